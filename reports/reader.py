"""A store read back as records, without pandas."""

import json
import sqlite3
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

from reports import schema
from reports.errors import InputError
from reports.records import (
    BenchInfo,
    Bin,
    Curve,
    InstrumentInfo,
    PartInfo,
    PartVerdict,
    Result,
    RowInfo,
    RunInfo,
    RunKind,
    TestRecord,
    TestStatus,
)


@dataclass(frozen=True)
class StoredRun:
    id: int
    uid: str
    host: str
    kind: RunKind
    software: str
    started: float
    options: dict[str, Any]
    simulated: bool
    ended: float | None
    """None, like `verdict`, while it runs and after a kill."""
    verdict: PartVerdict | None
    bench_seconds: float
    message: str

    @property
    def replay(self) -> str:
        """The transcript that it repeats, if it is a replay. A replay also counts as simulated."""
        return str(self.options.get("replay", ""))


class StoredPart(NamedTuple):
    id: int
    run: int
    chip: str
    lot: str
    serial: str
    bench: str
    appraiser: str
    started: float
    ended: float | None
    verdict: PartVerdict | None
    bin: Bin | None
    simulated: bool

    @property
    def info(self) -> PartInfo:
        return PartInfo(self.chip, self.serial, self.lot, self.bench, self.appraiser, self.started)


class Recorded(NamedTuple):
    part: int
    test: str
    vin: float | None
    temp: float | None
    status: TestStatus


