"""Finding the level at which something switches."""

from collections.abc import Callable
from dataclasses import dataclass

from instruments.reading import Reading


@dataclass(frozen=True)
class Threshold:
    level: Reading
    found: bool
    """If False, the threshold is at or beyond the end of the search that `level` gives."""


def bisect(
    trips: Callable[[float], bool], quiet: float, tripped: float, resolution: float
) -> Threshold:
    """Search between a level that should not trip and one that should; either may be the higher.

    `trips` must reset any hysteresis or latch before it applies its level. The last step counts in
    the uncertainty; the caller adds that of the source.
    """
    start, end = quiet, tripped
    while abs(tripped - quiet) > resolution:
        middle = (quiet + tripped) / 2
        if trips(middle):
            tripped = middle
        else:
            quiet = middle
    # An end that the search never left has not been tried.
    if quiet == start and trips(start):
        return Threshold(Reading(start), found=False)
    if tripped == end and not trips(end):
        return Threshold(Reading(end), found=False)
    return Threshold(Reading.within((quiet + tripped) / 2, (tripped - quiet) / 2), found=True)
