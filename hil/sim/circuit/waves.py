"""The periodic detail that the averaged circuit leaves out, made when an instrument asks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.sim.chips.base import Board, Sink, Switching
from hil.sim.circuit.network import Point
from hil.sim.circuit.strings import SHUNT_OHMS

Array = NDArray[np.float64]
_EDGE_SECONDS = 4e-9
_PFM_RIPPLE_FREQUENCY = 50e3
_ONES = (1.0, 1.0, 1.0)


class Wave(NamedTuple):
    """Straight lines between corners. A corner is `offset + gain × base`, where `base` is a signal
    of the averaged circuit, so that a peak can follow VOUT."""

    base: str
    frequency: float
    phases: tuple[float, ...]
    offsets: tuple[float, ...]
    gains: tuple[float, ...]
    origin: float = 0.0

    def at(self, times: Array, base: Array) -> Array:
        phase = (times - self.origin) * self.frequency % 1.0
        gains = np.interp(phase, self.phases, self.gains)
        return np.asarray(np.interp(phase, self.phases, self.offsets) + gains * base)

    def mean(self, start: float, stop: float, base: float) -> float:
        """Over a window that need not hold whole periods."""
        levels = [
            offset + gain * base for offset, gain in zip(self.offsets, self.gains, strict=True)
        ]

        def area(until: float) -> float:
            total = 0.0
            for index in range(len(levels) - 1):
                begin, end = self.phases[index : index + 2]
                if (width := min(end, until) - begin) > 0:
                    slope = (levels[index + 1] - levels[index]) / (end - begin)
                    total += width * (levels[index] + slope * width / 2)
            return total

        first, last = ((when - self.origin) * self.frequency for when in (start, stop))
        whole = math.floor(last) - math.floor(first)
        return (whole * area(1.0) + area(last % 1.0) - area(first % 1.0)) / (last - first)


def slow_wave(signal: str, point: Point, ovp_since: float) -> Wave | None:
    """Detail slow enough to upset a meter."""
    stage, demand = point.stage, point.demand
    if signal == "VOUT" and stage.state == "ovp" and demand.boost:
        depth = demand.boost.ovp_hysteresis
        falling, rising = depth / max(stage.fall, 1e-3), depth / stage.rise
        period = falling + rising + _EDGE_SECONDS
        return Wave(signal, 1 / period, (0, falling / period, 1), (0, -depth, 0), _ONES, ovp_since)
    index = _string_index(signal, point)
    if index is None or not (sink := demand.sinks[index]) or sink.duty >= 1 or not sink.frequency:
        return None
    string_amps, sink_volts, _ = stage.load.dark[index]
    if signal.startswith("SINK"):
        return _pulses(signal, sink, sink_volts)
    return _pulses(f"{signal}.on", sink, string_amps * SHUNT_OHMS)


def wave(signal: str, point: Point, board: Board, ovp_since: float) -> Wave | None:
    values, stage, demand = point.values, point.stage, point.demand
    if slow := slow_wave(signal, point, ovp_since):
        return slow
    if signal == "PWM" and values.get("PWM.frequency"):
        pulses = Sink(0.0, duty=values["PWM.duty"], frequency=values["PWM.frequency"])
        return _pulses(signal, pulses, values["PWM.low"])
    for name, (output, period, ripple) in demand.converters.items():
        waves = {
            f"LX_{name}": _switch_node(output, period, values["VIN"], 0.1),
            f"IL_{name}": _inductor(period),
            output: _triangle(output, _PFM_RIPPLE_FREQUENCY, 0.8, ripple),
        }
        if signal in waves:
            return waves[signal]
    return _backlight_wave(signal, point, stage.switching, board) if stage.switching else None


def _backlight_wave(signal: str, point: Point, period: Switching, board: Board) -> Wave | None:
    if signal == "SW":
        return _switch_node("VX", period, point.values["VIN"], board.diode_volts)
    if signal == "IL":
        return _inductor(period)
    if signal == "VOUT":
        charge = point.stage.load.amps * (1 - period.fall) / period.frequency
        return _triangle(signal, period.frequency, period.duty, charge / board.farads)
    if point.demand.sink_ripple and _string_index(signal, point) is not None:
        ripple = point.values[signal] * point.demand.sink_ripple
        return _triangle(signal, period.frequency, period.duty, ripple)
    return None


def _string_index(signal: str, point: Point) -> int | None:
    if signal[:-1] in ("STRING", "SINK") and int(signal[-1]) <= len(point.demand.sinks):
        return int(signal[-1]) - 1
    return None


def _triangle(base: str, frequency: float, lowest_at: float, ripple: float) -> Wave:
    return Wave(base, frequency, (0, lowest_at, 1), (ripple / 2, -ripple / 2, ripple / 2), _ONES)


def _pulses(base: str, sink: Sink, between: float) -> Wave:
    edge = min(_EDGE_SECONDS * sink.frequency, sink.duty / 2, (1 - sink.duty) / 2)
    return Wave(
        base,
        sink.frequency,
        (0, edge, sink.duty, sink.duty + edge, 1),
        (between, 0, 0, between, between),
        (0, 1, 1, 0, 0),
        sink.phase / sink.frequency,
    )


def _inductor(period: Switching) -> Wave:
    phases = (0, period.duty, min(1.0, period.duty + period.fall), 1)
    amps = (period.valley, period.peak, period.valley, period.valley)
    return Wave("VIN", period.frequency, phases, amps, (0, 0, 0, 0))


def _switch_node(output: str, period: Switching, vin: float, drop: float) -> Wave:
    """Near ground while the switch is on, a rectifier's drop over the output, then idle at VIN."""
    edge = min(_EDGE_SECONDS * period.frequency, period.duty / 2, period.fall / 2)
    idle_at = period.duty + period.fall
    phases = [0, edge, period.duty, period.duty + edge]
    if idle_at + edge >= 1:
        offsets, gains = [drop, 0, 0, drop, drop], [1, 0, 0, 1, 1]
    else:
        phases += [idle_at, idle_at + edge]
        offsets, gains = [vin, 0, 0, drop, drop, vin, vin], [0, 0, 0, 1, 1, 0, 0]
    return Wave(output, period.frequency, (*phases, 1), tuple(offsets), tuple(gains))
