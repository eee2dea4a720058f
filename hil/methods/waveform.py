"""Levels and times from a scope trace, with their uncertainties."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.errors import Overload
from instruments.reading import Reading
from instruments.roles import Trace


@dataclass(frozen=True)
class Waveform:
    node: str
    trace: Trace

    @property
    def interval(self) -> float:
        return float(self.trace.times[1] - self.trace.times[0])

    def raw_mean(self, start: float = -math.inf, end: float = math.inf) -> Reading:
        """With the converter's resolution alone as its uncertainty: for ratios and corrections."""
        inside = (self.trace.times >= start) & (self.trace.times <= end)
        return self._resolved(float(self._unclipped()[inside].mean()))

    def raw_peak(self, average: int = 1) -> Reading:
        """The highest mean of `average` samples in a row; more than one keeps noise out of it."""
        means = np.convolve(self._unclipped(), np.full(average, 1 / average), mode="valid")
        return self._resolved(float(means.max()))

    def mean(self, start: float = -math.inf, end: float = math.inf) -> Reading:
        return self.raw_mean(start, end) + Reading.within(0.0, self.trace.accuracy)

    def peak(self, average: int = 1) -> Reading:
        return self.raw_peak(average) + Reading.within(0.0, self.trace.accuracy)

    def peak_to_peak(self, average: int = 1) -> Reading:
        """The offset cancels; the gain's error is taken as that of a whole screen."""
        means = np.convolve(self._unclipped(), np.full(average, 1 / average), mode="valid")
        swing = self._resolved(float(means.max())) - self._resolved(float(means.min()))
        return swing * Reading.within(1.0, self.trace.accuracy / (256 * self.trace.step))

    def edges(self, level: float, *, rising: bool = True, hysteresis: float = 0.0) -> list[Reading]:
        """The times at which it crosses the level, having first been `hysteresis` short of it."""
        return [self._time(time) for time in self._crossings(level, rising, hysteresis)]

    def frequency(self, level: float, hysteresis: float) -> Reading | None:
        """From the first and the last rising edge; None if there are fewer than three."""
        times = self._crossings(level, True, hysteresis)
        if len(times) < 3:
            return None
        elapsed = self._time(times[-1]) - self._time(times[0])
        return (len(times) - 1) / elapsed * Reading.within(1.0, self.trace.timebase_accuracy)

    def duty(self, level: float, hysteresis: float) -> Reading | None:
        """The fraction of whole periods spent above the level; None if there is no whole period."""
        times = self._crossings(level, True, hysteresis)
        if len(times) < 2:
            return None
        inside = (self.trace.times >= times[0]) & (self.trace.times < times[-1])
        periods = len(times) - 1
        resolution = self.interval * math.sqrt(periods) / (times[-1] - times[0])
        return Reading.within(float((self.trace.volts[inside] > level).mean()), resolution)

    def _crossings(self, level: float, rising: bool, hysteresis: float) -> NDArray[np.float64]:
        sign = 1.0 if rising else -1.0
        above = sign * (self.trace.volts - level)
        decided = np.flatnonzero((above >= 0) | (above < -hysteresis))
        state = above[decided] >= 0
        after = decided[1:][state[1:] & ~state[:-1]]
        share = above[after] / (above[after] - above[after - 1])
        return np.asarray(self.trace.times[after] - share * self.interval, dtype=np.float64)

    def _time(self, time: float) -> Reading:
        return Reading.within(float(time), self.interval / 2)

    def _resolved(self, volts: float) -> Reading:
        return Reading.within(volts, self.trace.step / 2)

    def _unclipped(self) -> NDArray[np.float64]:
        if self.trace.clipped:
            raise Overload(f"{self.node} went off the scope's screen, so its level is not known.")
        return self.trace.volts
