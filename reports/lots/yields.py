"""What became of a lot's parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reports.lots.series import FAIL, MARGINAL, Series
from reports.reader import StoredPart
from reports.records import Bin
from reports.statistics import part_average_limits


@dataclass(frozen=True)
class Yield:
    """A retest is a later insertion of the same serial. A bench error is not a test of the part."""

    insertions: int
    errors: int
    first_good: int
    good: int
    final: Sequence[int]
    """The index of each part's last insertion that passed or failed."""

    @property
    def parts(self) -> int:
        return len(self.final)

    @property
    def retests(self) -> int:
        return self.insertions - self.errors - self.parts


class BinCount(NamedTuple):
    bin: Bin | None
    verdict: str
    insertions: int
    parts: int
    """Those that ended in it."""


class Outliers(NamedTuple):
    low: float
    high: float
    rows: NDArray[np.intp]
    """Indices into the series."""


def yield_of(parts: Sequence[StoredPart]) -> Yield:
    """`parts` are one lot's insertions that have a verdict, in the order of test."""
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for index, part in enumerate(parts):
        if part.verdict != "error":
            first.setdefault(part.serial, index)
            last[part.serial] = index
    return Yield(
        insertions=len(parts),
        errors=sum(part.verdict == "error" for part in parts),
        first_good=sum(parts[index].verdict == "pass" for index in first.values()),
        good=sum(parts[index].verdict == "pass" for index in last.values()),
        final=sorted(last.values()),
    )


def bins(parts: Sequence[StoredPart], result: Yield) -> list[BinCount]:
    inserted = Counter((part.bin, part.verdict or "") for part in parts)
    ended = Counter((parts[index].bin, parts[index].verdict or "") for index in result.final)
    return sorted(
        (BinCount(*key, count, ended[key]) for key, count in inserted.items()),
        key=lambda row: (row.bin.hard, row.bin.soft) if row.bin else (0, 0),
    )


def pareto(parts: Sequence[StoredPart], series: Sequence[Series]) -> list[tuple[str, int]]:
    """Each failed insertion, under the first parameter that failed or else under its bin."""
    causes: dict[int, str] = {}
    for verdict in (FAIL, MARGINAL):
        for each in series:
            for index in each.part[each.verdict == verdict].tolist():
                causes.setdefault(index, each.what.parameter)
    return Counter(
        causes.get(index) or _unexplained(part.bin)
        for index, part in enumerate(parts)
        if part.verdict == "fail"
    ).most_common()


def _unexplained(bin: Bin | None) -> str:
    if bin is None:
        return "no failed reading"
    return bin.name or f"bin {bin.soft}, no failed reading"


def shipped(parts: Sequence[StoredPart], result: Yield) -> NDArray[np.bool_]:
    """For each insertion, whether it is the last of a good part."""
    mask = np.zeros(len(parts), bool)
    mask[[index for index in result.final if parts[index].verdict == "pass"]] = True
    return mask


def outliers(series: Series, good: NDArray[np.bool_]) -> Outliers | None:
    """The good parts that lie far from the other good parts; None if that cannot be told."""
    rows = np.flatnonzero(good[series.part])
    values = series.value[rows]
    limits = part_average_limits(values, series.what.low, series.what.high)
    if limits is None:
        return None
    return Outliers(*limits, rows[(values < limits[0]) | (values > limits[1])])
