"""From an instrument's specification to the uncertainty of its readings."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from instruments.reading import COVERAGE, Reading

SENTINEL = 9.9e37
"""From here up, in either sign, SCPI means an overload or "not a number"."""


@dataclass(frozen=True)
class Range:
    """A range and its 1-year specification: ±(percent of the value + offset)."""

    full: float
    percent: float
    offset: float

    def tolerance(self, value: float) -> float:
        return abs(value) * self.percent / 100 + self.offset


def at_nplc(table: Mapping[float, float], nplc: float) -> float:
    """The entry of the longest integration in the table that is no longer than `nplc`."""
    return table[max((step for step in table if step <= nplc), default=min(table))]


class ErrorTerms:
    """One instrument's unknown but steady errors, which its readings share."""

    def __init__(self) -> None:
        self._gains: dict[Hashable, Reading] = {}
        self._offsets: dict[Hashable, Reading] = {}

    def reading(
        self, value: float, span: Range, *, channel: Hashable = None, noise: float = 0.0
    ) -> Reading:
        """The gain error is the range's, the offset the channel's, and the RMS noise is new."""
        if span not in self._gains:
            self._gains[span] = Reading.within(1.0, span.percent / 100)
        if (span, channel) not in self._offsets:
            self._offsets[span, channel] = Reading.within(0.0, span.offset)
        steady = self._gains[span] * value + self._offsets[span, channel]
        return steady + Reading(0.0, COVERAGE * noise) if noise else steady
