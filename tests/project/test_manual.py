"""Follows docs/extending.md."""

import re
import shlex
from pathlib import Path

import pytest

from hil import load
from hil.bench import file as bench_files
from hil.bench.simulated import model_of
from hil.chips import catalogue
from reports.errors import InputError
from reports.reader import Reader

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "extending.md").read_text(encoding="utf-8")


@pytest.fixture
def extended(mylab):
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.M | re.S):
        (mylab / name).parent.mkdir(exist_ok=True)
        (mylab / name).write_text(text, encoding="utf-8")
    return mylab


def test_a_sixth_chip_gets_the_shared_plans_and_every_command(extended, hil, plain_pytest):
    commands = PAGE.split("Every command now takes the chip:")[1].split("```")[1].strip()
    for program, *arguments in map(shlex.split, commands.splitlines()):
        done = {"hil": hil, "pytest": plain_pytest}[program](*arguments, cwd=extended)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "NOT JUDGED" not in done.stdout

    by_pytest, by_hil = (set(run.test) for _, run in load(extended / "results").groupby("run"))
    assert by_pytest == by_hil
    assert by_hil >= {
        "test_contact",
        "test_current_accuracy[current_accuracy]",
        "test_ovp_threshold[ovp_threshold]",
        "test_linearity_by_pwm[pwm]",
        "test_dark_strings_draw_nothing[pwm_off_current]",
        "test_en_low_darkens_the_strings",
    }
    assert "LAMP2" in (extended / "results/report.html").read_text(encoding="utf-8")
    assert set(load(extended / "first-lot").serial) == {"1", "2"}

    bad = hil("run", "lamp2", "--inject", "ovp=0.9", "--", "-m", "ovp", cwd=extended / "chips")
    assert bad.returncode == 1
    assert "FAIL  LAMP2 ovp_threshold" in bad.stdout


def test_a_part_inside_the_datasheet_fails_the_users_limit(extended, hil):
    options = ("--part", "nominal", "--inject", "gain=1.018")
    done = hil("run", "ktz8866", *options, "--", "-k", "test_current_accuracy", cwd=extended)
    assert done.returncode == 1
    rows = load(extended / "results").groupby("row")[["limit_source", "low", "high", "verdict"]]
    first = {row: tuple(results.iloc[0]) for row, results in rows}
    assert first["current_accuracy_20mA"] == ("user", -2.2, 1.5, "fail")
    assert first["current_accuracy_12mA"] == ("user", -2.5, 2.5, "pass")
    assert first["current_accuracy_1mA"] == ("datasheet", -3.0, 3.0, "pass")
    with Reader(extended / "results") as reader:
        reasons = {row.row: row.reason for row in reader.info(1).limits["KTZ8866"]}
    assert re.match(r"The panel's thermal budget.*2\.2 %", reasons["current_accuracy_20mA"])
    page = (extended / "results/report.html").read_text(encoding="utf-8")
    coverage = page.split("KTZ8866 datasheet</h3>")[1].split("<h3>")[0]
    assert "thermal budget" in coverage
    assert "Our default brightness" not in coverage
    assert "gamma table" not in coverage


def test_a_chip_with_no_model_is_only_for_real_benches(extended):
    (extended / "chips/lamp2/model.py").unlink()
    assert "lamp2" not in bench_files.load("sim").boards
    with pytest.raises(InputError, match=r"model\.py: there is no such file"):
        model_of(catalogue.find("LAMP2"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("model.Pin()", "model.Pinn()", r"model\.py, line \d+: AttributeError"),
        ("def demand", "def demands", "Lamp2 lacks demand"),
    ],
)
def test_a_mistake_in_a_model_is_named(extended, old, new, cause):
    path = extended / "chips/lamp2/model.py"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        model_of(catalogue.find("lamp2"))


def test_instrument_drivers_need_only_hil(mylab):
    page = (DOCS / "instruments.md").read_text(encoding="utf-8")
    example = page.split("## Your own driver")[1].split("```")[1].removeprefix("python")
    (mylab / "hp.py").write_text(example, encoding="utf-8")
    nearly = 'from hil.instrument import like\nclass DP831(like("supply", "DP832")): pass\n'
    (mylab / "rigol.py").write_text(nearly, encoding="utf-8")
    text = (mylab / "bench.toml").read_text(encoding="utf-8")
    text = text.replace('"DP832"', '"DP831"\ndriver = "rigol.py"')
    text += '[dmm]\nmodel = "34401A"\nresource = "sim"\ndriver = "hp.py"\n'
    drivers = bench_files.parse(text, "bench.toml").drivers
    assert (drivers["supply"].__name__, drivers["dmm"].__name__) == ("DP831", "HP34401A")
