"""A store as one file for other tools, written a few thousand parts at a time."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from reports import display, frames
from reports.errors import InputError
from reports.files import replacing
from reports.reader import Reader

SHEET_ROWS = 1_048_576
_BATCH_ROWS = 200_000
_SUFFIXES = (".csv", ".xlsx", ".parquet", ".stdf")


def export(folder: Path, file: Path, *, curves: bool = False) -> list[str]:
    """In the format that the suffix names. A workbook holds results, parts and curves together;
    CSV and Parquet hold one table, which with `curves` is that of the curves' points.

    Returns warnings of what the format could not hold.
    """
    suffix = file.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{file}: the name must end in one of {', '.join(_SUFFIXES)}.")
    if curves and suffix == ".stdf":
        raise InputError(f"{file}: STDF holds no curves. Export them as .csv, .xlsx or .parquet.")
    if suffix == ".stdf":
        from reports.stdf import write_stdf

        return write_stdf(folder, file)
    with Reader(folder) as reader, replacing(file) as draft:
        parts = frames.read_parts(reader)
        if suffix == ".xlsx":
            _write_workbook(reader, parts, draft)
            return []
        tables = (
            (frames.tidy_curves(*pair) for pair in _curves(reader, parts))
            if curves
            else _results(reader, parts)
        )
        (_write_csv if suffix == ".csv" else _write_parquet)(tables, draft)
    return []


def _results(reader: Reader, parts: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """At least one table, so that an empty store gives a header."""
    (rows,) = reader.db.execute("SELECT count(*) FROM result").fetchone()
    step = max(1, _BATCH_ROWS * len(parts) // max(rows, 1))
    for start in range(0, max(len(parts), 1), step):
        yield frames.read_results(reader, parts.iloc[start : start + step])


def _curves(reader: Reader, parts: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    owners = [part for (part,) in reader.db.execute("SELECT DISTINCT part FROM curve")]
    parts = parts[parts["part"].isin(owners)]
    (size,) = reader.db.execute("SELECT total(length(y)) FROM curve").fetchone()
    step = max(1, int(8 * _BATCH_ROWS * len(parts) / max(size, 1)))
    for start in range(0, max(len(parts), 1), step):
        yield frames.read_curves(reader, parts.iloc[start : start + step])


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if table[name].dtype.kind == "O"]


def _arrow(table: pd.DataFrame) -> pa.Table:
    """With the same types in each batch, whatever it holds."""
    text = _text_columns(table)
    arrays = {name: pa.array(table[name]) for name in table.columns}
    return pa.table({k: v.cast(pa.string()) if k in text else v for k, v in arrays.items()})


def _write_csv(tables: Iterable[pd.DataFrame], path: Path) -> None:
    from pyarrow import csv

    with path.open("wb") as file:
        for table in tables:
            if not file.tell():
                file.write(f"{','.join(table.columns)}\n".encode())
            for name in _text_columns(table):
                table[name] = table[name].astype("category").cat.rename_categories(display.inert)
            csv.write_csv(_arrow(table), file, csv.WriteOptions(include_header=False))


def _write_parquet(tables: Iterable[pd.DataFrame], path: Path) -> None:
    from pyarrow import parquet

    batches = map(_arrow, tables)
    first = next(batches)
    with path.open("wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for batch in batches:
            writer.write_table(batch)


def _write_workbook(reader: Reader, parts: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        _add_sheets(book, "Results", _results(reader, parts))
        times = {
            name: parts[name].map(display.moment, na_action="ignore")
            for name in ("started", "ended")
        }
        _add_sheets(book, "Parts", [parts.assign(**times)])
        if reader.db.execute("SELECT 1 FROM curve").fetchone():
            _add_sheets(book, "Curves", (lines for lines, _ in _curves(reader, parts)))
            _add_sheets(book, "Points", (points for _, points in _curves(reader, parts)))
        book.save(file)


def _add_sheets(book: Any, title: str, tables: Iterable[pd.DataFrame]) -> None:
    """`Results`, then `Results 2` when that is full, and so on."""
    sheet, sheets, room = None, 0, 0
    for table in tables:
        start = 0
        while sheet is None or start < len(table):
            if sheet is None or not room:
                sheets += 1
                sheet = book.create_sheet(title if sheets == 1 else f"{title} {sheets}")
                sheet.freeze_panes = "A2"
                sheet.append(list(table.columns))
                room = SHEET_ROWS - 1
            piece = table.iloc[start : start + room]
            for row in frames.plain_rows(piece):
                sheet.append([_cell(sheet, value) for value in row])
            start, room = start + len(piece), room - len(piece)


def _cell(sheet: Any, value: object) -> object:
    if not isinstance(value, str):
        return str(value) if value in (float("inf"), float("-inf")) else value
    if not value.isprintable():
        value = display.legible(value)
    if not re.match("[=#]", value):
        return value or None
    from openpyxl.cell import WriteOnlyCell

    # openpyxl would take it for a formula or an error code.
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"
    return cell
