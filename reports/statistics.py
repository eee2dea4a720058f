"""Process capability and part-average testing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_D2 = 1.128
"""The mean range of two normal samples, in standard deviations."""
PAT_MINIMUM = 20
"""The fewest passing parts from which part-average limits are drawn."""


@dataclass(frozen=True)
class Capability:
    """A figure is None where the data cannot give it: no limit, one value, or no spread."""

    n: int
    mean: float | None = None
    sd: float | None = None
    cpk: float | None = None
    ppk: float | None = None


def capability(values: ArrayLike, low: float | None, high: float | None) -> Capability:
    """Cpk from the mean moving range, so `values` are in test order; Ppk from the sample sigma.

    Values that are not finite are left out.
    """
    data = np.asarray(values, dtype=float)
    data = data[np.isfinite(data)]
    if len(data) < 2:
        return Capability(len(data), float(data[0]) if len(data) else None)
    if data.min() == data.max():
        return Capability(len(data), float(data[0]), 0.0)
    mean, overall = float(data.mean()), float(data.std(ddof=1))
    within = float(np.abs(np.diff(data)).mean()) / _D2
    margins = [
        sign * (limit - mean)
        for sign, limit in ((-1, low), (1, high))
        if limit is not None and np.isfinite(limit)
    ]
    if not margins or not within or not overall:
        return Capability(len(data), mean, overall)
    margin = min(margins)
    return Capability(len(data), mean, overall, margin / (3 * within), margin / (3 * overall))


def part_average_limits(
    passing: ArrayLike, low: float | None, high: float | None
) -> tuple[float, float] | None:
    """The median ± 6 robust sigma of the passing parts, within the specification (AEC-Q001).

    None where no part can be an outlier: too few parts, or equal quartiles.
    """
    data = np.asarray(passing, dtype=float)
    data = data[np.isfinite(data)]
    if len(data) < PAT_MINIMUM:
        return None
    first, median, third = (float(q) for q in np.percentile(data, [25, 50, 75]))
    if first == third:
        return None
    reach = 6 * (third - first) / 1.35
    return (
        median - reach if low is None else max(median - reach, low),
        median + reach if high is None else min(median + reach, high),
    )
