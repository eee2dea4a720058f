"""The table of a characterisation, laid out like a datasheet's."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from reports import display
from reports.html.margins import rank
from reports.html.readings import Reading, grouped
from reports.records import RowInfo
from reports.statistics import capability

FEWEST_FOR_PPK = 5
ENOUGH_PARTS = 30


@dataclass(frozen=True)
class Cell:
    """One reading from each part, all at the same corner, setting and string."""

    worst: Reading
    n: int
    min: float | None
    mean: float | None
    max: float | None
    sd: float | None
    ppk: float | None

    @property
    def where(self) -> str:
        return display.conditions(self.worst.result._replace(setting=""), *self.worst.corner)

    @property
    def too_few(self) -> bool:
        return self.n < FEWEST_FOR_PPK and self.worst.result.verdict not in ("info", "error")


@dataclass(frozen=True)
class Line:
    """One parameter under one setting."""

    cells: list[Cell]
    worst: Cell
    row: RowInfo | None
    printed: tuple[float | None, float | None, float | None]
    span: tuple[float, float] | None
    """The lowest and the highest reading at any corner."""
    yes_or_no: bool
    divisor: float
    unit: str

    @property
    def heading(self) -> str:
        if self.row is None:
            return "Further measurements"
        own = self.row.limit_source not in ("", "datasheet")
        return f"The {self.row.limit_source}'s own limits" if own else ""

    @property
    def conditions(self) -> str:
        printed = self.row.conditions if self.row else ""
        setting = self.worst.worst.result.setting
        # A setting that names one of the row's pins needs no list of them all.
        setting = re.sub(r"^pins (\w+, )+(?=\w+( low| high)?$)", "", setting)
        return printed if self.yes_or_no else setting or printed

    @property
    def corners(self) -> int:
        return len({cell.worst.corner for cell in self.cells})

    def show(self, value: float | None, digits: int = 4) -> str:
        return "" if value is None else display.number(value / self.divisor, digits)

    def measured(self, value: float | None) -> str:
        """To the same decimal place throughout the line: four digits of its largest reading."""
        size = max(map(abs, self.span or (0.0,))) / self.divisor
        if value is None or not 1e-4 < size < 1e9:
            return self.show(value)
        places = max(0, 3 - math.floor(math.log10(size)))
        return f"{round(value / self.divisor, places) + 0.0:.{places}f}"


def lines(taken: Sequence[Reading], rows: Sequence[RowInfo]) -> list[Line]:
    """Of one chip: in the datasheet's order, then what it does not print."""
    by_id = {row.row: row for row in rows}
    # A row that a user has tightened leaves its place, to stand under the heading of their limits.
    ordered = sorted(rows, key=lambda row: row.limit_source == "user")
    places = {row.row: place for place, row in enumerate(ordered)}

    def line_of(reading: Reading) -> tuple[str, ...]:
        """A functional row has one line, at however many levels and pins it is tried."""
        result, row = reading.result, by_id.get(reading.result.row)
        functional = row is not None and row.kind != "measured" and not result.unit
        return result.row, result.parameter, "" if functional else result.setting, result.unit

    groups = grouped(taken, line_of)
    return [
        _line(groups[key], by_id.get(key[0]))
        for key in sorted(groups, key=lambda key: places.get(key[0], len(places)))
    ]


def _line(taken: list[Reading], row: RowInfo | None) -> Line:
    repeats: Counter[object] = Counter()

    def cell_of(reading: Reading) -> tuple[object, ...]:
        key = (reading.corner, reading.result.channel, reading.test, reading.result.setting)
        repeats[reading.part, key] += 1
        return (*key, repeats[reading.part, key])

    cells = [_cell(each) for each in grouped(taken, cell_of).values()]
    cells.sort(key=lambda cell: (cell.worst.corner.order, cell.worst.result.channel or 0))
    worst = min(cells, key=lambda cell: rank(cell.worst.result))
    result = worst.worst.result
    yes_or_no = display.is_yes_or_no(result.unit, result.low, result.high) or (
        not result.unit and row is not None and row.kind != "measured" and _all_binary(taken)
    )
    printed, unit = (result.low, result.typical, result.high), result.unit
    if yes_or_no:
        printed, unit = ((row.min, row.typ, row.max), row.unit) if row else ((None,) * 3, "")
    elif row and row.unit == unit and result.low is None and result.high is None:
        printed = (row.min, row.typ if result.typical is None else result.typical, row.max)
    ends = [end for cell in cells for end in (cell.min, cell.max) if end is not None]
    span = (min(ends), max(ends)) if ends and not yes_or_no else None
    scale = display.scale(unit, *(printed if any(printed) else span or ()))
    return Line(cells, worst, row, printed, span, yes_or_no, *scale)


def _all_binary(taken: list[Reading]) -> bool:
    return all(each.result.value in (0, 1, None) for each in taken)


def _cell(taken: list[Reading]) -> Cell:
    worst = min(taken, key=lambda each: rank(each.result))
    valid = [each.result for each in taken if each.result.verdict != "error"]
    values = [r.value for r in valid if r.value is not None and math.isfinite(r.value)]
    limits = {(r.low, r.high) for r in valid if r.verdict != "info"}
    low, high = limits.pop() if len(limits) == 1 and len(values) >= FEWEST_FOR_PPK else (None, None)
    found = capability(values, low, high)
    lowest, highest = min(values, default=None), max(values, default=None)
    return Cell(worst, found.n, lowest, found.mean, highest, found.sd, found.ppk)
