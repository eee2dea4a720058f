"""The time and the shape of a ramp, from a trace that is steady at both of its ends."""

from hil.methods.waveform import Waveform
from instruments.reading import Reading

_STEADY = 0.04
"""The share of the record, at each end, that gives the levels."""


def passes(waveform: Waveform, share: float) -> Reading:
    """When it passes this share of the way from its first level to its last."""
    times, volts = waveform.trace.times, waveform.trace.volts
    count = max(round(_STEADY * len(volts)), 1)
    first, last = float(volts[:count].mean()), float(volts[-count:].mean())
    rise = last - first

    def passing(level: float) -> float:
        # Counting the samples on each side, rather than finding an edge, averages the noise.
        return float(times[0] + waveform.interval * ((volts - level) * rise < 0).sum())

    level, half_step = first + share * rise, waveform.trace.step / 2
    blur = abs(passing(level + half_step) - passing(level - half_step)) / 2
    return Reading.within(passing(level), max(blur, waveform.interval / 2))


def linear_time(waveform: Waveform) -> Reading:
    """The whole time of a straight ramp, from the part between 20 % and 80 %."""
    return (passes(waveform, 0.8) - passes(waveform, 0.2)) / 0.6