class Reader:
    """The store in `folder` as it stood when opened, whatever is written meanwhile."""

    def __init__(self, folder: Path) -> None:
        self.path = Path(folder) / schema.FILE
        if not self.path.is_file():
            raise InputError(f"{folder}: holds no {schema.FILE}. Name a run's output folder.")
        try:
            self.db = schema.connect(self.path, create=False)
            self.db.execute("PRAGMA query_only = ON")
            self.db.execute("BEGIN")
            self.db.execute("SELECT max(id) FROM run").fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: cannot be read: {error}.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
        # SQLite reports corruption as the base class, and all else as a subclass.
        if type(error) is sqlite3.DatabaseError or isinstance(error, zlib.error):
            raise schema.damaged(self.path, error) from None

    def close(self) -> None:
        self.db.close()

    def runs(self) -> list[StoredRun]:
        """Oldest first."""
        rows = self.db.execute("""
            SELECT r.id, uid, host, kind, software, started, options,
                (SELECT max(simulated) FROM bench WHERE run = r.id), e.ended, e.verdict,
                (SELECT total(bench_seconds) FROM run_end WHERE run = r.id),
                coalesce(e.message, '')
            FROM run r LEFT JOIN run_end e ON e.id = (SELECT max(id) FROM run_end WHERE run = r.id)
                AND e.verdict != ''
            ORDER BY r.id
        """)
        return [StoredRun(*_changed(row, {6: json.loads(row[6]), 7: bool(row[7])})) for row in rows]

    def run(self, run: int | None = None) -> StoredRun:
        """That run, or the latest."""
        found = [each for each in self.runs() if run in (None, each.id)]
        if not found:
            raise InputError(f"{self.path}: holds no run{'' if run is None else f' {run}'}.")
        return found[-1]

    def info(self, run: int) -> RunInfo:
        """What `begin_run` and `add_bench` were given."""
        stored = self.run(run)
        (text,) = self.db.execute("SELECT limits FROM run WHERE id = ?", (run,)).fetchone()
        limits = {chip: [RowInfo(**row) for row in rows] for chip, rows in json.loads(text).items()}
        benches = [
            BenchInfo(name, bool(simulated), file, [InstrumentInfo(**i) for i in json.loads(found)])
            for name, simulated, file, found in self.db.execute(
                "SELECT name, simulated, file, instruments FROM bench WHERE run = ? ORDER BY id",
                (run,),
            )
        ]
        return RunInfo(
            stored.kind,
            stored.software,
            benches,
            limits,
            stored.options,
            uid=stored.uid,
            host=stored.host,
            started=stored.started,
        )

    def parts(
        self,
        run: int | None = None,
        *,
        chip: str | None = None,
        lot: str | None = None,
        serial: str | None = None,
    ) -> list[StoredPart]:
        """Insertions in the order of test. One that was cut short has no verdict."""
        given = {"run": run, "chip": chip, "lot": lot, "serial": serial}
        where = [f"{name} = :{name}" for name, value in given.items() if value is not None]
        rows = self.db.execute(
            f"SELECT * FROM parts WHERE {' AND '.join(where) or 1} ORDER BY part", given
        )
        return [
            StoredPart._make((*row, None if hard is None else Bin(hard, soft, name), bool(sim)))
            for *row, hard, soft, name, sim in rows
        ]

    def recorded(self, run: int) -> list[Recorded]:
        """The latest status of each test that has a record, by part and corner."""
        rows = self.db.execute(
            """
            SELECT t.part, point.test, vin, temp, status, max(attempt)
            FROM part JOIN test t ON t.part = part.id JOIN point ON point.id = t.point
            WHERE run = ? GROUP BY t.part, t.point
            """,
            (run,),
        )
        return [
            Recorded(part, test, vin, temp, schema.STATUSES[status])
            for part, test, vin, temp, status, _ in rows
        ]

    def tests(self, part: int, *, curves: bool = True) -> list[TestRecord]:
        """The latest record of each test and corner, then as broken those that never ran."""
        results = self._results(part)
        lines = self._curves(part) if curves else {}
        rows = self.db.execute(
            """
            SELECT t.point, max(attempt), point.test, family, status, vin, temp, message, started,
                bench_seconds, instrument_seconds
            FROM test t JOIN point ON point.id = t.point WHERE part = ?
            GROUP BY t.point ORDER BY started, t.point
            """,
            (part,),
        )
        tests = []
        for point, attempt, name, family, status, vin, temp, *rest, waits in rows:
            message, started, seconds = rest
            tests.append(
                TestRecord(
                    *(name, family, schema.STATUSES[status], vin, temp),
                    results=results.get((point, attempt), ()),
                    curves=lines.get((point, attempt), ()),
                    message=message,
                    started=started,
                    bench_seconds=seconds,
                    instrument_seconds=json.loads(waits) if waits else {},
                )
            )
        return tests + [
            TestRecord(name, family, "broken", vin, temp, message=schema.NOT_RUN)
            for name, family, vin, temp in self.db.execute(
                "SELECT test, family, vin, temp FROM not_run JOIN point ON point.id = point "
                "WHERE part = ? ORDER BY point",
                (part,),
            )
        ]

    def _results(self, part: int) -> dict[tuple[int, int], list[Result]]:
        found = defaultdict(list)
        for point, attempt, *fields in self.db.execute(
            """
            SELECT r.point, attempt, parameter, value, unit, verdict, low, high,
                coalesce(uncertainty, 0.0), limit_source, row, channel, setting, typical, step
            FROM result r JOIN measure ON measure.id = r.measure WHERE part = ?
            ORDER BY r.point, attempt, position
            """,
            (part,),
        ):
            fields[3] = schema.VERDICTS[fields[3]]
            found[point, attempt].append(Result._make(fields))
        return found

    def _curves(self, part: int) -> dict[tuple[int, int], list[Curve]]:
        found = defaultdict(list)
        for point, attempt, *fields in self.db.execute(
            """
            SELECT point, attempt, name, kind, x_label, x_unit, y_label, y_unit, x, y, series,
                uncertainty, low, high, passed
            FROM curve WHERE part = ? ORDER BY id
            """,
            (part,),
        ):
            arrays: dict[int, Any] = {at: schema.unpack(fields[at]) for at in (6, 7, 9)}
            arrays[12] = [bool(each) for each in schema.unpack(fields[12])]
            found[point, attempt].append(Curve(*_changed(fields, arrays)))
        return found


def _changed(row: Any, changes: dict[int, Any]) -> list[Any]:
    return [changes.get(at, value) for at, value in enumerate(row)]
