"""`hil run` as its users see it."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from hil import load
from reports.display import OUTSIDE_REGION

CHECKOUT = Path(__file__).resolve().parents[2]
FAMILIES = "contact or current_accuracy or ovp or fault_latching or dimming_linearity"
BENCH = """\
format = 1
boards = ["cp2113"]
adapter = { resource = "sim" }

[supply]
model = "DP832"
resource = "sim"

[dmm]
model = "34465A"
resource = "sim"
"""


def summary(folder):
    return json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("inject", "family", "parameter", "values"),
    [
        ("gain=1.03", "current_accuracy", "current_accuracy", {"KTZ8866": 3.0, "CP2113": 3.0}),
        ("gain.2=1.02", "current_accuracy", "current_matching", {"KTZ8866": 1.66}),
        ("ovp=0.9", "ovp", "ovp_threshold", {"KTZ8866": 36.0, "CP2113": 33.75}),
        ("bow=0.03", "dimming_linearity", "dimming_inl", {"KTZ8866": 3.0, "CP2113": 3.0}),
        (
            "stuck_bit=6",
            "dimming_linearity",
            "dimming_bit_weight",
            {"KTZ8866": -100, "CP2113": -100},
        ),
        ("no_latch=1", "fault_latching", "faulty_strings_dark", {"KTZ8866": 0, "CP2113": 0}),
        ("dead=1", "contact", "responds", {"KTZ8866": 0, "CP2113": 0}),
    ],
)
def test_a_defect_fails_its_family_and_the_value_follows(
    hil, tmp_path, inject, family, parameter, values
):
    done = hil(
        "run", *values, "--part", "nominal", "--inject", inject, "--", "-m", family, cwd=tmp_path
    )
    assert done.returncode == 1
    assert summary(tmp_path)["good"] == 0
    results = load(tmp_path / "results")
    failed = results[(results.verdict == "fail") & (results.parameter == parameter)]
    assert set(failed.family) == {family}
    worst = {
        chip: max(group.value, key=abs) for chip, group in failed.groupby("chip", observed=True)
    }
    assert worst == pytest.approx(values, rel=0.015)


def test_one_failed_limit_hides_no_other_result(hil, tmp_path):
    hil("run", "ktz8866", "--inject", "gain.1=1.1", "--", "-k", "accuracy_20mA", cwd=tmp_path)
    results = load(tmp_path / "results").query("parameter == 'current_accuracy'")
    assert list(results.verdict) == ["fail"] + ["pass"] * 5


def test_a_second_run_adds_to_the_store_and_equal_seeds_give_equal_results(hil, tmp_path):
    for _ in range(2):
        assert hil("run", "CP2113", "--", "-m", FAMILIES, cwd=tmp_path).returncode == 0
    first, second = (list(run.value) for _, run in load(tmp_path / "results").groupby("run"))
    assert first == second


def test_plain_pytest_gives_the_same_status_and_outputs(tmp_path):
    command = [sys.executable, "-m", "pytest", "testplans", "--chip", "ktz8866", "-m", "ovp"]
    command += ["-p", "no:cacheprovider", f"--out={tmp_path / 'results'}"]
    for extra, status, verdict in (([], 0, "pass"), (["--inject", "ovp=0.9"], 1, "fail")):
        done = subprocess.run([*command, *extra], cwd=CHECKOUT, capture_output=True, check=False)
        assert (done.returncode, summary(tmp_path)["verdict"]) == (status, verdict)
    names = {path.name for path in (tmp_path / "results").iterdir()}
    assert {"results.sqlite", "report.html", "junit.xml", "allure-results"} <= names


def test_folders_of_the_users_own_do_not_hide_ours(hil, tmp_path):
    for name in ("reports", "fixtures", "instruments", "testplans"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit(9)", encoding="utf-8")
    assert hil("run", "cp2113", "--", "-m", "contact", cwd=tmp_path).returncode == 0


def test_a_small_bench_runs_what_it_can_and_does_not_pass_the_part(hil, tmp_path):
    (tmp_path / "small.toml").write_text(BENCH.replace("cp2113", "ktz8866"), encoding="utf-8")
    done = hil("run", "--bench", "small.toml", cwd=tmp_path)
    assert done.returncode == 3
    assert "needs scanner, scope: " in done.stdout
    tests = summary(tmp_path)["tests"]
    assert (tests["failed"], tests["broken"]) == (0, 0)
    assert "current_accuracy" in set(
        load(tmp_path / "results").query("verdict == 'pass'").parameter
    )


@pytest.mark.parametrize(
    ("arguments", "edit", "message"),
    [
        (["ktz866"], None, "Unknown chip `ktz866`: perhaps `ktz8866`"),
        (["--part", "best"], None, "--part best"),
        (["--inject", "gain"], None, "write NAME=NUMBER"),
        (["--inject", "gane=1"], None, "no such injection"),
        (["--vin", "7"], None, "7 V is outside the CP2113's operating range"),
        (["--", "-k", "nothing_is_called_this"], None, "No test is selected"),
        (["ktz8866"], None, "line 2: `boards`: this bench has no KTZ8866 board"),
        (
            [],
            ('model = "DP', 'modle = "DP'),
            "lab.toml, line 6: `supply.modle`: unknown key; perhaps `model`",
        ),
        ([], ("DP832", "DP999"), "line 6: `supply.model`: no driver for `DP999`"),
        ([], ("format = 1", "format = 2"), "line 1: `format`: this release reads format 1"),
        ([], ("format = 1", 'format = 1\nmains = "50 V"'), 'line 2: `mains`: "50 V" is in V'),
        ([], ('"34465A"', "“34465A”"), "line 10, column 9). Use straight quotes"),
    ],
)
def test_a_wrong_call_or_file_gets_one_message(hil, tmp_path, arguments, edit, message):
    (tmp_path / "lab.toml").write_text(BENCH.replace(*edit or ("", "")), encoding="utf-8")
    done = hil("run", "--bench", "lab.toml", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_an_instrument_that_does_not_answer_is_a_bench_error(hil, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        (tmp_path / "lab.toml").write_text(
            f'format = 1\nboards = ["cp2113"]\nadapter.resource = "sim://127.0.0.1:{port}"\n'
            f'[supply]\nmodel = "DP832"\nresource = "TCPIP0::127.0.0.1::{port}::SOCKET"\n'
            'timeout = "200 ms"\n',
            encoding="utf-8",
        )
        done = hil("run", "--bench", "lab.toml", cwd=tmp_path)
    assert done.returncode == 3
    assert done.stderr.count("lab.toml: supply") == 1
    assert "Traceback" not in done.stderr
    assert summary(tmp_path)["verdict"] == "error"


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("dut.light(0.01)", 3, "The plan recorded nothing"),
        ("check.note('x', float('nan'), 'V')", 3, "not a number"),
        ("check.that('x', True); 1 / 0", 3, "ZeroDivisionError: division by zero (test_own.py"),
        ("check.that('x', True); pytest.skip('later')", 3, "later"),
        ("bench.set_vin(7)", 3, "Refused 7 V on VIN"),
        ("assert not dut.answers()", 1, "assertion"),
    ],
)
def test_no_pass_without_evidence(hil, tmp_path, body, status, message):
    plan = f"import pytest\ndef test_own(dut, bench, check):\n    {body}\n"
    (tmp_path / "test_own.py").write_text(plan, encoding="utf-8")
    done = hil("run", "cp2113", "--", "test_own.py", cwd=tmp_path)
    assert (done.returncode, summary(tmp_path)["good"]) == (status, 0)
    assert message in done.stdout


def test_an_ovp_threshold_under_the_strings_voltage_fails_with_its_number(hil, tmp_path):
    options = ("--part", "nominal", "--inject", "ovp=0.7")
    done = hil("run", "ktd3122", "ktz8866", *options, "--", "-m", "ovp", cwd=tmp_path)
    assert done.returncode == 1
    results = load(tmp_path / "results")
    found = results[results.parameter.isin(["ovp_threshold", "ovp_setting"])]
    assert list(found.verdict) == ["fail"] * 10
    nominal = (found.low + found.high) / 2
    assert ((found.value - 0.7 * nominal).abs() < found.uncertainty + 0.1).all()


def test_a_corner_outside_the_operating_region_is_noted_once_and_fails_no_part(hil, tmp_path):
    options = ("--part", "nominal", "--vin", "15")
    done = hil("run", "pe23108", *options, "--", "-k", "test_contact", cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    results = load(tmp_path / "results")
    assert list(results.parameter) == ["responds", OUTSIDE_REGION]
    assert list(results.verdict) == ["pass", "info"]


def test_an_open_string_is_found_where_the_duty_cannot_reach_the_default_ovp(hil, tmp_path):
    weak = ("--vin", "2.7", "--inject", "set.max_duty=91")
    done = hil("run", "ktz8866", *weak, "--", "-k", "latching and open_string-enable", cwd=tmp_path)
    assert done.returncode == 0, done.stdout
