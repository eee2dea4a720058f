"""Format 1 of `results.sqlite`, and how such a file is opened.

Rows are only ever added. What repeats is kept once: a `point` is a test at a corner, and a
`measure` is all that a result says but its numbers and its verdict. Tests and results are
clustered by part, so a test's commit touches two pages and a lot is read in one narrow scan.
"""

import sqlite3
import sys
import time
import zlib
from array import array
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from reports.errors import InputError
from reports.records import TestStatus, Verdict

FILE = "results.sqlite"
APPLICATION_ID = int.from_bytes(b"bHIL")
BUSY_SECONDS = 60.0

VERDICTS: tuple[Verdict, ...] = ("pass", "marginal", "fail", "error", "info")
"""`result.verdict` is an index into this."""
STATUSES: tuple[TestStatus, ...] = ("passed", "failed", "broken", "skipped")
"""`test.status` is an index into this."""
NOT_RUN = "Not run: the run ended before this test did."

_TABLES = {
    "run": """(
        id INTEGER PRIMARY KEY, uid TEXT NOT NULL UNIQUE, host TEXT NOT NULL, kind TEXT NOT NULL,
        software TEXT NOT NULL, started REAL NOT NULL,
        options TEXT NOT NULL, -- JSON
        limits TEXT NOT NULL   -- JSON: the rows, by chip
    )""",
    "run_end": """( -- a resumed run has several: the last verdict holds, and the seconds add up
        id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES run, ended REAL NOT NULL,
        verdict TEXT NOT NULL, -- empty where the run was taken up again
        bench_seconds REAL NOT NULL, message TEXT NOT NULL
    )""",
    "bench": """(
        id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES run, name TEXT NOT NULL,
        simulated INTEGER NOT NULL, file TEXT NOT NULL,
        instruments TEXT NOT NULL -- JSON
    )""",
    "part": """( -- one insertion
        id INTEGER PRIMARY KEY, run INTEGER NOT NULL REFERENCES run, chip TEXT NOT NULL,
        serial TEXT NOT NULL, lot TEXT NOT NULL, bench TEXT NOT NULL, appraiser TEXT NOT NULL,
        started REAL NOT NULL
    )""",
    "part_end": """( -- the last attempt holds
        part INTEGER NOT NULL REFERENCES part, attempt INTEGER NOT NULL, ended REAL NOT NULL,
        verdict TEXT NOT NULL, hard_bin INTEGER, soft_bin INTEGER, bin TEXT,
        PRIMARY KEY (part, attempt)
    ) WITHOUT ROWID""",
    "point": """(
        id INTEGER PRIMARY KEY, test TEXT NOT NULL, family TEXT NOT NULL, vin REAL, temp REAL
    )""",
    "selection": """( -- a list of points, shared by the parts that are to have them
        id INTEGER NOT NULL, point INTEGER NOT NULL REFERENCES point, PRIMARY KEY (id, point)
    ) WITHOUT ROWID""",
    "expected": """(
        part INTEGER NOT NULL REFERENCES part, selection INTEGER NOT NULL,
        PRIMARY KEY (part, selection)
    ) WITHOUT ROWID""",
    "test": """( -- attempts count from 0, and the last holds
        part INTEGER NOT NULL REFERENCES part, point INTEGER NOT NULL REFERENCES point,
        attempt INTEGER NOT NULL, status INTEGER NOT NULL, started REAL NOT NULL,
        bench_seconds REAL NOT NULL, message TEXT NOT NULL,
        instrument_seconds TEXT, -- JSON, by role
        PRIMARY KEY (part, point, attempt)
    ) WITHOUT ROWID""",
    "measure": """(
        id INTEGER PRIMARY KEY, point INTEGER NOT NULL REFERENCES point, parameter TEXT NOT NULL,
        unit TEXT NOT NULL, low REAL, high REAL, limit_source TEXT NOT NULL, row TEXT NOT NULL,
        channel INTEGER, setting TEXT NOT NULL, typical REAL, step TEXT NOT NULL
    )""",
    "result": """(
        part INTEGER NOT NULL, point INTEGER NOT NULL, attempt INTEGER NOT NULL,
        position INTEGER NOT NULL, measure INTEGER NOT NULL REFERENCES measure, value REAL,
        uncertainty REAL, verdict INTEGER NOT NULL,
        PRIMARY KEY (part, point, attempt, position)
    ) WITHOUT ROWID""",
    "curve": """( -- each BLOB is little-endian doubles, deflated by zlib
        id INTEGER PRIMARY KEY, part INTEGER NOT NULL, point INTEGER NOT NULL,
        attempt INTEGER NOT NULL, name TEXT NOT NULL, kind TEXT NOT NULL, x_label TEXT NOT NULL,
        x_unit TEXT NOT NULL, y_label TEXT NOT NULL, y_unit TEXT NOT NULL, series TEXT NOT NULL,
        low REAL, high REAL, x BLOB, y BLOB, uncertainty BLOB, passed BLOB
    )""",
}

