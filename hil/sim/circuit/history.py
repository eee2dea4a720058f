"""The recent past as straight pieces, and what instruments make of it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from hil.sim.chips.base import Board
from hil.sim.circuit.network import Point
from hil.sim.circuit.waves import Array, Wave, slow_wave, wave
from hil.sim.ports import HISTORY

ROUTED = "routed"
"""Stands for the signal that the relays gave the scope's fourth channel at the time."""
_START = attrgetter("start")


@dataclass(slots=True)
class Piece:
    """It lasts until the next piece starts, which may be before `end`."""

    start: float
    end: float
    first: Point
    last: Mapping[str, float]
    """The values at `end`."""
    board: Board
    ovp_since: float

    def line(self, signal: str) -> tuple[float, float]:
        """The value at the start, and its slope."""
        if signal.startswith("LX_"):
            signal = "VIN"
        value = self.first.values.get(signal, 0.0)
        return value, (self.last.get(signal, 0.0) - value) / (self.end - self.start)

    def at(self, signal: str, when: float) -> float:
        value, slope = self.line(signal)
        return value + slope * (when - self.start)

    def trace(self, signal: str) -> tuple[str, Wave | None]:
        """The signal that a scope's view rests on, and the detail upon it."""
        if signal == ROUTED:
            signal = self.first.routed
        detail = wave(signal, self.first, self.board, self.ovp_since)
        return detail.base if detail else signal, detail

    def sample(self, base: str, detail: Wave | None, times: Array) -> Array:
        value, slope = self.line(base)
        volts = value + slope * np.maximum(times - self.start, 0.0)
        return detail.at(times, volts) if detail else volts

    def mean(self, signal: str, start: float, stop: float) -> float:
        middle = (start + stop) / 2
        same_pulses = self.first.values is self.last or signal == "VOUT"
        if same_pulses and (detail := slow_wave(signal, self.first, self.ovp_since)):
            return detail.mean(start, stop, self.at(detail.base, middle))
        return self.at(signal, middle)


class History:
    def __init__(self) -> None:
        self._pieces: list[Piece] = []

    def add(self, piece: Piece) -> None:
        pieces = self._pieces
        if pieces and pieces[-1].start == piece.start:
            pieces.pop()
        pieces.append(piece)
        if len(pieces) > 64 and pieces[64].start < piece.start - HISTORY:
            del pieces[:64]

    def mean(self, signal: str, since: float, now: float) -> float:
        if now - since < 1e-9:
            return self._pieces[-1].at(signal, now)
        area = sum(
            piece.mean(signal, start, stop) * (stop - start)
            for piece, start, stop in self._between(since, now)
            if stop - start > 1e-12
        )
        return area / (now - since)

    def sample(self, signal: str, times: Array) -> Array:
        volts = np.zeros(len(times))
        if len(times):
            for piece, start, _ in self._between(float(times[0]), float(times[-1])):
                end = self._end_of(piece)
                inside = slice(*np.searchsorted(times, (start, end)))
                if inside.stop > inside.start:
                    volts[inside] = piece.sample(*piece.trace(signal), times[inside])
        return volts

    def edge(
        self, signal: str, level: float, rising: bool, since: float, now: float
    ) -> float | None:
        before, sign = None, 1 if rising else -1
        for piece, start, stop in self._between(since, now):
            base, detail = piece.trace(signal)
            if not detail and start >= piece.start:
                first, last = ((piece.at(base, when) - level) * sign for when in (start, stop))
                if (first < 0) == (last < 0) and (before is None or (before < 0) == (first < 0)):
                    before = last
                    continue
            times = _corners(piece, detail, level, start, stop)
            beyond = (piece.sample(base, detail, times) - level) * sign
            if before is not None and before < 0 <= beyond[0]:
                return start
            for index in np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))[:1]:
                share = beyond[index] / (beyond[index] - beyond[index + 1])
                return float(times[index] + share * (times[index + 1] - times[index]))
            before = beyond[-1]
        return None

    def _end_of(self, piece: Piece) -> float:
        index = bisect_right(self._pieces, piece.start, key=_START)
        return self._pieces[index].start if index < len(self._pieces) else math.inf

    def _between(self, since: float, until: float) -> Iterator[tuple[Piece, float, float]]:
        """Each piece, with the part of the span that it covers."""
        pieces = self._pieces
        last = len(pieces) - 1
        index = last if pieces[last].start <= since else bisect_right(pieces, since, key=_START) - 1
        index = max(index, 0)
        while index < last and pieces[index + 1].start <= until:
            yield pieces[index], since, pieces[index + 1].start
            index += 1
            since = pieces[index].start
        yield pieces[index], since, until


def _corners(piece: Piece, detail: Wave | None, level: float, start: float, stop: float) -> Array:
    """Times between which to look for a first crossing.

    A wave crosses a level in every period or in none, until one of its corners drifts through the
    level. So two periods from the start and from each such moment are enough.
    """
    if not detail:
        return np.array([start, stop])
    value, slope = piece.line(detail.base)
    moments = [start, stop]
    for offset, gain in zip(detail.offsets, detail.gains, strict=True):
        if gain * slope:
            moments.append(piece.start + ((level - offset) / gain - value) / slope)
    periods = np.floor((np.array(moments) - detail.origin) * detail.frequency)
    cycles = np.add.outer(np.add.outer(periods, (-1, 0, 1, 2)), detail.phases[:-1])
    times = detail.origin + cycles.ravel() / detail.frequency
    return np.unique(np.clip(np.append(times, (start, stop)), start, stop))
