"""A value that moves in time."""

import math

_EXPONENTIAL_SPAN = 500.0
"""An exponential ramp to or from zero covers this ratio, and jumps the rest."""


class Ramp:
    """Made by `Chip.ramp`, so that the circuit follows it."""

    def __init__(self, value: float) -> None:
        self.jump(value)

    def jump(self, value: float) -> None:
        self.target = self._origin = value
        self.end = self._start = -math.inf
        self._exponential = False

    def go(self, now: float, target: float, seconds: float, *, exponential: bool = False) -> None:
        """Head for `target` from the present value. Asking for the same target changes nothing."""
        if target != self.target:
            self._origin, self.target = self.at(now), target
            self._start, self.end = now, now + seconds
            self._exponential = exponential

    def at(self, when: float) -> float:
        if when >= self.end:
            return self.target
        done = (when - self._start) / (self.end - self._start)
        if not self._exponential or done <= 0:
            return self._origin + (self.target - self._origin) * done
        least = max(self._origin, self.target) / _EXPONENTIAL_SPAN
        origin, target = self._origin or least, self.target or least
        return origin * math.pow(target / origin, done)

    def next_knot(self, now: float) -> float:
        """Until when a straight line from `now` is a fair likeness."""
        if now >= self.end:
            return math.inf
        seconds = self.end - self._start
        pieces = 8 if seconds > 0.01 else 1
        if self._exponential:
            low, high = sorted((self._origin, self.target))
            ratio = min(high / low, _EXPONENTIAL_SPAN) if low > 0 else _EXPONENTIAL_SPAN
            pieces = max(pieces, math.ceil(24 * math.log(ratio, _EXPONENTIAL_SPAN)))
        knot = now + seconds / pieces
        return knot if now < knot < self.end - seconds / 100 else self.end
