import pytest

from hil import load, project
from hil.bench import file as bench_files
from hil.chips import catalogue
from hil.cli import init
from reports.errors import InputError

ORDINARY = """
import sys

import pytest


@pytest.fixture
def bench():
    return "of wood"


def test_ordinary(bench):
    assert bench == "of wood"
    assert not {{name.partition(".")[0] for name in sys.modules}} & {unwanted}
"""


def test_a_new_project_passes_under_plain_pytest(mylab, plain_pytest):
    done = plain_pytest("-k", "accuracy_20mA or contact or line_step", cwd=mylab)
    assert done.returncode == 0, done.stdout
    results = load(mylab / "results")
    theirs = results[results.limit_source == "user"]
    assert set(theirs.row) == {"current_accuracy_20mA", "line_step"}
    assert set(results.verdict) <= {"pass", "info"}


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "limits.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=r"limits\.toml exists already"):
        init.command(tmp_path)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]


def test_the_addresses_in_the_bench_files_comments_are_well_formed(mylab):
    text = (mylab / "bench.toml").read_text(encoding="utf-8").replace('= "sim"  #', "=")
    assert not bench_files.parse(text, "bench.toml").simulated


def test_a_command_takes_the_projects_bench_unless_told_otherwise(mylab, hil):
    (mylab / "script.txt").write_text("wait 1 ms\n", encoding="utf-8")
    assert "bench.toml, line 4" in hil("play", "cp2113", "script.txt", cwd=mylab).stderr
    assert hil("play", "cp2113", "script.txt", "--bench", "sim", cwd=mylab).returncode == 0


def test_a_row_that_no_plan_measures_is_named(mylab, hil):
    limits = mylab / "limits.toml"
    text = limits.read_text(encoding="utf-8").replace('= "line_step"', '= "linestep"')
    limits.write_text(text, encoding="utf-8")
    done = hil("run", "--", "-k", "accuracy_20mA or line_step", cwd=mylab)
    assert "NOT JUDGED  KTZ8866: no test of this run measures line_step\n" in done.stdout


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('limit = "limits.toml"', "line 2: `limit`: unknown key; perhaps `limits`"),
        ('limits = "lost.toml"', "line 2: `limits`: there is no file lost.toml"),
        ('plans = ".."', "line 2: `plans`: must lie within"),
    ],
)
def test_a_wrong_project_file(tmp_path, monkeypatch, lines, cause):
    (tmp_path / "hil.toml").write_text(f"format = 1\n{lines}\n", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"^hil.toml, {cause}"):
        project.current()


def rows_with(mylab, row, *lines, encoding="utf-8"):
    text = "\r\n".join(("format = 1", f"[rows.{row}]", *lines, 'reason = "Ours."'))
    (mylab / "limits.toml").write_bytes(text.encode(encoding))
    return catalogue.find("ktz8866").datasheet.rows


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_limits_as_people_type_them(mylab, encoding):
    row = rows_with(mylab, "KTZ8866.shutdown_current", 'max = "2,5 µA"', encoding=encoding)
    assert row["shutdown_current"].max == pytest.approx(2.5e-6)


def test_a_limit_of_ours_may_be_relaxed_and_a_typical_row_limited(mylab):
    more = ('reason = "Ours."', "[rows.ktz8866.uvlo_hysteresis]", 'min = "20 mV"')
    rows = rows_with(mylab, "ktz8866.dimming_inl", 'max = "3 %"', *more)
    assert (rows["dimming_inl"].min, rows["dimming_inl"].max) == (-1, 3)
    assert (rows["uvlo_hysteresis"].status, rows["uvlo_hysteresis"].min) == ("tested", 0.02)


ACCURACY = ('parameter = "current_accuracy"', 'max = "1 %"')


@pytest.mark.parametrize(
    ("row", "lines", "cause"),
    [
        ("ktz8866.shutdown_current", ['max = "4 uA"'], "3: .*looser than the datasheet's 3 µA"),
        ("ktz8866.current_accuracy_1mA", ['min = "-4 %"'], "3: .*looser"),
        ("ktz8866.current_accuracy_1mA", ['min = "4 %"'], "3: .*is above max"),
        ("ktz8866.shutdown_current", ['max = "2 uV"'], "3: .*must be in A"),
        ("ktz8866.shutdown_current", ["max = 2e-6"], "3: .*has no unit"),
        ("ktz8866.shutdown_current", [], "2: .*give `min`, `max` or both"),
        ("ktz8866.shutdown_curent", ['max = "2 uA"'], "2: .*no such row.* are shutdown_current"),
        ("ktz8868.shutdown_current", ['max = "2 uA"'], "2: .*unknown chip; perhaps `ktz8866`"),
        ("ktz8866.supply_range", ['min = "2.5 V"'], "2: .*applies these limits"),
        ("ktz8866.bus_rise_time", ['max = "1 ns"'], "2: .*cannot test"),
        ("ktz8866.current_accuracy_1mA", ACCURACY, "3: .*this row has its own"),
        ("ktz8866.mine", ACCURACY, "2: .*needs `current`"),
        ("ktz8866.mine", [*ACCURACY, 'conditions = { current = "9 mV" }'], "5: .*must be in A"),
        ("ktz8866.mine", [ACCURACY[0], 'max = "1 mA"'], "4: .*must be in %"),
    ],
)
def test_a_wrong_limit_is_refused_with_its_line(mylab, row, lines, cause):
    with pytest.raises(InputError, match=f"^limits.toml, line {cause}"):
        rows_with(mylab, row, *lines)


def test_being_installed_leaves_an_unrelated_run_alone(tmp_path, plain_pytest):
    source = ORDINARY.format(unwanted={"hil", "fixtures", "reports", "instruments", "testplans"})
    (tmp_path / "test_other.py").write_text(source, encoding="utf-8")
    done = plain_pytest(cwd=tmp_path, autoload=True)
    assert done.returncode == 0, done.stdout


def test_the_plugin_is_inert_for_tests_that_use_no_bench(mylab, plain_pytest):
    source = ORDINARY.format(unwanted={"pydantic", "pyvisa", "pyftdi", "numpy"})
    (mylab / "test_other.py").write_text(source, encoding="utf-8")
    (mylab / "test_sum.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n", encoding="utf-8")
    for selection in (["test_other.py"], ["plans", "test_sum.py", "-k", "test_sum"]):
        done = plain_pytest(*selection, cwd=mylab)
        assert done.returncode == 0, done.stdout
        assert "backlight-hil" not in done.stdout
    assert not (mylab / "results").exists()


def test_plans_refuse_to_share_a_bench_among_workers(mylab, plain_pytest):
    done = plain_pytest("-p", "xdist.plugin", "-n", "2", "plans", cwd=mylab)
    assert done.returncode == 2
    assert "plans cannot run under -n" in done.stdout
    assert not (mylab / "results").exists()
