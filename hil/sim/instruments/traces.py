"""A scope's automatic measurements. Each gives NaN where the trace does not allow it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Trace:
    volts: Array
    interval: float
    division: float
    clipped: bool

    @cached_property
    def levels(self) -> tuple[float, float]:
        """Base and top: the commonest level of each half, or its extreme if none stands out."""
        low, high = float(self.volts.min()), float(self.volts.max())
        if low == high:
            return low, high
        bins = ((self.volts - low) * (63.999 / (high - low))).astype(np.intp)
        counts = np.bincount(bins, minlength=64)

        def level(first: int, extreme: float) -> float:
            place = first + int(counts[first : first + 32].argmax())
            if counts[place] <= 0.05 * len(self.volts):
                return extreme
            return float(self.volts[bins == place].mean())

        return level(0, low), level(32, high)

    @property
    def amplitude(self) -> float:
        return self.levels[1] - self.levels[0]

    @cached_property
    def _transitions(self) -> list[tuple[bool, int, int]]:
        """Whether each rises, and the samples on either side of the band from 10 to 90 %."""
        if self.amplitude < 0.3 * self.division:
            return []
        share = (self.volts - self.levels[0]) / self.amplitude
        outside = np.flatnonzero((share <= 0.1) | (share >= 0.9))
        high = share[outside] >= 0.9
        turns = np.flatnonzero(high[1:] != high[:-1])[:4]
        return [(bool(high[n + 1]), int(outside[n]), int(outside[n + 1])) for n in turns]

    def edge(self, rising: bool, share: float = 0.5, after: float = -1.0) -> float:
        """When the first such edge that starts after `after` passes this share of the swing."""
        level, sign = self.levels[0] + share * self.amplitude, 1 if rising else -1
        for rises, start, stop in self._transitions:
            if rises == rising and start * self.interval > after:
                span = (self.volts[start : stop + 1] - level) * sign
                n = max(int(np.argmax(span >= 0)), 1)
                step = span[n] - span[n - 1]
                return (start + n - (float(span[n] / step) if step else 0)) * self.interval
        return math.nan

    def width(self, positive: bool) -> float:
        start = self.edge(positive)
        return self.edge(not positive, after=start - self.interval) - start

    @property
    def period(self) -> float:
        rising = bool(self._transitions) and self._transitions[0][0]
        start = self.edge(rising)
        return self.edge(rising, after=start) - start


def _unclipped(measure: Callable[[Trace], float]) -> Callable[[Trace], float]:
    return lambda trace: math.nan if trace.clipped else float(measure(trace))


MEASUREMENTS: dict[str, Callable[[Trace], float]] = {
    "max": _unclipped(lambda t: t.volts.max()),
    "min": _unclipped(lambda t: t.volts.min()),
    "peak to peak": _unclipped(lambda t: np.ptp(t.volts)),
    "mean": _unclipped(lambda t: t.volts.mean()),
    "rms": _unclipped(lambda t: math.sqrt(np.mean(t.volts**2))),
    "ac rms": _unclipped(lambda t: t.volts.std()),
    "top": _unclipped(lambda t: t.levels[1]),
    "base": _unclipped(lambda t: t.levels[0]),
    "amplitude": _unclipped(lambda t: t.amplitude),
    "overshoot": _unclipped(lambda t: (t.volts.max() - t.levels[1]) / (t.amplitude or math.nan)),
    "period": lambda t: t.period,
    "frequency": lambda t: 1 / t.period,
    "rise": lambda t: t.edge(True, 0.9) - t.edge(True, 0.1),
    "fall": lambda t: t.edge(False, 0.1) - t.edge(False, 0.9),
    "positive width": lambda t: t.width(True),
    "negative width": lambda t: t.width(False),
    "positive duty": lambda t: t.width(True) / t.period,
    "negative duty": lambda t: t.width(False) / t.period,
}
COMPARISONS: dict[str, Callable[[Trace, Trace], float]] = {
    "rising delay": lambda a, b: b.edge(True) - a.edge(True),
    "falling delay": lambda a, b: b.edge(False) - a.edge(False),
    "phase": lambda a, b: (360 * (b.edge(True) - a.edge(True)) / a.period + 180) % 360 - 180,
}
