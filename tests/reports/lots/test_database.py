import itertools
import math
import os
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import psycopg
import pytest

from reports import records
from reports.copying import whole_part, whole_run
from reports.database import transfer, upload
from reports.errors import InputError, StoreError
from reports.reader import Reader
from reports.source import opened
from reports.store import Store

PASSWORD = "Xyzzy-9"
NAMES = (f"lab{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def server():
    """The URL, less the database, of a PostgreSQL of our own."""
    places = [os.environ.get("PATH", ""), *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    initdb = shutil.which("initdb", path=os.pathsep.join(places))
    if not initdb:
        pytest.skip("PostgreSQL is not installed: no initdb on PATH or in /usr/lib/postgresql")
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Not tmp_path, which another user cannot enter.
    with tempfile.TemporaryDirectory() as home:
        if user:
            shutil.chown(home, user)

        def run(tool, *arguments):
            command = [Path(initdb).resolve().with_name(tool), "-D", "data", *arguments]
            subprocess.run(command, cwd=home, user=user, check=True, stdout=subprocess.DEVNULL)

        Path(home, "password").write_text(PASSWORD, encoding="utf-8")
        Path(home, "password").chmod(0o644)
        run("initdb", "-N", "-Ulab", "-EUTF8", "--no-locale", "-Amd5", "--pwfile=password")
        with Path(home, "data/postgresql.conf").open("a", encoding="utf-8") as settings:
            settings.write(f"port={port}\nlisten_addresses='127.0.0.1'\nfsync=off\n")
            settings.write("unix_socket_directories=''\n")
        run("pg_ctl", "-w", "-l", "log", "start")
        try:
            yield f"postgresql://lab:{PASSWORD}@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture
def url(server):
    name = next(NAMES)
    with psycopg.connect(f"{server}/postgres", autocommit=True) as db:
        db.execute(f"CREATE DATABASE {name}")
    return f"{server}/{name}"


def contents(source, **filters):
    with opened(source, **filters) as folder, Reader(folder) as reader:
        runs = [whole_run(reader, run) for run in reader.runs()]
        return runs, [whole_part(reader, part) for part in reader.parts()]


def serials(source, **filters):
    return [part.info.serial for part in contents(source, **filters)[1]]


def test_all_that_a_store_holds_comes_back(tmp_path, url, add_run, part):
    curve = records.Curve(
        "shmoo", "shmoo", "x", "V", "y", "A", [1, 2], [math.inf, 4], passed=[1, 0]
    )
    whole = part("'; DROP TABLE hil.part; -- µ", math.inf)
    test = replace(whole.tests[0], curves=[curve], instrument_seconds={"smu": 0.5}, message="m")
    bench = records.BenchInfo("b", False, "a = 1", [records.InstrumentInfo("smu", "2400", "", "K")])
    add_run(tmp_path, [replace(whole, tests=[test]), part("2", 0.1 + 0.2)], bench=bench)
    upload(add_run(tmp_path, []), url)
    assert contents(url) == contents(tmp_path)
    with psycopg.connect(url) as db:
        values = db.execute("SELECT value FROM hil.results ORDER BY part").fetchall()
    assert values == [(math.inf,), (0.1 + 0.2,)]


def test_an_open_run_catches_up_and_a_stale_copy_changes_nothing(tmp_path, url, add_run, part, hil):
    station = add_run(tmp_path / "station", [part("1"), part("2", 0, None)], ended=False)
    assert hil("sync", station, url).stdout.startswith("Copied 2 part(s) to postgresql://127.0.0.1")
    stale = shutil.copytree(station, tmp_path / "stale")
    with Store(station) as store:
        store.add_test(2, records.TestRecord("late", "", "passed", None, None, started=1.0))
        store.end_part(2, "pass")
        store.end_run(1, "pass", 3.0)
    assert [upload(folder, url)[0] for folder in (station, station, stale)] == [1, 0, 0]
    assert contents(url) == contents(station)


def test_a_lost_connection_is_made_good_by_a_repeat(tmp_path, url, add_run, part, monkeypatch):
    add_run(tmp_path, [part(str(number)) for number in range(10)])

    def cut_at_the_sixth(reader, stored):
        if stored.serial == "5":
            with psycopg.connect(url) as db:
                db.execute(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                    "WHERE datname = current_database() AND pid <> pg_backend_pid()"
                )
        return whole_part(reader, stored)

    with monkeypatch.context() as patch:
        patch.setattr(transfer, "_PARTS_A_COMMIT", 4)
        patch.setattr(transfer, "whole_part", cut_at_the_sixth)
        with pytest.raises(StoreError, match=r"postgresql://127\.0\.0\.1"):
            upload(tmp_path, url)
    assert upload(tmp_path, url)[0] == 6
    assert contents(url) == contents(tmp_path)


def test_stations_at_once_and_filters(tmp_path, url, add_run, part, hil):
    day = 1_750_000_000
    a = add_run(tmp_path / "a", [part("1", started=day), part("3", lot="L2")])
    b = add_run(tmp_path / "b", [part("2", 1.0, started=day + 9), part("4", chip="cp2113")])
    with ThreadPoolExecutor() as pool:
        list(pool.map(upload, [a, b, a, b], [url] * 4))
    assert serials(url) == ["1", "2", "3", "4"]
    assert serials(url, chip="KTZ8866", lot="L1") == serials(url, until="2025-06-20") == ["1", "2"]
    assert serials(url, since="2025-06-20") == ["3", "4"]
    table = hil("stats", url, "--csv", "--until", "2025-06-20").stdout
    assert "test_accuracy,current_accuracy,2,0.5," in table


def test_compare_takes_the_url(tmp_path, url, add_run, part, hil):
    for value in (0.0, 0.01, 0.5):
        upload(add_run(tmp_path / "nights", [part("1", value)], "run"), url)
    assert hil("compare", url, url, "--out", tmp_path / "out").exit_code == 1
    pages = [path.read_text(encoding="utf-8") for path in (tmp_path / "out").iterdir()]
    assert [PASSWORD in page for page in pages] == [False, False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("", "", "holds no results"),
        (PASSWORD, "Xyzzy", "password authentication failed"),
        ("/lab", "/none", "cannot connect"),
        (PASSWORD, "a@Xyzzy", "URL is not valid"),
        (PASSWORD, "Xyzzy/a", "URL is not valid"),
        (PASSWORD, "Xyzzy%zz", "URL is not valid"),
        ("postgresql:", "postgresql+psycopg:", "URL is not valid"),
        ("://", ":/", "URL is not valid"),
    ],
)
def test_no_message_holds_the_password(url, old, new, message):
    with pytest.raises(InputError, match=message) as raised:
        contents(url.replace(old, new))
    assert "Xyzzy" not in str(raised.value)
    assert raised.value.__cause__ is None


def test_swapped_arguments_do_not_echo_the_url(hil):
    with pytest.raises(InputError, match="The folder comes first") as raised:
        hil("sync", f"postgresql://lab:{PASSWORD}@127.0.0.1/lab", "results")
    assert PASSWORD not in str(raised.value)
