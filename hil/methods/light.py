"""Telling a lit string from a dark one."""

from collections.abc import Iterable

from instruments.reading import Reading

_DARK, _LIT = 0.02, 0.2
"""Shares of the target. They are wide apart, because accuracy is judged elsewhere."""


def is_lit(current: Reading, target: float) -> bool:
    return current.value > _LIT * target


def is_dark(current: Reading, target: float) -> bool:
    return abs(current.value) < _DARK * target + current.uncertainty


def all_lit(currents: Iterable[Reading], target: float) -> bool:
    return all(is_lit(current, target) for current in currents)


def all_dark(currents: Iterable[Reading], target: float) -> bool:
    return all(is_dark(current, target) for current in currents)


def all_regulated(currents: Iterable[Reading], target: float, within: float = 0.05) -> bool:
    """Whether every string has its current, and none has run out of headroom or power."""
    return all(abs(current.value / target - 1) < within for current in currents)