_INDEXES = (
    "run_end_by_run ON run_end (run)",
    "bench_by_run ON bench (run)",
    "part_by_run ON part (run)",
    "part_by_serial ON part (lot, serial)",
    "curve_by_test ON curve (part, point, attempt)",
    "test_repeated ON test (part, point, attempt) WHERE attempt > 0",
    "test_not_passed ON test (part) WHERE status > 0",
)

_VIEWS = {
    # Each insertion with its verdict, which is NULL if it has none.
    "parts": """
        SELECT p.id AS part, p.run, p.chip, p.lot, p.serial, p.bench, p.appraiser, p.started,
            e.ended, e.verdict, e.hard_bin, e.soft_bin, e.bin,
            coalesce(
                (SELECT max(simulated) FROM bench b WHERE b.run = p.run AND b.name = p.bench),
                (SELECT max(simulated) FROM bench b WHERE b.run = p.run), 0) AS simulated
        FROM part p LEFT JOIN part_end e
            ON e.part = p.id AND e.attempt = (SELECT max(attempt) FROM part_end WHERE part = p.id)
    """,
    # The attempts that a later one replaces.
    "superseded": """
        SELECT part, point, attempt - 1 AS attempt FROM test INDEXED BY test_repeated
        WHERE test.attempt > 0
    """,
    # Selected but never recorded. Screening stops at a part's first failure, which is no gap.
    "not_run": """
        SELECT DISTINCT p.id AS part, s.point
        FROM part p CROSS JOIN run ON run.id = p.run
            CROSS JOIN expected e ON e.part = p.id CROSS JOIN selection s ON s.id = e.selection
        WHERE NOT (run.kind = 'screen' AND EXISTS (SELECT 1 FROM part_end WHERE part = p.id))
            AND NOT EXISTS (SELECT 1 FROM test WHERE part = p.id AND point = s.point)
    """,
    # Tests that did not pass, where no result says so.
    "gaps": f"""
        SELECT part, point, CASE status WHEN 1 THEN 'fail' ELSE 'error' END AS verdict, message
        FROM test t INDEXED BY test_not_passed
        WHERE status > 0
            AND NOT EXISTS (SELECT 1 FROM test
                WHERE part = t.part AND point = t.point AND attempt > t.attempt)
            AND NOT EXISTS (SELECT 1 FROM result
                WHERE part = t.part AND point = t.point AND attempt = t.attempt
                AND verdict = CASE t.status WHEN 1 THEN 2 ELSE 3 END)
        UNION ALL SELECT part, point, 'error', '{NOT_RUN}' FROM not_run
    """,
    # The export's columns.
    "results": """
        SELECT p.run, p.chip, p.lot, p.serial, t.test, t.family, m.row, m.parameter, m.channel,
            t.vin, t.temp, m.setting, r.value, m.unit, m.low, m.high, r.uncertainty,
            m.limit_source,
            CASE r.verdict WHEN 0 THEN 'pass' WHEN 1 THEN 'marginal' WHEN 2 THEN 'fail'
                WHEN 3 THEN 'error' ELSE 'info' END AS verdict,
            m.typical, p.simulated, p.part, '' AS message
        FROM parts p CROSS JOIN result r ON r.part = p.part
            CROSS JOIN measure m ON m.id = r.measure CROSS JOIN point t ON t.id = r.point
        WHERE NOT EXISTS (SELECT 1 FROM superseded s
            WHERE s.part = r.part AND s.point = r.point AND s.attempt = r.attempt)
        UNION ALL
        SELECT p.run, p.chip, p.lot, p.serial, t.test, t.family, '', '', NULL, t.vin, t.temp, '',
            NULL, '', NULL, NULL, NULL, '', g.verdict, NULL, p.simulated, p.part, g.message
        FROM gaps g JOIN parts p ON p.part = g.part JOIN point t ON t.id = g.point
    """,
}

