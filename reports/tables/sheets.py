"""A CSV, Excel or Parquet file as rows of text."""

import codecs
import csv
import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from reports.decoding import candidates, plausible
from reports.errors import InputError
from reports.unpacking import Unpacked, check_ratio, check_size

Row = tuple[int, list[str]]
"""A line or row number, and its cells."""

_DELIMITERS = ",;\t|"
_MAX_COLUMNS = 100
_EXCEL_ROWS = 1_048_576
_BLANKS = " \t\n\r\xa0\u202f\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file as split by one of the delimiters that it might use."""

    place: str
    """What a message puts before a row's number."""
    delimiter: str
    """Empty for a worksheet."""
    every_row: Callable[[], Iterator[Row]]

    def rows(self, longest_gap: int = _EXCEL_ROWS) -> Iterator[Row]:
        """Those that are not empty."""
        last = 0
        for line, cells in self.every_row():
            if any(cells):
                last = line
                yield line, cells
            elif line - last > longest_gap:
                raise InputError(
                    f"{self.place} {last + 1}: more than the limit of {longest_gap:,} empty rows."
                )


class DateCell(str):
    """What Excel holds as a date, often against the will of whoever typed it."""


def sheets_of(source: Unpacked, max_bytes: int) -> list[Sheet]:
    if source.cut_short:
        raise InputError(f"{source.path}: the gzip data ends early. Copy the file again.")
    mark = source.head(4)
    if mark == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{source.path}: an old (.xls) or password-protected Excel file. "
            "Save it as .xlsx or CSV, with no password."
        )
    if mark == b"PK\x03\x04":
        return _worksheets(source, max_bytes)
    if mark == b"PAR1":
        return [_parquet(source, max_bytes)]
    encoding = _encoding(source)
    return [
        Sheet(f"{source.path}, line", delimiter, partial(_text_rows, source, encoding, delimiter))
        for delimiter in _DELIMITERS
    ]


def _encoding(source: Unpacked) -> str:
    for encoding in candidates(source.head(400)):
        source.file.seek(0)
        chunks = iter(partial(source.file.read, 1 << 20), b"")
        try:
            if all(plausible(text, encoding) for text in codecs.iterdecode(chunks, encoding)):
                return encoding
        except UnicodeError:
            continue
    raise InputError(
        f"{source.path}: not Excel, nor text in UTF-8, UTF-16 or Windows-1252. "
        "Save it as .xlsx or as CSV in UTF-8."
    )


def _text_rows(source: Unpacked, encoding: str, delimiter: str) -> Iterator[Row]:
    source.file.seek(0)
    text = io.TextIOWrapper(source.file, encoding, newline="")
    lines = iter(partial(text.readline, 1 << 20), "")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            cells = [cell.strip(_BLANKS) for cell in raw]
            if reader.line_num > start and any(map(partial(_swallows_rows, delimiter), raw)):
                raise InputError(f"{source.path}, line {start}: a quotation mark is not closed.")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source.path}, line {start}: not valid CSV: {error}.") from None
    finally:
        if not text.closed:
            text.detach()


def _swallows_rows(delimiter: str, cell: str) -> bool:
    """A cell may hold a line break, but one whose lines look like rows lost its closing quote."""
    return any(line.count(delimiter) >= 3 for line in cell.splitlines()[1:])


def _worksheets(source: Unpacked, max_bytes: int) -> list[Sheet]:
    import openpyxl

    try:
        members = zipfile.ZipFile(source.file).infolist()
        size = sum(member.file_size for member in members)
        check_size(source.path, size, max_bytes)
        check_ratio(source.path, source.path.stat().st_size, size)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(source.file, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl lets out whatever its zip and XML readers raise.
        raise InputError(f"{source.path}: damaged, or not an Excel workbook (.xlsx).") from None
    places = {
        f"{source.path}, sheet {sheet.title!r}, row": sheet
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    return [Sheet(place, "", partial(_sheet_rows, sheet, place)) for place, sheet in places.items()]


def _sheet_rows(sheet: Any, place: str) -> Iterator[Row]:
    sheet.reset_dimensions()
    number = 0
    try:
        for number, row in enumerate(sheet.iter_rows(max_col=_MAX_COLUMNS), 1):
            if number > _EXCEL_ROWS:
                raise ValueError("beyond Excel's last row")
            cells = ["" if cell.value is None else _shown(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            yield number, cells
    except Exception:
        raise InputError(f"{place} {number + 1}: the workbook is damaged here.") from None


def _shown(cell: Any) -> str:
    """The cell at full precision, with the leading zeros or the per cent sign of its format."""
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DateCell(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip(_BLANKS)
    if re.fullmatch(r"[0#.,]+ ?%", cell.number_format):
        return f"{100 * value:.15g}%"
    if abs(value) >= 1e15:
        return f"{value:.15E}"
    if value != int(value):
        return _decimal(value)
    width = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
    return str(int(value)).zfill(width)


def _decimal(value: float) -> str:
    """A fourth decimal keeps 1.234 from looking like a thousands separator."""
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))


def _parquet(source: Unpacked, max_bytes: int) -> Sheet:
    import pyarrow.parquet

    @contextmanager
    def reading() -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError, UnicodeError):
            raise InputError(f"{source.path}: damaged, or not Parquet.") from None

    def rows() -> Iterator[Row]:
        """The columns' names are row 0."""
        number = size = 0
        yield number, file.schema_arrow.names
        with reading():
            for batch in file.iter_batches(batch_size=1000):
                size += batch.nbytes
                check_size(source.path, size, max_bytes)
                for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                    number += 1
                    yield number, list(map(_written, row))

    with reading():
        file = pyarrow.parquet.ParquetFile(source.file)
    check_size(source.path, file.metadata.num_rows * file.metadata.num_columns, max_bytes)
    return Sheet(f"{source.path}, row", "", rows)


def _written(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else _decimal(value)
    return "" if value is None else str(value).strip(_BLANKS)
