"""How near a result is to its limits."""

import math
from typing import NamedTuple

from reports import display
from reports.records import Result

SEVERITY = {"fail": 0, "error": 1, "marginal": 2, "pass": 3, "info": 4}


class Bar(NamedTuple):
    """Places along a margin bar, in percent of its width."""

    low: float | None
    high: float | None
    typical: float | None
    value: float
    start: float
    end: float
    """`start` to `end` is the uncertainty."""


def margin(result: Result) -> float | None:
    """The distance to the nearer limit, negative beyond it; None where there is no such scale.

    It is a fraction of half the window between two limits, or of the size of a single one.
    """
    window = _window(result)
    if window is None or result.value is None:
        return None
    size = (window[1] - window[0]) / (1 if None in (result.low, result.high) else 2)
    distances = [
        sign * (result.value - limit)
        for sign, limit in ((1, result.low), (-1, result.high))
        if limit is not None
    ]
    return min(distances) / size


def rank(result: Result) -> tuple[int, float]:
    """Sorts the worst first. With no limit, that is the furthest from typical, or the largest."""
    fraction = margin(result)
    if fraction is None:
        fraction = -abs((result.value or 0.0) - (result.typical or 0.0))
    return SEVERITY[result.verdict], fraction


def bar(result: Result) -> Bar | None:
    window = _window(result)
    if window is None or result.value is None:
        return None

    def place(value: float) -> float:
        return round(min(max(15 + 70 * (value - window[0]) / (window[1] - window[0]), 1), 99), 1)

    low, high, typical = (
        None if each is None else place(each) for each in (result.low, result.high, result.typical)
    )
    value, reach = result.value, result.uncertainty
    return Bar(low, high, typical, place(value), place(value - reach), place(value + reach))


def _window(result: Result) -> tuple[float, float] | None:
    low, high, value = result.low, result.high, result.value
    if result.verdict in ("error", "info") or display.is_yes_or_no(result.unit, low, high):
        return None
    if low is None and high is not None:
        low = high - (abs(high) or abs(result.typical or value or 0.0))
    elif high is None and low is not None:
        high = low + (abs(low) or abs(result.typical or value or 0.0))
    if low is None or high is None or value is None or not math.isfinite(high - low + value):
        return None
    return (low, high) if low < high else None
