"""INL, DNL and the weight of each bit, from currents at chosen codes."""

from collections.abc import Callable, Mapping
from itertools import pairwise

from instruments.reading import Reading

Sweep = Mapping[int, Reading]
"""Current by code."""
Ideal = Callable[[int], float]

_RESOLVED = 25.0
"""A step is judged only if it is known to within this many % of itself."""


def carry_codes(lowest: int, top: int) -> list[int]:
    """Both ends, both sides of every major carry, and a few codes in the long last octave."""
    carries = {code for bit in range(1, top.bit_length()) for code in ((1 << bit) - 1, 1 << bit)}
    upper = {top - (top >> halvings) for halvings in (2, 3)}
    return sorted(code for code in {lowest, top, *carries, *upper} if code >= lowest)


def bit_codes(lowest: int, top: int) -> list[int]:
    """Both ends, a pair that differs in each bit alone, and the far side of the greatest carry."""
    ones = {(1 << bit) - 1 for bit in range(1, top.bit_length())}
    return sorted(code for code in {lowest, 2, *ones, top // 2 + 1, top} if code >= lowest)


def inl(sweep: Sweep, ideal: Ideal, full_scale: float) -> dict[int, Reading]:
    """% of full scale, against the line through the end points."""
    first, last = min(sweep), max(sweep)
    slope = (sweep[last] - sweep[first]) / (ideal(last) - ideal(first))
    return {
        code: 100 / full_scale * (current - sweep[first] - slope * (ideal(code) - ideal(first)))
        for code, current in sweep.items()
    }


def dnl(sweep: Sweep, ideal: Ideal, full_scale: float) -> dict[int, Reading]:
    """% of the ideal step into each code whose neighbour was measured, where the meter can tell."""
    pairs = {code: (code - 1, code) for code in sweep if code - 1 in sweep}
    return _step_errors(sweep, pairs, ideal, full_scale)


def bit_weights(sweep: Sweep, ideal: Ideal, full_scale: float) -> dict[int, Reading]:
    """% error of each bit's weight, from two codes that differ in that bit alone."""
    pairs = {bit: ((1 << bit) - 1, (2 << bit) - 1) for bit in range(1, max(sweep).bit_length())}
    measured = {bit: pair for bit, pair in ({0: (2, 3)} | pairs).items() if set(pair) <= set(sweep)}
    return _step_errors(sweep, measured, ideal, full_scale)


def is_monotonic(sweep: Sweep) -> bool:
    """False if the current falls anywhere by clearly more than the meter's noise."""
    steps = (sweep[high] - sweep[low] for low, high in pairwise(sorted(sweep)))
    return all(step.value > -2.5 * step.uncertainty for step in steps)


def worst(errors: Mapping[int, Reading]) -> Reading:
    return max(errors.values(), key=lambda error: abs(error.value))


def _step_errors(
    sweep: Sweep, pairs: Mapping[int, tuple[int, int]], ideal: Ideal, full_scale: float
) -> dict[int, Reading]:
    errors = {
        key: 100 * ((sweep[high] - sweep[low]) / (full_scale * (ideal(high) - ideal(low))) - 1)
        for key, (low, high) in pairs.items()
    }
    return {key: error for key, error in errors.items() if error.uncertainty < _RESOLVED}