_FORMAT_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    *(f"CREATE TABLE {name} {columns}" for name, columns in _TABLES.items()),
    *(f"CREATE INDEX {index}" for index in _INDEXES),
    *(f"CREATE VIEW {name} AS {query}" for name, query in _VIEWS.items()),
    *(
        f"CREATE TRIGGER {name}_no_{change} BEFORE {change} ON {name} "
        "BEGIN SELECT RAISE(ABORT, 'results are never changed'); END"
        for name in _TABLES
        for change in ("update", "delete")
    ),
)

_MIGRATIONS = (_FORMAT_1,)
"""Entry N takes a file from format N to N + 1. A released entry is never edited."""
FORMAT = len(_MIGRATIONS)


def connect(path: Path, *, create: bool) -> sqlite3.Connection:
    """A connection in autocommit mode to a store of the current format."""
    db = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
    try:
        try:
            version = _format(db, path)
        except sqlite3.OperationalError as error:
            unwritable = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
            if create or not unwritable or Path(f"{path}-wal").exists():
                raise
            # A read-only folder has no room for the log's index.
            db.close()
            uri = f"file:{quote(str(path))}?immutable=1"
            db = sqlite3.connect(uri, uri=True, isolation_level=None)
            version = _format(db, path)
        if version == 0 and not create:
            raise InputError(f"{path}: holds no results.")
        if version < FORMAT:
            _migrate(db, path)
    except BaseException:
        db.close()
        raise
    return db


def damaged(path: Path, error: BaseException) -> InputError:
    return InputError(
        f"{path}: not a result store, or a damaged one ({error}). "
        "Restore it from a copy, or use another folder."
    )


def _format(db: sqlite3.Connection, path: Path) -> int:
    try:
        application, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None
    if application != APPLICATION_ID and (application or version or tables):
        raise InputError(f"{path}: another program's database. Use another folder.")
    if version > FORMAT:
        raise InputError(
            f"{path}: written in format {version}, but this version reads up to {FORMAT}. "
            "Upgrade backlight-hil."
        )
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    # SQLite does not wait for a lock when it changes the journal mode.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    db.execute("BEGIN IMMEDIATE")
    for migration in _MIGRATIONS[_format(db, path) :]:
        for statement in migration:
            db.execute(statement)
    db.execute(f"PRAGMA user_version = {FORMAT}")
    db.execute("COMMIT")


def pack(numbers: Sequence[float]) -> bytes | None:
    doubles = array("d", numbers)
    if sys.byteorder == "big":
        doubles.byteswap()
    return zlib.compress(doubles, 1) if doubles else None


def unpack(blob: bytes | None) -> "array[float]":
    doubles = array("d", zlib.decompress(blob) if blob else b"")
    if sys.byteorder == "big":
        doubles.byteswap()
    return doubles
