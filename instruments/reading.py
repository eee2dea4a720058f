"""A measured number that carries its uncertainty through arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from uncertainties.core import Variable

COVERAGE = 2.0


class Reading:
    """A value and its expanded uncertainty (k = 2).

    Readings remember which errors they share. A meter's gain error, used for every channel,
    therefore cancels in a ratio of channels, and counts in full in their mean.
    """

    __slots__ = ("_number",)

    def __init__(self, value: float, uncertainty: float = 0.0) -> None:
        self._number: Any = Variable(value, uncertainty / COVERAGE) if uncertainty else float(value)

    @classmethod
    def within(cls, value: float, tolerance: float) -> Reading:
        """A value that lies anywhere within ± tolerance, as a specification states it."""
        return cls(value, COVERAGE * abs(tolerance) / math.sqrt(3))

    @classmethod
    def mean(cls, readings: Sequence[Reading]) -> Reading:
        return _wrap(sum(reading._number for reading in readings) / len(readings))

    @property
    def value(self) -> float:
        return float(getattr(self._number, "nominal_value", self._number))

    @property
    def uncertainty(self) -> float:
        return COVERAGE * float(getattr(self._number, "std_dev", 0.0))

    def __add__(self, other: Reading | float) -> Reading:
        return _wrap(self._number + _bare(other))

    def __sub__(self, other: Reading | float) -> Reading:
        return _wrap(self._number - _bare(other))

    def __mul__(self, other: Reading | float) -> Reading:
        return _wrap(self._number * _bare(other))

    def __truediv__(self, other: Reading | float) -> Reading:
        return _wrap(self._number / _bare(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> Reading:
        return _wrap(other - self._number)

    def __rtruediv__(self, other: float) -> Reading:
        return _wrap(other / self._number)

    def __neg__(self) -> Reading:
        return _wrap(-self._number)

    def __abs__(self) -> Reading:
        return -self if self.value < 0 else self

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"Reading({self.value:.9g}, {self.uncertainty:.3g})"


def _bare(operand: Reading | float) -> Any:
    return operand._number if isinstance(operand, Reading) else operand


def _wrap(number: Any) -> Reading:
    reading = Reading.__new__(Reading)
    reading._number = number
    return reading
