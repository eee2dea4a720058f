import sqlite3
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports import schema
from reports.errors import InputError, StoreError
from reports.reader import Reader
from reports.records import (
    BenchInfo,
    Bin,
    Curve,
    InstrumentInfo,
    PartInfo,
    Result,
    RowInfo,
    RunInfo,
    TestRecord,
)
from reports.store import Store

INFO = RunInfo("run", "1.0", [BenchInfo("sim", True, "")], {})
PART = PartInfo("ktz8866", "1")
GOOD = Result("ovp_threshold", 31.5, "V", "pass", 30.0, 33.0, 0.1)
WRITER = """
import sys
from reports.records import *
from reports.store import Store
store = Store(sys.argv[1])
run = store.begin_run(RunInfo("run", "1", [], {}))
part = store.begin_part(run, PartInfo("c", sys.argv[2]))
store.expect(part, [(f"t{n}", "f") for n in range(101)], 3.6, 25)
for n in range(100):
    results = [Result(name, n, "V", "info") for name in ("shared", sys.argv[2])]
    store.add_test(part, TestRecord(f"t{n}", "f", "passed", 3.6, 25, results))
print("written", flush=True)
sys.stdin.read()
"""


def record(name="a", status="passed", results=(GOOD,), **more):
    return TestRecord(name, "ovp", status, 3.6, 25.0, list(results), **more)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


@pytest.fixture
def part(store):
    return store.begin_part(store.begin_run(INFO), PART)


numbers = st.floats(allow_nan=False)
optional = st.none() | numbers
results = st.builds(
    Result,
    st.text(),
    optional,
    st.text(max_size=2),
    st.sampled_from(schema.VERDICTS),
    *(optional, optional, numbers, st.text(max_size=2), st.text(max_size=2)),
    *(st.none() | st.integers(0, 8), st.text(), optional, st.text(max_size=2)),
)


def test_any_results_read_back_the_same(store):
    run = store.begin_run(INFO)

    @given(st.lists(results, min_size=1, max_size=5), st.integers(1, 30), st.text())
    def check(some, times, message):
        test = record(results=some * times, message=message, instrument_seconds={"dmm": 0.5})
        part = store.begin_part(run, PART)
        store.add_test(part, test)
        assert store.tests(part) == [test]

    check()


def test_a_run_reads_back_with_its_identity(store):
    bench = BenchInfo("lab", False, "# µ", [InstrumentInfo("supply", "DP832", "x", "RIGOL")])
    row = RowInfo("r", "p", "", 1.0, None, 2.0, "V", "measured", "tested", "", "user", "")
    first = store.begin_run(RunInfo("screen", "1", [bench], {"c": [row]}, {"seed": 3}))
    store.add_bench(first, bench)
    info = store.info(first)
    assert (info.benches, info.limits, info.options) == ([bench], {"c": [row]}, {"seed": 3})
    assert info.host
    assert info.uid != store.run(store.begin_run(INFO)).uid


def test_curves_keep_every_bit(store, part):
    x = np.random.default_rng(0).normal(size=100)
    curve = Curve("c", "shmoo", "x", "V", "y", "A", x, x / 3, "s", abs(x), 1.0, None, x > 0)
    store.add_test(part, record(curves=[curve]))
    (found,) = store.tests(part)[0].curves
    for name, value in vars(curve).items():
        assert np.array_equal(getattr(found, name), value), name
    with pytest.raises(ValueError, match="differ in length"):
        store.add_test(part, record("b", curves=[replace(curve, y=[1.0])]))
    assert len(store.tests(part)) == 1


def test_numpy_numbers_and_undecodable_text_are_stored(store, part):
    odd = GOOD._replace(value=np.float32(2), low=np.int64(1), channel=np.int8(3), setting="\udcb5")
    store.add_test(part, record(results=[odd], message="\udcb5"))
    (test,) = store.tests(part)
    assert test.results == [GOOD._replace(value=2.0, low=1.0, channel=3, setting="\\udcb5")]
    assert test.message == "\\udcb5"


def test_a_repeated_test_supersedes_but_does_not_erase(store, part):
    store.add_test(part, record(status="broken", results=[GOOD, GOOD]))
    store.add_tests(part, [record(status="failed"), record(results=[GOOD._replace(value=32.0)])])
    assert store.recorded(1) == [(part, "a", 3.6, 25.0, "passed")]
    assert store.db.execute("SELECT value FROM results").fetchall() == [(32.0,)]
    assert store.db.execute("SELECT count(*) FROM result").fetchone() == (4,)


