"""A list of serial numbers."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from reports.errors import InputError
from reports.tables.columns import Table, best_headers, date_message, head
from reports.tables.sheets import DateCell, Sheet, sheets_of
from reports.unpacking import unpacked

MAX_BYTES = 50_000_000
MAX_SERIALS = 1_000_000

_COLUMNS = {
    "serial": ("serials", "serial number", "serial numbers", "serial no", "serial nr", "sn"),
}
_ADD_HEADER = "Put the header `serial` above the serials."


def read_serials(path: Path) -> list[str]:
    """The serials in order: the column headed `serial`, or a bare list of one a line."""
    places: dict[str, str] = {}
    with unpacked(path, MAX_BYTES) as source:
        for place, cell in _cells(path, sheets_of(source, MAX_BYTES)):
            serial = _checked(place, cell)
            if serial in places:
                first = places[serial].rpartition(", ")[2]
                raise InputError(f"{place}: serial {serial!r} is on {first} too. Remove one.")
            if len(places) == MAX_SERIALS:
                raise InputError(f"{path}: more than the limit of {MAX_SERIALS:,} serials.")
            places[serial] = place
    if not places:
        raise InputError(f"{path}: holds no serials.")
    return list(places)


def _cells(path: Path, sheets: Sequence[Sheet]) -> Iterator[tuple[str, str]]:
    headers = best_headers(sheets, _COLUMNS)
    filled = [header.sheet for header in headers] or [sheet for sheet in sheets if head(sheet)]
    if len(filled) > 1 and not filled[0].delimiter:
        raise InputError(f"{path}: {len(filled)} worksheets could be the list. Keep only one.")
    if headers:
        table = Table(headers, _COLUMNS)
        yield from ((table.place, row["serial"]) for row in table)
    elif sheets:
        yield from _bare_list(max(filled or sheets, key=_cell_count))


def _cell_count(sheet: Sheet) -> int:
    return sum(len(cells) for _, cells in head(sheet))


def _bare_list(sheet: Sheet) -> Iterator[tuple[str, str]]:
    first = head(sheet)
    if len(first) > 1 and _is_title(*("".join(cells) for _, cells in first)):
        line, cells = first[0]
        raise InputError(
            f"{sheet.place} {line}: {''.join(cells)!r} could be a title or a serial. {_ADD_HEADER}"
        )
    for line, cells in sheet.rows():
        serial, *others = filter(None, cells)
        if others:
            raise InputError(f"{sheet.place} {line}: more than one column. {_ADD_HEADER}")
        yield f"{sheet.place} {line}", serial


def _is_title(first: str, *rest: str) -> bool:
    """Words above numbers, or a phrase above single words."""
    return any(
        re.search(pattern, first) and not any(re.search(pattern, text) for text in rest[-5:])
        for pattern in (r"^\D+$", r"\s")
    )


def _checked(place: str, cell: str) -> str:
    if isinstance(cell, DateCell):
        raise InputError(f"{place}: {date_message('serial', cell)}")
    if not cell:
        raise InputError(f"{place}: the serial is missing.")
    if re.fullmatch(r"\d[.,]\d+E\+\d+", cell, re.IGNORECASE):
        raise InputError(
            f"{place}: a spreadsheet has rounded this serial to {cell}. "
            "Format the column as text and enter the serials again."
        )
    if re.search(r"[\0-\x1f\x7f]", cell):
        raise InputError(
            f"{place}: {cell[:40]!r} holds a line break or a control character. "
            "Look for a quotation mark that is not closed."
        )
    # ="007" is how a CSV file keeps its zeros from Excel.
    return re.sub(r'^="(.+)"$', r"\1", cell)
