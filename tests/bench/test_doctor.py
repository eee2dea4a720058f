from datetime import date

import pytest

from hil.bench import calibration, simulated
from hil.bench import file as bench_files
from hil.chips import catalogue
from hil.doctor.accuracy import ratio_of
from hil.doctor.examination import examine_wiring
from hil.settings import Settings
from reports.errors import InputError
from reports.records import Result

SMALL = """
format = 1
boards = ["ktd3122"]
adapter = { resource = "sim" }
supply = { model = "DP832", resource = "sim" }
dmm = { model = "34465A", resource = "sim", calibration_due = %s }
"""


@pytest.fixture
def fixes(monkeypatch):
    """What the loop-backs say to fix. The part must come through them unharmed."""
    start, sims = simulated.start, []
    monkeypatch.setattr(simulated, "start", lambda *a: sims.append(start(*a)) or sims[-1])

    def examine(chip, inject, file=None):
        found = []
        settings = Settings(chips=(chip,), inject=inject)
        examine_wiring(file or bench_files.load("sim"), settings, lambda _, f: found.append(f))
        assert (sims[-1].damage, sims[-1].outputs_on()) == (None, [])
        return [finding.text for finding in found if finding.level == "FIX"]

    return examine


@pytest.mark.parametrize("chip", catalogue.folders())
def test_a_sound_bench_needs_no_fix(fixes, chip):
    assert fixes(chip, {}) == []


@pytest.mark.parametrize(
    ("chip", "inject", "named"),
    [
        ("ktd3122", {"relay.2": 0, "probe.1": 0.1}, ["scope channel 1", "relay 2 (open_2)"]),
        ("ktz8866", {"relay.11": 0, "shunt.4": 1.05}, ["shunt 4", "relay 11 (short_3):"]),
        ("ktz8866", {"relay.35": 1, "shunt.1": 1.002}, ["relay 35", "shunt 1, by the SMU"]),
        ("ktd3122", {"relay.17": 0, "relay.24": 0}, ["relay 24 (smu_sda)", "relay smu_main"]),
        ("cp2113", {"shunt.9": 1.1, "probe.3": 10}, ["input shunt", "scope channel 3"]),
        ("pe23108", {"relay.5": 1}, ["open_5"]),
        ("pe23108", {"relay.17": 1}, ["main rail"]),
        ("ktd3122", {"relay.22": 1}, ["smu_ relay is stuck closed"]),
        ("ktd3122", {"dead": 1}, ["the part: it does not answer"]),
    ],
)
def test_a_fault_of_the_wiring_is_named(fixes, chip, inject, named):
    found = fixes(chip, inject)
    assert [name for name in named if not any(name in text for text in found)] == [], found


def test_a_measured_shunt_in_the_file_cures_the_finding(fixes):
    text = bench_files.load("sim").text + '[shunts.ktd3122]\nstrings = ["10.02 Ω", "10 Ω"]\n'
    assert len(fixes("ktd3122", {"shunt.1": 1.002})) == 1
    assert fixes("ktd3122", {"shunt.1": 1.002}, bench_files.parse(text, "lab.toml")) == []


@pytest.mark.parametrize("inject", [{"relay.41": 0}, {"relay.1": 2}, {"shunt.1": 0}, {"probe": 1}])
def test_a_fault_that_cannot_be_is_refused(fixes, inject):
    with pytest.raises(InputError, match="--inject"):
        fixes("ktd3122", inject)


def test_coarse_shunts_and_a_lapsed_calibration_are_to_be_fixed(hil, tmp_path):
    (tmp_path / "good.toml").write_text(SMALL % "2999-01-01", encoding="utf-8")
    coarse = SMALL % "2020-01-01" + 'shunts.ktd3122.tolerance = "5 %"'
    (tmp_path / "poor.toml").write_text(coarse, encoding="utf-8")

    good = hil("doctor", "--bench", "good.toml", cwd=tmp_path)
    poor = hil("doctor", "--bench", "poor.toml", cwd=tmp_path)

    assert (good.returncode, poor.returncode) == (0, 3), good.stdout + good.stderr
    assert "cannot run here: each needs scanner" in good.stdout
    to_fix = poor.stdout.partition("to fix:")[2]
    assert "dmm (34465A) was due for calibration on 2020-01-01" in to_fix
    assert "current_accuracy" in to_fix


def test_every_instrument_that_is_wrong_is_named_at_once(lab):
    text = lab.text.replace('"DL3021"', '"SDL1020X"').replace('"DSOX1204G"', '"DS1054Z"')
    lab.bench.write_text(text, encoding="utf-8")
    lab.sim.adapter._plug = None

    status, output = lab.ended(lab.start("doctor", "--bench", lab.bench))

    assert status == 3
    assert "load answers as a DL3021 but the file says SDL1020X" in output
    assert "scope answers as a DSOX1204G but the file says DS1054Z" in output
    assert "udev" in output
    assert "Zadig" in output


def test_an_instrument_is_in_calibration_on_its_due_date():
    file = bench_files.parse(SMALL % "2030-06-01", "lab.toml")
    assert calibration.overdue(file, date(2030, 6, 1)) == []
    assert len(calibration.overdue(file, date(2030, 6, 2))) == 1


@pytest.mark.parametrize(
    ("low", "high", "typical", "ratio"),
    [(38, 42, 40, 4), (None, 3, 1, 4), (None, 3, None, 6), (None, None, 1, None)],
)
def test_the_ratio_is_the_room_over_the_uncertainty(low, high, typical, ratio):
    assert ratio_of(Result("x", 1.0, "V", "pass", low, high, 0.5, typical=typical)) == ratio
