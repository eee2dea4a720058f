"""Connecting, with the password kept out of every message, and the tables."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from reports.errors import InputError

Connection = psycopg.Connection[tuple[Any, ...]]

FORMAT = 1
_CONNECT_SECONDS = "10"
_CREATION_LOCK = int.from_bytes(b"bHIL")

_TABLES = f"""
CREATE TABLE hil.format AS SELECT {FORMAT} AS version;
CREATE TABLE hil.run (
    uid text PRIMARY KEY, revision integer NOT NULL, started float8 NOT NULL, record jsonb NOT NULL
);
CREATE TABLE hil.part (
    run text NOT NULL REFERENCES hil.run, number integer NOT NULL, started float8 NOT NULL,
    revision integer NOT NULL, chip text NOT NULL, lot text NOT NULL, serial text NOT NULL,
    verdict text, record jsonb NOT NULL,
    PRIMARY KEY (run, number, started)
);
CREATE INDEX ON hil.part (lot, serial);
CREATE INDEX ON hil.part (started);
CREATE VIEW hil.results AS
    SELECT p.run, p.number AS part, to_timestamp(p.started) AS started, p.chip, p.lot, p.serial,
        p.verdict AS part_verdict, t.name AS test, t.family, t.vin, t.temp, r.*
    FROM hil.part p,
        jsonb_to_recordset(p.record -> 'tests')
            AS t (name text, family text, vin float8, temp float8, results jsonb),
        jsonb_to_recordset(t.results) AS r (
            "row" text, parameter text, channel integer, setting text, value float8, unit text,
            low float8, high float8, uncertainty float8, limit_source text, verdict text);
"""


@contextmanager
def connected(url: str, failure: type[Exception]) -> Iterator[tuple[Connection, str]]:
    """An autocommitting connection, and the name that messages may give it.

    An error once it is open is raised as `failure`.
    """
    settings = _settings(url)
    port = f":{settings['port']}" if "port" in settings else ""
    name = f"postgresql://{settings.get('host', '')}{port}/{settings.get('dbname', '')}"

    def cause(error: psycopg.Error) -> str:
        text = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        password = settings.get("password")
        return re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", text) if password else text

    try:
        db = psycopg.connect(**settings, autocommit=True)
    except psycopg.Error as error:
        raise InputError(f"{name}: cannot connect: {cause(error)}.") from None
    try:
        with db:
            yield db, name
    except psycopg.Error as error:
        raise failure(f"{name}: {cause(error)}.") from None


def has_tables(db: Connection, name: str) -> bool:
    if not db.execute(
        "SELECT 1 FROM pg_tables WHERE schemaname = 'hil' AND tablename = 'format'"
    ).fetchone():
        return False
    for (version,) in db.execute("SELECT version FROM hil.format"):
        if version > FORMAT:
            raise InputError(
                f"{name}: written in format {version}, but this version reads up to {FORMAT}. "
                "Upgrade backlight-hil."
            )
    return True


def create_tables(db: Connection, name: str) -> None:
    with db.transaction():
        db.execute("SELECT pg_advisory_xact_lock(%s)", (_CREATION_LOCK,))
        if has_tables(db, name):
            return
        # IF NOT EXISTS would need the right to create a schema even where there is one.
        if not db.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'hil'").fetchone():
            db.execute("CREATE SCHEMA hil")
        db.execute(_TABLES)


def _settings(url: str) -> dict[str, Any]:
    # libpq would take the rest of a password with a bare @ or / for a host, and quote it.
    if re.fullmatch(r"postgres(ql)?://([^@/?]*@)?[^@]*", url):
        try:
            timeout = os.environ.get("PGCONNECT_TIMEOUT", _CONNECT_SECONDS)
            defaults = {"connect_timeout": timeout, "client_encoding": "utf8"}
            settings = defaults | conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            pass
        else:
            if re.fullmatch(r"[\d,]*", str(settings.get("port", ""))):
                return settings
    raise InputError(
        "The database's URL is not valid. Write it as postgresql://user@host:5432/database, and "
        "put the password in PGPASSWORD or percent-encode it (%40 for @, %2F for /, %25 for %)."
    )
