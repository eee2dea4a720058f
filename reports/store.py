"""Writing results. `reports.schema` has the layout, and `reports.reader` the queries."""

import json
import os
import socket
import sqlite3
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from reports import schema
from reports.errors import InputError, StoreError
from reports.reader import Reader
from reports.records import (
    BenchInfo,
    Bin,
    Curve,
    PartInfo,
    PartVerdict,
    RunInfo,
    TestRecord,
)

_VERDICT_CODES = {verdict: code for code, verdict in enumerate(schema.VERDICTS)}
_ROWS_AT_ONCE = 40
_Row = tuple[Any, ...]


class Store(Reader):
    """The store in `folder`, made if need be. Each call is one transaction.

    Several processes may write at once. A commit survives a kill; `end_part`, `end_run` and
    `sync` also flush all before them to the disk, so that it survives a power cut.
    """

    def __init__(self, folder: Path) -> None:
        self.path = Path(folder) / schema.FILE
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.db = schema.connect(self.path, create=True)
            self.db.execute("PRAGMA synchronous = NORMAL")
            self.db.execute("PRAGMA fullfsync = ON")
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{folder}: not a folder. Name another for the results.") from None
        except (OSError, sqlite3.Error) as error:
            closed = self.path.parent.is_dir() and not os.access(folder, os.W_OK)
            if closed or isinstance(error, PermissionError):
                raise InputError(
                    f"{folder}: you may not write there. Name another folder for the results."
                ) from None
            raise self._failure(error) from None
        self._forget()

    def begin_run(self, info: RunInfo) -> int:
        limits = {chip: [vars(row) for row in rows] for chip, rows in info.limits.items()}
        with self.batch():
            run = self._insert(
                "run",
                None,
                info.uid or str(uuid.uuid4()),
                info.host or socket.gethostname(),
                info.kind,
                info.software,
                _or_now(info.started),
                json.dumps(dict(info.options), default=str),
                json.dumps(limits),
            )
            for bench in info.benches:
                self.add_bench(run, bench)
        return run

    def add_bench(self, run: int, bench: BenchInfo) -> None:
        """A bench that the run already has, unchanged, is not added again."""
        instruments = json.dumps([asdict(each) for each in bench.instruments])
        row = (run, _text(bench.name), bench.simulated, _text(bench.file), instruments)
        with self.batch():
            if not self.db.execute(
                "SELECT 1 FROM bench WHERE (run, name, simulated, file, instruments) = (?,?,?,?,?)",
                row,
            ).fetchone():
                self._insert("bench", None, *row)

    def begin_part(self, run: int, part: PartInfo) -> int:
        texts = map(_text, (part.chip, part.serial, part.lot, part.bench, part.appraiser))
        with self.batch():
            return self._insert("part", None, run, *texts, _or_now(part.started))

    def expect(
        self, part: int, tests: Sequence[tuple[str, str]], vin: float | None, temp: float | None
    ) -> None:
        """The (name, family) of each test selected at this corner.

        One that gets no record shows as broken, but on a screened part that has its verdict.
        """
        key = (tuple(tests), vin, temp)
        with self.batch():
            if key not in self._selections:
                points = {self._point(name, family, vin, temp) for name, family in tests}
                (last,) = self.db.execute("SELECT coalesce(max(id), 0) FROM selection").fetchone()
                if not points:
                    return
                self.db.executemany(
                    "INSERT INTO selection VALUES (?,?)", [(last + 1, each) for each in points]
                )
                self._selections[key] = last + 1
            self.db.execute(
                "INSERT OR IGNORE INTO expected VALUES (?,?)", (part, self._selections[key])
            )

    def add_test(self, part: int, test: TestRecord) -> None:
        """A second record of the same test, part and corner supersedes the first in all outputs."""
        with self.batch():
            point = self._point(test.name, test.family, test.vin, test.temp)
            (attempt,) = self.db.execute(
                "SELECT count(*) FROM test WHERE part = ? AND point = ?", (part, point)
            ).fetchone()
            self._add(part, [(point, attempt, test)])

    def add_tests(self, part: int, tests: Sequence[TestRecord]) -> None:
        """As `add_test` for each, but quicker."""
        with self.batch():
            query = "SELECT point, count(*) FROM test WHERE part = ? GROUP BY point"
            attempts = dict(self.db.execute(query, (part,)))
            placed = []
            for test in tests:
                point = self._point(test.name, test.family, test.vin, test.temp)
                attempt = attempts.get(point, 0)
                attempts[point] = attempt + 1
                placed.append((point, attempt, test))
            self._add(part, placed)

    def end_part(
        self, part: int, verdict: PartVerdict, bin: Bin | None = None, *, ended: float | None = None
    ) -> None:
        """On the disk, with the part's results, before it returns."""
        columns = (bin.hard, bin.soft, _text(bin.name)) if bin else (None, None, None)
        with self._flushed():
            (attempt,) = self.db.execute(
                "SELECT count(*) FROM part_end WHERE part = ?", (part,)
            ).fetchone()
            self._insert("part_end", part, attempt, _or_now(ended), verdict, *columns)

    def end_run(
        self,
        run: int,
        verdict: PartVerdict,
        bench_seconds: float,
        message: str = "",
        *,
        ended: float | None = None,
    ) -> None:
        """A resumed run ends again, with the bench time since it was resumed."""
        with self._flushed():
            self._insert(
                "run_end", None, run, _or_now(ended), verdict, bench_seconds, _text(message)
            )

    def reopen_run(self, run: int) -> None:
        """It has no end until `end_run`. Adds the bench time that a kill left untold."""
        with self._flushed():
            (untold,) = self.db.execute(
                "SELECT total(bench_seconds) FROM part JOIN test ON test.part = part.id "
                "WHERE run = :run AND test.started > "
                "(SELECT coalesce(max(ended), 0) FROM run_end WHERE run = :run)",
                {"run": run},
            ).fetchone()
            self._insert("run_end", None, run, time.time(), "", untold, "")

    def sync(self) -> None:
        """All so far reaches the disk."""
        with self._flushed():
            # Only a commit that writes a page flushes the log.
            self.db.execute(f"PRAGMA user_version = {schema.FORMAT}")

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Makes the calls within one transaction, flushed by none of them: for imports."""
        if self.db.in_transaction:
            yield
            return
        try:
            self.db.execute("BEGIN IMMEDIATE")
            yield
            self.db.execute("COMMIT")
        except BaseException as error:
            self._forget()
            with suppress(sqlite3.Error):
                self.db.rollback()
            if isinstance(error, sqlite3.Error):
                raise self._failure(error) from None
            raise

    @contextmanager
    def _flushed(self) -> Iterator[None]:
        if self.db.in_transaction:
            yield
            return
        self.db.execute("PRAGMA synchronous = FULL")
        try:
            with self.batch():
                yield
        finally:
            self.db.execute("PRAGMA synchronous = NORMAL")

    def _add(self, part: int, placed: Sequence[tuple[int, int, TestRecord]]) -> None:
        """Each test with its point and attempt."""
        tests: list[object] = []
        results: list[object] = []
        keys = []
        for point, attempt, test in placed:
            status, waits = schema.STATUSES.index(test.status), test.instrument_seconds
            tests += (part, point, attempt, status, test.started, test.bench_seconds)
            tests += (_text(test.message), json.dumps(dict(waits)) if waits else "")
            for position, result in enumerate(test.results):
                name, value, unit, verdict, low, high, uncertainty = result[:7]
                keys.append((point, name, unit, low, high) + result[7:])  # noqa: RUF005
                number = None if value is None else float(value)
                code = _VERDICT_CODES[verdict]
                results += (part, point, attempt, position, 0, number, float(uncertainty), code)
            for curve in test.curves:
                self._insert("curve", None, part, point, attempt, *_curve_columns(curve))
        results[4::8] = self._ids("measure", keys)
        self._insert_many("test", "?,?,?,?,?,?,?,nullif(?, '')", tests)
        self._insert_many("result", "?,?,?,?,?,?,?,?", results)

    def _point(self, name: str, family: str, vin: float | None, temp: float | None) -> int:
        key = (name, family, vin, temp)
        return self._known["point"].get(key) or self._ids("point", [key])[0]

    def _ids(self, table: str, keys: Sequence[_Row]) -> list[int]:
        """Adds the keys that are new. Under the write lock, catching up does an index's job."""
        known = self._known[table]
        with suppress(KeyError):
            return [known[key] for key in keys]
        last = self._last[table]
        for row in self.db.execute(f"SELECT * FROM {table} WHERE id > ? ORDER BY id", (last,)):
            last = row[0]
            known.setdefault(row[1:], last)
        ids, new = [], []
        for key in keys:
            ids.append(found := known.setdefault(key, last + 1))
            if found > last:
                last = found
                new.append(key)
        if new:
            self._append(table, last - len(new) + 1, new)
        self._last[table] = last
        return ids

    def _append(self, table: str, first: int, rows: list[_Row]) -> None:
        """Rows with ids from `first`. Binding is most of the cost, and is slowest for None."""
        marks = ["?"]
        columns: list[Iterable[object]] = [range(first, first + len(rows))]
        for index in range(len(rows[0])):
            column = [row[index] for row in rows]
            blank = {None: "NULL", "": "''"}.get(column[0])
            if blank and column.count(column[0]) == len(column):
                marks.append(blank)
                continue
            kinds = set(map(type, column))
            plain = kinds <= {float, int, type(None)} or (
                kinds == {str} and "".join(column).isascii()
            )
            marks.append("?")
            columns.append(column if plain else map(_plain, column))
        cells = list(chain.from_iterable(zip(*columns, strict=True)))
        self._insert_many(table, ",".join(marks), cells)

    def _insert_many(self, table: str, marks: str, cells: list[object]) -> None:
        """The cells of many rows, end to end. This takes half the time of `executemany`."""
        width = marks.count("?")
        for start in range(0, len(cells), _ROWS_AT_ONCE * width):
            some = cells[start : start + _ROWS_AT_ONCE * width]
            more = f",({marks})" * (len(some) // width - 1)
            self.db.execute(f"INSERT INTO {table} VALUES ({marks}){more}", some)

    def _insert(self, table: str, *row: object) -> int:
        marks = ",".join("?" * len(row))
        return self.db.execute(f"INSERT INTO {table} VALUES ({marks})", row).lastrowid or 0

    def _forget(self) -> None:
        """Ids given out in a transaction that is rolled back name nothing."""
        self._known: dict[str, dict[_Row, int]] = {"point": {}, "measure": {}}
        self._selections: dict[_Row, int] = {}
        self._last = {"point": 0, "measure": 0}

    def _failure(self, error: Exception) -> StoreError:
        cause = error.strerror if isinstance(error, OSError) else error
        return StoreError(f"{self.path}: results cannot be written: {cause}.")


def _plain(cell: object) -> object:
    """SQLite would keep most of numpy's numbers as bytes."""
    if isinstance(cell, str):
        return _text(cell)
    return cell.item() if hasattr(cell, "item") else cell


def _text(text: str) -> str:
    """Undecodable bytes of a command line or a reply arrive as lone surrogates."""
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()


def _or_now(moment: float | None) -> float:
    return time.time() if moment is None else moment


def _curve_columns(curve: Curve) -> _Row:
    arrays = (curve.x, curve.y, curve.uncertainty, curve.passed)
    if len(curve.x) != len(curve.y) or any(len(each) not in (0, len(curve.x)) for each in arrays):
        raise ValueError(f"The arrays of the curve {curve.name!r} differ in length.")
    labels = (curve.x_label, curve.x_unit, curve.y_label, curve.y_unit, curve.series)
    cells = (curve.name, curve.kind, *labels, curve.low, curve.high)
    return (*map(_plain, cells), *map(schema.pack, arrays))
