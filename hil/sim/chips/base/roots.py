"""Where an overloaded circuit comes to rest."""

from collections.abc import Callable


def falls_through_zero(excess: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function passes zero, or the nearer end if it does not."""
    for _ in range(22):
        middle = (low + high) / 2
        if excess(middle) > 0:
            low = middle
        else:
            high = middle
    return low
