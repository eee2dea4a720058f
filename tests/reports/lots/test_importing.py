import json
from dataclasses import replace

import pandas as pd
import pytest

from reports import frames, records
from reports.errors import InputError
from reports.export import export
from reports.importing import import_files
from reports.reader import Reader

TABLE = """serial,parameter,value,unit,low,high
007,current,0.02,A,0.019,0.021
007,ovp,35,V,30,33
008,current,,A,0.019,0.021
007,current,0.0201,A,0.019,0.021
007,ovp,31,V,30,33
"""


@pytest.fixture
def table(tmp_path):
    def save(text=TABLE, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_an_export_comes_back_as_it_was(tmp_path, add_run, part, suffix):
    parts = [part(serial, 0.1) for serial in ("007", "=1+1", "-5", "'x", "<b>", "a,b\nc", "1e3")]
    broken = records.TestRecord("test_ovp", "ovp", "broken", 3.6, None, message="No reply.")
    add_run(tmp_path / "a", parts)
    add_run(tmp_path / "a", [part("007", -3.0), replace(part("9", None), tests=[broken])])
    export(tmp_path / "a", tmp_path / f"all{suffix}")
    import_files([tmp_path / f"all{suffix}"], tmp_path / "b", "1.0")
    pd.testing.assert_frame_equal(frames.load(tmp_path / "b"), frames.load(tmp_path / "a"))
    (again,) = import_files([tmp_path / f"all{suffix}"], tmp_path / "a", "1.0")
    assert (again.added, again.known) == (0, 9)


def test_a_bare_table_is_judged_by_its_limits_and_shows_retests(tmp_path, table, hil):
    hil("import_", table(), "--out", tmp_path / "out")
    with Reader(tmp_path / "out") as reader:
        found = [(part.serial, part.verdict) for part in reader.parts()]
    assert found == [("007", "fail"), ("008", "error"), ("007", "pass")]
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert (summary["good"], summary["simulated"]) == (1, False)
    assert "Final yield" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_same_table_saved_another_way_adds_nothing(tmp_path, table):
    german = table(TABLE.replace(",", ";").replace(".", ",").replace("serial", "SERIAL"), "de.csv")
    first, second = import_files([table(), german], tmp_path / "out", "1.0")
    assert (first.added, second.added, second.known) == (3, 0, 3)
    with Reader(tmp_path / "out") as reader:
        assert len(reader.runs()) == 1


def test_new_readings_of_a_known_serial_are_a_retest_with_a_warning(tmp_path, table):
    files = [table(), table(TABLE.replace("31", "32"), "later.csv")]
    _, later = import_files(files, tmp_path / "out", "1.0")
    assert (later.added, later.known) == (1, 2)
    assert "count as retests" in later.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("31,", "3l,"), "line 6: value is '3l', not a number"),
        (TABLE.replace("008", ""), "line 4: the serial is missing"),
        (TABLE.replace("30,33", "33,30"), r"line 3: low \(33\) is above high"),
        (TABLE.replace("unit", "verdict"), "line 2: verdict is 'A', not one of pass"),
        (TABLE.replace("value", "wert"), "the header lacks value"),
        (TABLE.splitlines()[0], "holds no whole part"),
    ],
)
def test_a_bad_file_stores_nothing_and_loses_nothing(tmp_path, table, add_run, part, text, message):
    files = [table(), table(text, "bad.csv")]
    for folder in (tmp_path / "new", add_run(tmp_path / "old", [part("1")])):
        with pytest.raises(InputError, match=f"bad.csv.*{message}"):
            import_files(files, folder, "1.0")
    assert not (tmp_path / "new").exists()
    assert list(frames.load(tmp_path / "old")["serial"]) == ["1"]


def test_damaged_parquet_is_refused(tmp_path):
    (tmp_path / "cut.parquet").write_bytes(b"PAR1" + bytes(100))
    with pytest.raises(InputError, match=r"cut\.parquet: damaged"):
        import_files([tmp_path / "cut.parquet"], tmp_path / "out", "1.0")
