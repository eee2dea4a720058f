"""A store as pandas tables."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports import schema
from reports.errors import InputError
from reports.reader import Reader

COLUMNS = (
    *("run", "chip", "lot", "serial", "test", "family", "row", "parameter", "channel", "vin"),
    *("temp", "setting", "value", "unit", "low", "high", "uncertainty", "limit_source", "verdict"),
    *("typical", "simulated", "part", "message", "part_verdict", "hard_bin", "soft_bin", "bin"),
)
CURVE_COLUMNS = (
    *("run", "chip", "lot", "serial", "test", "family", "vin", "temp", "name", "kind", "series"),
    *("x_label", "x", "x_unit", "y_label", "y", "y_unit", "uncertainty", "low", "high", "passed"),
    *("simulated", "part", "curve"),
)
Moment = str | date | None
Folder = str | PathLike[str]

_NUMBERS: dict[str, Any] = {
    **dict.fromkeys(("vin", "temp", "low", "high", "typical", "started", "ended"), "float64"),
    **dict.fromkeys(("channel", "hard_bin", "soft_bin"), "Int64"),
    **dict.fromkeys(("run", "part", "id", "curve"), "int64"),
    "simulated": "bool",
}
_OF_PART = ("run", "chip", "lot", "serial", "simulated", "part")
_OF_MEASURE = (
    *("test", "family", "vin", "temp", "row", "parameter", "channel", "setting", "unit", "low"),
    *("high", "limit_source", "typical"),
)
_RESULT = np.dtype([("part", "i8"), ("code", "i8"), ("value", "f8"), ("uncertainty", "f8")])
_CURRENT = "(part, point, attempt) NOT IN (SELECT * FROM superseded)"


def load(
    folder: Folder,
    *,
    chip: str | None = None,
    lot: str | None = None,
    since: Moment = None,
    until: Moment = None,
) -> pd.DataFrame:
    """A row for each result; and one, with its `message`, for each test that left a gap.

    `since` and `until` are dates or times, local unless they say otherwise, and inclusive.
    """
    with Reader(Path(folder)) as reader:
        parts = read_parts(reader, chip=chip, lot=lot, since=since, until=until)
        return read_results(reader, parts, categorical=False)


def load_curves(
    folder: Folder,
    *,
    chip: str | None = None,
    lot: str | None = None,
    since: Moment = None,
    until: Moment = None,
) -> pd.DataFrame:
    """A row for each point of each curve, waveform and shmoo. `curve` numbers the lines."""
    with Reader(Path(folder)) as reader:
        parts = read_parts(reader, chip=chip, lot=lot, since=since, until=until)
        return tidy_curves(*read_curves(reader, parts))


def load_parts(
    folder: Folder,
    *,
    chip: str | None = None,
    lot: str | None = None,
    since: Moment = None,
    until: Moment = None,
) -> pd.DataFrame:
    """A row for each insertion, with times in UTC. One that was cut short has no verdict."""
    with Reader(Path(folder)) as reader:
        parts = read_parts(reader, chip=chip, lot=lot, since=since, until=until)
    for name in ("started", "ended"):
        parts[name] = pd.to_datetime(parts[name], unit="s", utc=True)
    return parts


def moment(when: str | date, *, end: bool = False) -> float:
    """Unix time. A date stands for its first instant, or with `end` for its last."""
    try:
        if isinstance(when, str):
            text = when.strip()
            when = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
        if not isinstance(when, datetime):
            when = datetime.combine(when, time.max if end else time.min)
        return when.timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"'{when}' is not a date. Write it as 2026-03-31 or 2026-03-31T14:00."
        ) from None


def read_parts(
    reader: Reader,
    *,
    run: int | None = None,
    chip: str | None = None,
    lot: str | None = None,
    since: Moment = None,
    until: Moment = None,
) -> pd.DataFrame:
    """The view `parts`, in the order of test. Missing text is empty."""
    given = {
        "run = ?": run,
        "chip = ? COLLATE NOCASE": chip,
        "lot = ?": lot,
        "started >= ?": None if since is None else moment(since),
        "started <= ?": None if until is None else moment(until, end=True),
    }
    where = {clause: value for clause, value in given.items() if value is not None}
    cursor = reader.db.execute(
        f"SELECT * FROM parts WHERE {' AND '.join(where) or 1} ORDER BY part", [*where.values()]
    )
    return _table(cursor.fetchall(), [column[0] for column in cursor.description])


def scan(reader: Reader, parts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The results of those parts in their narrowest form, and the measures that they refer to.

    The first table has `part`, `measure` (a position in the second), `value`, `uncertainty` and
    `verdict`, in the order of parts. Each gap has a measure with no parameter.
    """
    ids = parts["part"].to_numpy()
    repeated = reader.db.execute("SELECT 1 FROM superseded").fetchone()
    query = (
        "SELECT part, measure * 8 + verdict, value, uncertainty FROM result "
        f"WHERE part BETWEEN ? AND ? AND {_CURRENT if repeated else 1} "
        "ORDER BY part, point, attempt, position"
    )
    cursors = (reader.db.execute(query, span) for span in _spans(ids))
    rows = np.fromiter(chain.from_iterable(cursors), _RESULT)
    used = np.flatnonzero(np.bincount(rows["code"] >> 3))
    described = _measures(reader, used)
    position = np.zeros(used.max(initial=0) + 1, dtype=np.int64)
    position[used] = np.arange(len(used))
    rows["code"] = position[rows["code"] >> 3] << 3 | rows["code"] & 7

    gaps, missing = _gaps(reader, ids, len(used))
    if len(gaps):
        rows = np.insert(rows, np.searchsorted(rows["part"], gaps["part"], "right"), gaps)
    results = {
        "part": rows["part"],
        "measure": (rows["code"] >> 3).astype(np.int32),
        "value": rows["value"],
        "uncertainty": rows["uncertainty"],
        "verdict": pd.Categorical.from_codes(rows["code"] & 7, pd.Index(schema.VERDICTS)),
    }
    return pd.DataFrame(results), _table(described + missing, [*_OF_MEASURE, "message"])


