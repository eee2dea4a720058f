"""Finding a table's header, and reading its rows by column name."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from reports.errors import InputError
from reports.tables.numbers import Numbers
from reports.tables.sheets import DateCell, Row, Sheet, sheets_of
from reports.unpacking import Unpacked

Columns = Mapping[str, Sequence[str]]
"""Each column's name, with the other names that people give it."""

_HEAD_ROWS = 50
_LARGEST = 1e100
"""Sums of squares must not overflow."""


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int
    cells: list[str]
    positions: Mapping[str, list[int]]


class Table:
    """The rows under one header, or under the same header on several worksheets."""

    def __init__(self, headers: Sequence[Header], columns: Columns) -> None:
        self._headers = headers
        self._columns = columns
        self._numbers = Numbers(headers[0].sheet.delimiter)
        self.found = frozenset(headers[0].positions)
        self.place = ""
        """The file and the line of the row last given."""

    def __iter__(self) -> Iterator[dict[str, str]]:
        """Each row's text by column name; a column that the file lacks is empty."""
        for header in self._headers:
            positions = _single_positions(header)
            width = len(header.cells)
            while not header.cells[width - 1] and header.sheet.delimiter == ",":
                width -= 1
            absent = dict.fromkeys(self._columns, "")
            for line, cells in header.sheet.rows():
                if line <= header.line or cells == header.cells:
                    continue
                self.place = f"{header.sheet.place} {line}"
                if header.sheet.delimiter and any(cells[width:]):
                    raise self.error(
                        f"more cells than the header's {width}. Put quotes round a cell that "
                        f"holds {header.sheet.delimiter!r}, such as a number with a decimal comma."
                    )
                cells += [""] * (width - len(cells))
                row = absent | {name: cells[position] for name, position in positions}
                if not header.sheet.delimiter:
                    self._refuse_dates(row)
                yield row
        self._numbers.settle()

    def number(self, row: Mapping[str, str], column: str) -> float:
        try:
            number = self._numbers.read(row[column], self.place)
        except ValueError:
            raise self.error(f"{column} is {row[column][:40]!r}, not a number.") from None
        if abs(number) > _LARGEST:
            raise self.error(f"{column} is {number:g}, beyond the limit of {_LARGEST:g}.")
        return number

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _refuse_dates(self, row: Mapping[str, str]) -> None:
        for name, cell in row.items():
            if isinstance(cell, DateCell):
                raise self.error(date_message(name, cell))


def date_message(column: str, cell: str) -> str:
    return f"Excel has made a date ({cell}) of the {column}. Format it as text and type it again."


def find_table(
    source: Unpacked, max_bytes: int, columns: Columns, required: Collection[str]
) -> Table:
    """The table whose header has the `required` columns, in any order and letter case."""
    headers = best_headers(sheets_of(source, max_bytes), columns)
    whole = [header for header in headers if set(required) <= set(header.positions)]
    if not whole:
        raise _no_header(source.path, headers, required)
    return Table(whole, columns)


def best_headers(sheets: Sequence[Sheet], columns: Columns) -> list[Header]:
    """The row that names the most columns: one for a text file, one for each worksheet."""
    headers = []
    for sheet in sheets:
        rows = [
            Header(sheet, line, cells, _positions(cells, columns)) for line, cells in head(sheet)
        ]
        best = max(rows, key=lambda header: len(header.positions), default=None)
        if best and best.positions:
            headers.append(best)
    if headers and headers[0].sheet.delimiter:
        return [max(headers, key=lambda header: (len(header.positions), len(header.cells)))]
    return headers


def head(sheet: Sheet) -> list[Row]:
    """The first rows, as far as they can be read: the delimiter may be the wrong one."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(sheet.rows(longest_gap=1000), _HEAD_ROWS))
    return rows


def _positions(cells: Sequence[str], columns: Columns) -> dict[str, list[int]]:
    keys = [_key(cell) for cell in cells]
    found = {}
    for name, others in columns.items():
        for names in ({_key(name)}, set(map(_key, others))):
            if positions := [position for position, key in enumerate(keys) if key in names]:
                found[name] = positions
                break
    return found


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _single_positions(header: Header) -> list[tuple[str, int]]:
    for name, positions in header.positions.items():
        if len(positions) > 1:
            raise InputError(
                f"{header.sheet.place} {header.line}: columns {positions[0] + 1} and "
                f"{positions[1] + 1} could both be the {name}. Rename or remove one."
            )
    return [(name, positions[0]) for name, positions in header.positions.items()]


def _no_header(path: Path, headers: Sequence[Header], required: Collection[str]) -> InputError:
    wanted = ", ".join(required)
    if not headers:
        return InputError(f"{path}: none of the first {_HEAD_ROWS} rows is a header with {wanted}.")
    best = max(headers, key=lambda header: len(header.positions))
    missing = ", ".join(name for name in required if name not in best.positions)
    return InputError(
        f"{best.sheet.place} {best.line}: the header lacks {missing}. It needs {wanted}."
    )
