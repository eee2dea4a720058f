"""How far a result may move from its earlier nights by repeatability alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]

_RISK = 1e-6
"""Of a false alarm, for one result on one night: a night has some 1,000 results."""
_ALL_NOISE = 3.6
"""In uncertainties: 5 sigma of the difference of two readings, were all of it noise."""
_ONE_STEP = 2.1
"""In uncertainties: the largest step of a converter or a search that one can cover."""
_FEWEST_NIGHTS = 3


@dataclass(frozen=True)
class Band:
    """One entry for each result. NaN where there is nothing to judge by."""

    centre: Floats
    allowed: Floats
    scatter: Floats
    """What the nights alone would allow, if the reading were known to have no steps."""


def band(nights: Floats, uncertainty: Floats) -> Band:
    """`nights` has a row for each result, with at least one value and NaN for the absent ones.

    The uncertainty bounds the noise from above, since much of it repeats. The nights narrow that
    bound, but never below one step: a reading can sit on one step for months, with or without a
    noisy correction on top, and then take the next. They widen it if they scatter more.
    """
    centre = np.nanmedian(nights, axis=1)
    count, sigma = _spread(nights, centre, uncertainty)
    student = -stdtrit(np.maximum(count - 1, 1), _RISK / 2)
    scatter = student * sigma * np.sqrt(1 + np.pi / 2 / count)
    scatter[count < _FEWEST_NIGHTS] = np.nan

    learnt = _ONE_STEP * uncertainty + scatter
    bound = np.fmax(_ALL_NOISE * uncertainty, np.where(count < _FEWEST_NIGHTS, 0, 7 * sigma))
    allowed = np.where(sigma > uncertainty, learnt, np.fmin(learnt, bound))
    allowed = np.where(np.isnan(learnt), bound, allowed)
    unstated = np.where(sigma > 0, scatter + _visible_step(nights), np.nan)
    return Band(centre, np.where(uncertainty > 0, allowed, unstated), scatter)


def _spread(nights: Floats, centre: Floats, uncertainty: Floats) -> tuple[Floats, Floats]:
    """The count and sigma of the nights, less any that moved: those would hide the next move."""
    distance = np.abs(nights - centre[:, None])
    reach = np.maximum(_ALL_NOISE * uncertainty, 15 * np.nanmedian(distance, axis=1))
    kept = distance <= np.where(uncertainty > 0, reach, np.inf)[:, None]
    count = kept.sum(axis=1).astype(float)
    offsets = np.where(kept, nights - centre[:, None], 0)
    squares = (offsets**2).sum(axis=1) - offsets.sum(axis=1) ** 2 / count
    return count, np.sqrt(np.maximum(squares, 0) / np.maximum(count - 1, 1))


def _visible_step(nights: Floats) -> Floats:
    """The smallest gap between a result's different values."""
    gaps = np.diff(np.sort(nights, axis=1), axis=1)
    smallest: Floats = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    return smallest
