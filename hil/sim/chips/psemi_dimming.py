"""The brightness path of the PE23108 and ARC2C0608, from code and duty to each sink's pulses."""

import math
from enum import IntEnum
from typing import NamedTuple

from hil.sim.chips.base import Chip, Pwm

_CODES = 4096
_LOG_STATES = 1024
_LOG_SPAN = math.log(_CODES - 1)
"""No curve is published. This one rises by a constant ratio, from one code to full scale."""
_RC_PIECES = 4
"""Straight lines to a time constant."""


class Source(IntEnum):
    """DIMCODE."""

    PWM = 0
    REGISTER = 1
    BOTH = 2
    DIRECT = 3


class Dimming(NamedTuple):
    """What the registers ask of the brightness path."""

    source: Source
    code: int
    """12 bits, or 15 with dither."""
    dither: bool
    logarithmic: bool
    knee: float
    """The fraction of full scale below which the sinks pulse; 0 for analogue dimming."""
    octave: int
    """PWM_DIM_FREQ: each step doubles the frequency and halves the resolution."""
    fade_seconds: float
    """For each step, which is taken to be one 12-bit code or one logarithmic state."""
    rc_seconds: float
    filter_seconds: float
    """The least change of the input's high time that may reverse its direction."""

    @property
    def fineness(self) -> int:
        return 8 if self.dither else 1

    @property
    def top(self) -> int:
        return _CODES * self.fineness - 1


class Counters(NamedTuple):
    """The limits that the master clock sets."""

    clock: float
    input_bits: int
    """The most to which the input's duty is measured."""
    period: int
    """Clocks in an output period at the lowest frequency."""
    shortest: int
    """Clocks in the shortest output pulse."""


class Output(NamedTuple):
    fraction: float
    """The mean current, over full scale."""
    duty: float = 1.0
    frequency: float = 0.0


class Dimmer:
    def __init__(self, chip: Chip, counters: Counters) -> None:
        self._chip = chip
        self._counters = counters
        self._fade = chip.ramp()
        self._filtered = chip.ramp()
        self.stop()

    def stop(self) -> None:
        self._input = Pwm(0.0, 0.0)
        self._direction = 0.0
        self._filtering = False
        self._fade.jump(0.0)
        self._filtered.jump(0.0)

    def follow(self, dimming: Dimming, pwm: Pwm) -> None:
        """Head for the brightness now asked for."""
        self._decode(pwm, dimming.filter_seconds)
        target = 1.0
        if dimming.source != Source.REGISTER:
            target *= _mapped(self._duty(), dimming)
        if dimming.source != Source.PWM:
            target *= _mapped(dimming.code / dimming.top, dimming)
        now = self._chip.now
        if not (self._filtering and dimming.rc_seconds):
            self._filtered.jump(self._fade.at(now))
        self._filtering = bool(dimming.rc_seconds)
        moved = target != self._fade.target
        if moved:
            steps = _steps(self._fade.at(now), target, dimming.logarithmic)
            self._fade.go(
                now, target, steps * dimming.fade_seconds, exponential=dimming.logarithmic
            )
        if self._filtering and (moved or now >= self._filtered.end):
            self._filter(now, dimming.rc_seconds)

    def output(self, when: float, dimming: Dimming, lowest_frequency: float) -> Output:
        level = self._filtered if dimming.rc_seconds else self._fade
        code = round(level.at(when) * dimming.top)
        knee = dimming.knee * (dimming.top + 1)
        if code >= min(knee, dimming.top):
            return Output(code / dimming.top)
        period, shortest = self._counters.period >> dimming.octave, self._counters.shortest
        frequency = lowest_frequency * 2**dimming.octave
        clocks = int(code / knee * period * dimming.fineness) / dimming.fineness
        if not clocks:
            return Output(0.0)
        if dimming.dither:
            # Dither makes a fraction of the shortest pulse by leaving pulses out.
            frequency *= min(1.0, clocks / shortest)
        else:
            clocks = min(max(clocks, shortest), period - shortest)
        return Output(clocks / period * knee / dimming.top, clocks / period, frequency)

    def _decode(self, pwm: Pwm, filter_seconds: float) -> None:
        if pwm == self._input:
            return
        if pwm.frequency and not self._chip.held(pwm, True, 1 / pwm.frequency):
            return
        change = pwm.duty - self._input.duty
        reverses = pwm.frequency == self._input.frequency and change * self._direction < 0
        if not (reverses and abs(change) < filter_seconds * pwm.frequency * (1 - 1e-9)):
            self._input, self._direction = pwm, change

    def _duty(self) -> float:
        frequency, duty = self._input
        if not frequency:
            return duty
        # The datasheets round the frequencies at which a bit is lost.
        bits = int(math.log2(self._counters.clock / frequency * 1.001))
        counts = 1 << min(max(bits, 0), self._counters.input_bits)
        return round(duty * counts) / counts

    def _filter(self, now: float, seconds: float) -> None:
        level, piece = self._filtered.at(now), seconds / _RC_PIECES
        if now >= self._fade.end and abs(self._fade.target - level) < 0.5 / _CODES:
            self._filtered.jump(self._fade.target)
            return
        gap = self._fade.at(now + piece / 2) - level
        self._filtered.go(now, level - gap * math.expm1(-1 / _RC_PIECES), piece)


def _mapped(setting: float, dimming: Dimming) -> float:
    if not dimming.logarithmic:
        return setting
    state = round(setting * dimming.top) >> 2
    return math.exp(_LOG_SPAN * (state / (dimming.top >> 2) - 1)) if state else 0.0


def _steps(start: float, end: float, logarithmic: bool) -> float:
    if not logarithmic:
        return abs(end - start) * (_CODES - 1)
    least = math.exp(-_LOG_SPAN)
    return abs(math.log(max(end, least) / max(start, least))) / _LOG_SPAN * (_LOG_STATES - 1)
