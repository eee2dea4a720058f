"""Copying a station's store up, and a selection down.

A station only ever adds rows, so their count is a revision. A run or a part goes up whole, and
replaces only an earlier revision of itself: a repeat, or a stale copy of a folder, changes nothing.
"""

from dataclasses import asdict
from pathlib import Path

from reports.copying import add_part, add_run, whole_part, whole_run
from reports.database.connection import Connection, connected, create_tables, has_tables
from reports.database.documents import dumps, load_part, load_run, without_nul
from reports.errors import InputError, StoreError
from reports.reader import Reader, StoredRun
from reports.selection import WHERE, Selection
from reports.store import Store

_PARTS_A_COMMIT = 200

_PUT_RUN = """
    INSERT INTO hil.run VALUES (%s, %s, %s, %s) ON CONFLICT (uid) DO UPDATE
    SET revision = excluded.revision, record = excluded.record
    WHERE run.revision < excluded.revision
"""
_PUT_PART = """
    INSERT INTO hil.part VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s)
    ON CONFLICT (run, number, started) DO UPDATE
    SET revision = excluded.revision, verdict = excluded.verdict, record = excluded.record
    WHERE part.revision < excluded.revision
"""
_RUN_REVISION = """
    SELECT (SELECT count(*) FROM run_end WHERE run = :run)
        + (SELECT count(*) FROM bench WHERE run = :run)
"""
_PART_REVISIONS = """
    SELECT id, (SELECT count(*) FROM test WHERE part = p.id)
        + (SELECT count(*) FROM expected WHERE part = p.id)
        + (SELECT count(*) FROM part_end WHERE part = p.id)
    FROM part p WHERE run = ?
"""
_CHOSEN = "FROM hil.part WHERE " + WHERE.format(
    chip="%(chip)s::text", lot="%(lot)s::text", since="%(since)s::float8", until="%(until)s::float8"
)


def upload(folder: Path, url: str) -> tuple[int, str]:
    """How many parts were new or had grown, and the database's name."""
    with Reader(folder) as reader, connected(url, StoreError) as (db, name):
        create_tables(db, name)
        return sum(_upload_run(reader, run, db) for run in reader.runs()), name


def download(url: str, selection: Selection, store: Store) -> str:
    """Runs arrive in the order in which they began. Returns the database's name."""
    with connected(url, InputError) as (db, name), db.transaction(), store.batch():
        db.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        if not has_tables(db, name):
            raise InputError(f"{name}: holds no results. Copy some there with `hil sync`.")
        # A night on which the bench gave no part at all is still the latest night.
        which = "true" if selection == Selection() else f"uid IN (SELECT run {_CHOSEN})"
        runs = {
            uid: add_run(store, load_run(record))
            for uid, record in db.execute(
                f"SELECT uid, record FROM hil.run WHERE {which} ORDER BY started, uid",
                asdict(selection),
            )
        }
        # By time, not by run: a part may be retested on a station whose run began earlier.
        with db.cursor("parts") as parts:
            query = f"SELECT run, record {_CHOSEN} ORDER BY started, run, number"
            for uid, record in parts.execute(query, asdict(selection)):
                add_part(store, runs[uid], load_part(record))
    return name


def _upload_run(reader: Reader, run: StoredRun, db: Connection) -> int:
    (revision,) = reader.db.execute(_RUN_REVISION, {"run": run.id}).fetchone()
    if not db.execute(
        "SELECT 1 FROM hil.run WHERE uid = %s AND revision >= %s", (run.uid, revision)
    ).fetchone():
        db.execute(_PUT_RUN, (run.uid, revision, run.started, dumps(whole_run(reader, run))))
    revisions = dict(reader.db.execute(_PART_REVISIONS, (run.id,)))
    there = {
        (number, started): revision
        for number, started, revision in db.execute(
            "SELECT number, started, revision FROM hil.part WHERE run = %s", (run.uid,), binary=True
        )
    }
    due = [
        (number, part)
        for number, part in enumerate(reader.parts(run.id), 1)
        if there.get((number, part.started), -1) < revisions[part.id]
    ]
    for start in range(0, len(due), _PARTS_A_COMMIT):
        rows = [
            (
                *(run.uid, number, part.started, revisions[part.id]),
                *map(without_nul, (part.chip, part.lot, part.serial)),
                *(part.verdict, dumps(whole_part(reader, part))),
            )
            for number, part in due[start : start + _PARTS_A_COMMIT]
        ]
        with db.transaction():
            db.cursor().executemany(_PUT_PART, rows)
    return len(due)
