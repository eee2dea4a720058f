"""How far an instrument is from the truth."""

import random
from collections.abc import Iterable
from functools import cache

MAINS_HZ = 50
_SHARE_OF_SPECIFICATION = 0.6


@cache
def deviation(*what: object) -> float:
    """A fixed share of a specified error, of either sign: the same on every bench and night."""
    return random.Random(repr(what)).uniform(-1, 1) * _SHARE_OF_SPECIFICATION


def skewed(value: float, percent: float, offset: float, *what: object) -> float:
    """`value` with the gain and offset errors of the range that `what` names."""
    gain = 1 + deviation("gain", what) * percent / 100
    return value * gain + deviation("offset", what) * offset


def quantised(value: float, step: float) -> float:
    return round(value / step) * step


def range_for(value: float, ranges: Iterable[float], reach: float = 1.0) -> float:
    """The lowest range that holds the value, or else the highest."""
    for candidate in ranges:
        if abs(value) <= candidate * reach * (1 + 1e-9):
            break
    return candidate
