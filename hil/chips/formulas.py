"""The definitions of accuracy and matching that the datasheets use. All give %."""

from collections.abc import Mapping

from instruments.reading import Reading

Currents = Mapping[int, Reading]
"""By string, from 1."""
Figures = Mapping[int | None, Reading]
"""By string, or under None for the chip as a whole."""


def mean(currents: Currents) -> Reading:
    return Reading.mean(list(currents.values()))


def error_of_each(currents: Currents, target: Reading | float) -> Figures:
    """(I - target) / target, for each string."""
    return {string: 100 * (current / target - 1) for string, current in currents.items()}


def error_of_mean(currents: Currents, target: Reading | float) -> Figures:
    """(mean - target) / target."""
    return {None: 100 * (mean(currents) / target - 1)}


def error_over_mean(currents: Currents, target: Reading | float) -> Figures:
    """(mean - target) / mean."""
    return {None: 100 * (1 - target / mean(currents))}


def deviation_of_each(currents: Currents) -> Figures:
    """(I - mean) / mean, for each string."""
    return error_of_each(currents, mean(currents))


def highest_over_mean(currents: Currents) -> Figures:
    """(max - mean) / mean."""
    return {None: 100 * (max(currents.values(), key=float) / mean(currents) - 1)}


def spread_over_mean(currents: Currents) -> Figures:
    """(max - min) / mean."""
    ordered = sorted(currents.values(), key=float)
    return {None: 100 * (ordered[-1] - ordered[0]) / mean(currents)}


def difference_over_sum(currents: Currents) -> Figures:
    """(I2 - I1) / (I2 + I1)."""
    return {None: 100 * (currents[2] - currents[1]) / (currents[2] + currents[1])}
