"""Each characteristic's readings over many parts, as arrays."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reports import display, schema
from reports.reader import Reader, StoredPart

PASS, MARGINAL, FAIL, ERROR, INFO = range(len(schema.VERDICTS))
_MOST_LIMITS = 8


class Characteristic(NamedTuple):
    """One thing that is measured on each part."""

    chip: str
    test: str
    parameter: str
    row: str
    channel: int | None
    setting: str
    vin: float | None
    temp: float | None
    unit: str
    low: float | None
    high: float | None

    @property
    def identity(self) -> str:
        """All but the limits. STDF's test numbers rest on this text, so it never changes."""
        return json.dumps(self[:-2])

    @property
    def conditions(self) -> str:
        channel = "" if self.channel is None else f"channel {self.channel}"
        return ", ".join(filter(None, (self.setting, display.corner(self.vin, self.temp), channel)))

    @property
    def label(self) -> str:
        return f"{self.parameter} ({self.conditions})" if self.conditions else self.parameter

    @property
    def is_yes_or_no(self) -> bool:
        return display.is_yes_or_no(self.unit, self.low, self.high)


@dataclass(frozen=True)
class Series:
    """In the order of test. `value` is NaN where there was no valid reading."""

    what: Characteristic
    part: NDArray[np.int32]
    """An index into the list of parts that was given."""
    value: NDArray[np.float64]
    verdict: NDArray[np.int8]


def in_test_order(parts: Iterable[StoredPart]) -> list[StoredPart]:
    """The insertions that count. One without a verdict was cut short."""
    return sorted((part for part in parts if part.verdict), key=lambda part: part.started)


def characteristics(reader: Reader, chip: str) -> dict[int, Characteristic]:
    """What each of the store's measures is, when taken on this chip."""
    return {
        measure: Characteristic(chip, *fields)
        for measure, *fields in reader.db.execute("""
            SELECT m.id, test, parameter, row, channel, setting, vin, temp, unit, low, high
            FROM measure m JOIN point ON point.id = m.point ORDER BY m.id
        """)
    }


def results_query(reader: Reader, columns: str, where: str) -> str:
    """SQL for the results that no later attempt replaces."""
    query = f"SELECT {columns} FROM result r WHERE {where}"
    if not reader.db.execute("SELECT 1 FROM superseded").fetchone():
        return query
    return f"""{query} AND NOT EXISTS (
        SELECT 1 FROM test WHERE part = r.part AND point = r.point AND attempt > r.attempt)"""


def load_series(reader: Reader, parts: Sequence[StoredPart]) -> list[Series]:
    """`parts` are of one chip, and in the order of test."""
    if not parts:
        return []
    part, measure, value, verdict = _readings(reader, parts)
    known = characteristics(reader, parts[0].chip)
    used = {each: known[each] for each in np.flatnonzero(np.bincount(measure)).tolist()}
    # Limits that move from part to part would make a characteristic of each reading.
    variants = Counter(what[:-2] for what in set(used.values()))
    groups = defaultdict(list)
    for each, what in used.items():
        fixed = variants[what[:-2]] <= _MOST_LIMITS
        groups[what if fixed else what._replace(low=None, high=None)].append(each)
    group_of = np.zeros(max(used, default=0) + 1, np.min_scalar_type(len(groups)))
    for number, members in enumerate(groups.values()):
        group_of[members] = number
    group = group_of[measure]
    order = np.argsort(part, kind="stable")
    order = order[np.argsort(group[order], kind="stable")]
    pieces = np.split(order, np.cumsum(np.bincount(group)))
    return [
        Series(what, part[rows], value[rows], verdict[rows])
        for what, rows in zip(groups, pieces, strict=False)
    ]


def _readings(
    reader: Reader, parts: Sequence[StoredPart]
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float64], NDArray[np.int8]]:
    ids = np.array([part.id for part in parts])
    first, last = int(ids.min()), int(ids.max())
    # Each column of a row costs a Python object, so the three integers travel as one.
    query = results_query(
        reader, "(part << 32) + (measure << 3) + verdict, value", "part BETWEEN ? AND ?"
    )
    rows = np.fromiter(reader.db.execute(query, (first, last)), [("key", "i8"), ("value", "f8")])
    index = np.full(last + 1, -1, np.int32)
    index[ids] = np.arange(len(ids))
    rows = rows[index[rows["key"] >> 32] >= 0]
    key, value = rows["key"], rows["value"]
    verdict = (key & 7).astype(np.int8)
    value[(verdict == ERROR) | np.isinf(value)] = np.nan
    return index[key >> 32], (key & 0xFFFFFFFF) >> 3, value, verdict