def read_results(reader: Reader, parts: pd.DataFrame, *, categorical: bool = True) -> pd.DataFrame:
    """The export's columns for those rows of `read_parts`."""
    results, measures = scan(reader, parts)
    owners = np.searchsorted(parts["part"], results["part"])
    outcomes = parts[[*_OF_PART, "verdict", "hard_bin", "soft_bin", "bin"]]
    columns = {
        **_spread(outcomes.rename(columns={"verdict": "part_verdict"}), owners, categorical),
        **_spread(measures, results["measure"].to_numpy(), categorical),
        "value": results["value"],
        "uncertainty": results["uncertainty"],
        "verdict": results["verdict"] if categorical else results["verdict"].astype(str),
    }
    return pd.DataFrame({name: columns[name] for name in COLUMNS}, copy=False)


def read_curves(reader: Reader, parts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each line, and a row for each point; both have `curve`, in rising order."""
    names = [
        *("curve", "part", "test", "family", "vin", "temp", "name", "kind", "series"),
        *("x_label", "x_unit", "y_label", "y_unit", "low", "high"),
    ]
    query = (
        f"SELECT curve.id, {', '.join(names[1:])}, x, y, uncertainty, passed "
        f"FROM curve JOIN point ON point.id = point WHERE part BETWEEN ? AND ? AND {_CURRENT}"
    )
    spans = _spans(parts["part"].to_numpy())
    rows = sorted(row for span in spans for row in reader.db.execute(query, span))
    lines = _table([row[:-4] for row in rows], names).merge(parts[list(_OF_PART)], "left", "part")
    blocks = [np.empty((4, 0))]
    for row in rows:
        arrays = [schema.unpack(blob) for blob in row[-4:]]
        blocks.append(np.array([each or np.full(len(arrays[0]), np.nan) for each in arrays]))
    x, y, uncertainty, passed = np.concatenate(blocks, axis=1)
    points = {
        "curve": np.repeat(lines["curve"].to_numpy(), [block.shape[1] for block in blocks[1:]]),
        "x": x,
        "y": y,
        "uncertainty": uncertainty,
        "passed": pd.arrays.BooleanArray(passed == 1, np.isnan(passed)),
    }
    return lines, pd.DataFrame(points)


def tidy_curves(lines: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    return points.merge(lines, "left", "curve")[list(CURVE_COLUMNS)]


def plain_rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Python's own values, with None for what is missing."""
    cells = table.astype(object)
    return cells.where(cells.notna(), None).itertuples(index=False, name=None)


def _measures(reader: Reader, used: NDArray[np.intp]) -> list[tuple[Any, ...]]:
    query = (
        f"SELECT {', '.join(_OF_MEASURE)}, '' FROM measure JOIN point ON point.id = point "
        "WHERE measure.id BETWEEN ? AND ? ORDER BY measure.id"
    )
    return [row for span in _spans(used) for row in reader.db.execute(query, span)]


def _gaps(
    reader: Reader, parts: NDArray[np.int64], first: int
) -> tuple[NDArray[np.void], list[tuple[Any, ...]]]:
    """Rows as `scan` reads them, and their measures, which are numbered from `first`."""
    query = (
        "SELECT part, verdict, test, family, vin, temp, message "
        "FROM (SELECT * FROM gaps WHERE part BETWEEN ? AND ?) JOIN point ON point.id = point "
        "ORDER BY part, point"
    )
    measures: dict[tuple[Any, ...], int] = {}
    rows = []
    for span in _spans(parts):
        for part, verdict, *point, message in reader.db.execute(query, span):
            key = (*point, "", "", None, "", "", None, None, "", None, message)
            measure = measures.setdefault(key, first + len(measures))
            rows.append((part, measure * 8 + schema.VERDICTS.index(verdict), np.nan, np.nan))
    return np.array(rows, _RESULT), list(measures)


def _spans(ids: NDArray[np.integer[Any]]) -> Iterator[tuple[int, int]]:
    """Rising ids as ranges without holes."""
    for stretch in np.split(ids, np.flatnonzero(np.diff(ids) != 1) + 1):
        if len(stretch):
            yield int(stretch[0]), int(stretch[-1])


def _table(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> pd.DataFrame:
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pd.DataFrame(
        {
            name: pd.Series(cells, dtype=_NUMBERS[name])
            if name in _NUMBERS
            else pd.Series([cell or "" for cell in cells], dtype=str)
            for name, cells in zip(names, columns, strict=True)
        }
    )


def _spread(table: pd.DataFrame, rows: NDArray[Any], categorical: bool) -> dict[str, Any]:
    columns = {}
    for name in table.columns:
        as_codes = categorical and name not in _NUMBERS
        columns[name] = (table[name].astype("category") if as_codes else table[name]).array[rows]
    return columns