def test_a_resumed_run_takes_its_last_verdict_and_all_its_time(store, part):
    store.end_part(part, "error")
    store.end_run(1, "error", 10.0, "Interrupted.")
    store.end_part(part, "pass", Bin(1, 1, "good"))
    store.end_run(1, "pass", 5.0)
    assert [(p.verdict, p.bin) for p in store.parts()] == [("pass", Bin(1, 1, "good"))]
    assert (store.run().verdict, store.run().bench_seconds, store.run().message) == ("pass", 15, "")


@pytest.mark.parametrize(
    ("kind", "ended", "missing"), [("run", True, 1), ("screen", False, 1), ("screen", True, 0)]
)
def test_a_test_never_run_is_broken_unless_screening_stopped(store, kind, ended, missing):
    part = store.begin_part(store.begin_run(replace(INFO, kind=kind)), PART)
    store.expect(part, [("a", "ovp"), ("b", "ovp")], 3.6, 25)
    store.expect(part, [("b", "ovp")], 3.6, 25)
    store.add_test(part, record(status="failed"))
    if ended:
        store.end_part(part, "fail")
    assert [test.status for test in store.tests(part)] == ["failed"] + ["broken"] * missing


@pytest.mark.parametrize("change", ["UPDATE result SET value = 0", "DELETE FROM test"])
def test_results_cannot_be_changed(store, part, change):
    store.add_test(part, record())
    with pytest.raises(sqlite3.IntegrityError, match="never changed"):
        store.db.execute(change)


def test_a_verdict_is_committed_with_a_flush(store, part):
    statements = []
    store.db.set_trace_callback(statements.append)
    store.end_part(part, "pass")
    assert statements.index("PRAGMA synchronous = FULL") < statements.index("COMMIT")


def test_a_full_disk_raises_and_the_store_recovers(store, part):
    many = record(results=[GOOD._replace(setting=str(n)) for n in range(2000)])
    store.db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StoreError, match="full"):
        store.add_test(part, many)
    assert store.tests(part) == []
    store.db.execute("PRAGMA max_page_count = 100000")
    store.add_test(part, many)
    assert store.tests(part) == [many]


def test_a_reader_keeps_its_snapshot(store, part, tmp_path):
    with Reader(tmp_path) as reader:
        store.add_test(part, record())
        assert reader.tests(part) == []


def test_processes_write_at_once_and_lose_nothing_when_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, n], **pipes) for n in "abc"
    ]
    for writer in writers:
        with writer:
            assert writer.stdout.readline() == "written\n"
            writer.kill()
    with Reader(tmp_path) as reader:
        assert [run.verdict for run in reader.runs()] == [None] * 3
        assert reader.db.execute("SELECT count(*) FROM measure").fetchone() == (400,)
        for part in reader.parts():
            *done, last = reader.tests(part.id)
            assert (last.name, last.status) == ("t100", "broken")
            assert {t.name: [r[:2] for r in t.results] for t in done} == {
                f"t{n}": [("shared", n), (part.serial, n)] for n in range(100)
            }


def newer(path):
    Store(path.parent).close()
    db = sqlite3.connect(path)
    db.execute("PRAGMA user_version = 2")
    db.close()


def foreign(path):
    db = sqlite3.connect(path)
    db.execute("CREATE TABLE notes (text)")
    db.close()


def truncated(path):
    Store(path.parent).close()
    path.write_bytes(path.read_bytes()[:10_000])


@pytest.mark.parametrize("opener", [Store, Reader])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "format 2.*Upgrade"),
        (foreign, "another program"),
        (truncated, "damaged"),
        (lambda path: path.write_text("a,b\n" * 99, encoding="ascii"), "not a result store"),
    ],
)
def test_a_wrong_file_is_refused_and_left_alone(tmp_path, opener, spoil, message):
    path = tmp_path / schema.FILE
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        opener(tmp_path)
    assert path.read_bytes() == before


def test_damage_met_while_reading_is_named(store, part, tmp_path):
    store.add_test(part, record(results=[GOOD] * 5000))
    store.close()
    store.path.write_bytes(store.path.read_bytes()[:-8192] + b"\xff" * 8192)
    with pytest.raises(InputError, match="damaged"), Reader(tmp_path) as reader:
        reader.tests(part)


def test_a_folder_without_a_store_is_not_given_one(tmp_path):
    with pytest.raises(InputError, match=r"holds no results\.sqlite"):
        Reader(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        Store(tmp_path / "file")


def test_a_folder_that_may_not_be_written_is_a_wrong_call(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr("pathlib.Path.mkdir", refuse)
    with pytest.raises(InputError, match="theirs: you may not write there"):
        Store(tmp_path / "theirs")
