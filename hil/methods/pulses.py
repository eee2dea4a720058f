"""A string's pulsed current on the scope: its frequency, duty, phase and width."""

from collections.abc import Callable
from dataclasses import dataclass

from hil.bench.bench import Bench
from hil.bench.scope import Edge
from hil.methods.waveform import Waveform
from instruments.reading import Reading

_PERIODS = 5
_LEVEL, _HYSTERESIS = 0.4, 0.15
"""Shares of the expected peak: low enough for pulses of half that height."""


@dataclass(frozen=True)
class Pulses:
    frequency: Reading
    duty: Reading
    waveform: Waveform


def pulses(bench: Bench, peak: float, frequency: float) -> Pulses | None:
    """String 1, where about this peak and frequency are expected. None for a steady current."""
    volts = peak * bench.meter.shunt(1).value
    string = bench.scope.capture({"STRING1": _window(volts)}, _PERIODS / frequency)["STRING1"]
    found = string.frequency(_LEVEL * volts, _HYSTERESIS * volts)
    duty = string.duty(_LEVEL * volts, _HYSTERESIS * volts)
    return None if found is None or duty is None else Pulses(found, duty, string)


def pulsed_mean(bench: Bench, frequency: float, nplc: float = 10) -> Reading:
    """String 1's mean current. The meter's window need not hold a whole number of pulses."""
    periods = frequency * nplc / bench.rack.file.contents.mains
    return bench.string_currents(1, nplc=nplc)[1] * Reading.within(1.0, 1 / periods)


def knee(bench: Bench, dim: Callable[[float], object], share: float, frequency: float) -> Reading:
    """The height of the pulses at this share of full scale, in % of it; 0 if there are none.

    The height is the meter's mean over the scope's duty, which spares the scope's gain error.
    """
    dim(1.0)
    full_scale = bench.string_currents(1)[1]
    dim(share)
    seen = pulses(bench, 2 * share * full_scale.value, frequency)
    if seen is None:
        return Reading(0.0)
    return 100 * pulsed_mean(bench, seen.frequency.value) / seen.duty / full_scale


def phase(
    bench: Bench, peak: float, frequency: float
) -> tuple[Reading | None, dict[str, Waveform]]:
    """From a pulse of string 1 to the nearest of string 2, either way, in % of the period."""
    volts = peak * bench.meter.shunt(1).value
    level, hysteresis = _LEVEL * volts, _HYSTERESIS * volts
    windows = dict.fromkeys(("STRING1", "STRING2"), _window(volts))
    shot = bench.scope.capture(windows, _PERIODS / frequency)
    first, second = (shot[node].edges(level, hysteresis=hysteresis) for node in windows)
    found = shot["STRING1"].frequency(level, hysteresis)
    if found is None or not second:
        return None, shot
    return 100 * found * min((abs(edge - first[1]) for edge in second), key=float), shot


def one_pulse(bench: Bench, peak: float, span: float, *others: str) -> dict[str, Waveform]:
    """A pulse of string 1, and logic pins beside it."""
    volts = peak * bench.meter.shunt(1).value
    windows = {"STRING1": _window(volts)} | dict.fromkeys(others, _window(bench.pins.logic))
    return bench.scope.capture(windows, span, trigger=Edge("STRING1", volts / 2), before=0.2)


def width(waveform: Waveform, level: float, *, high: bool = True) -> Reading | None:
    """Of the first whole pulse above the level, or below it."""
    hysteresis = 0.3 * level
    starts = waveform.edges(level, rising=high, hysteresis=hysteresis)
    ends = waveform.edges(level, rising=not high, hysteresis=hysteresis)
    return next(
        (end - start for start in starts[:1] for end in ends if end.value > start.value), None
    )


def _window(volts: float) -> tuple[float, float]:
    return -0.5 * volts, 2.3 * volts
