import json
import re

import pytest

from hil import load, load_curves

SMALL_BENCH = """
format = 1
boards = ["cp2113"]
adapter = { resource = "sim" }
supply = { model = "DP832", resource = "sim" }
dmm = { model = "34465A", resource = "sim" }
"""
WITNESS = """
import json
from hil.bench.simulated import SimHandler

def log(event, sim):
    with open("witness.jsonl", "a") as file:
        print(json.dumps([event, sim.circuit.part_temperature(), sim.outputs_on()]), file=file)

def insert(self, chip, index, prompt, insert=SimHandler.insert):
    log(prompt, self.sim)
    insert(self, chip, index, prompt)
    if index == 0:
        close = self.sim.close
        self.sim.close = lambda: (log("end", self.sim), close())

SimHandler.insert = insert

def test_truth(dut, bench, check):
    check.note("true_temp", bench.rack.handler.sim.circuit.part_temperature(), "°C")
    check.note("true_vin", bench.volts("VIN"), "V")
"""


def summary(folder):
    return json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))


def test_parts_are_at_their_corner_and_are_changed_only_when_safe(hil, tmp_path):
    (tmp_path / "test_witness.py").write_text(WITNESS, encoding="utf-8")
    call = ("characterize", "CP2113", "--parts", 2, "--soak", 60)
    dry = hil(*call, "--dry-run", "--", "test_witness.py", cwd=tmp_path)
    assert dry.returncode == 0, dry.stderr
    assert not (tmp_path / "results").exists()
    (tmp_path / "witness.jsonl").unlink()

    done = hil(*call, "--", "test_witness.py", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"\d+ %, .* left +part 2, 5.5 V, -40 °C: 1 passed", done.stdout)
    table = load(tmp_path / "results")
    temps, vins = (table[table["parameter"] == name] for name in ("true_temp", "true_vin"))
    assert len(temps) == 18
    assert list(temps["value"]) == pytest.approx(list(temps["temp"]), abs=1)
    assert list(vins["value"]) == pytest.approx(list(vins["vin"]), abs=0.05)
    lines = (tmp_path / "witness.jsonl").read_text(encoding="utf-8").splitlines()
    events, celsius, outputs = zip(*map(json.loads, lines), strict=True)
    assert events == ("Insert part 1", "Insert part 2", "end")
    assert all(19 < each < 36 for each in celsius)
    assert outputs == ([], [], [])

    assert "Points: 18" in dry.stdout
    estimate = float(re.search(r"Bench time: .*\((\d+) s\)", dry.stdout)[1])
    assert estimate == pytest.approx(summary(tmp_path)["bench_seconds"], rel=0.15)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--vin", "3.6,7"), "7 V is outside the CP2113's operating range"),
        (("--bench", "small.toml"), "no thermal instrument, so it cannot take a part to -40, 85"),
        (("--vin", "2.7", "3.6"), "Unexpected `3.6`"),
        (("--parts", "2", "--serials", "small.toml"), "not both"),
    ],
)
def test_a_wrong_call_is_refused_before_anything_is_opened(hil, tmp_path, arguments, cause):
    (tmp_path / "small.toml").write_text(SMALL_BENCH, encoding="utf-8")
    done = hil("characterise", "cp2113", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_dead_part_is_taken_no_further_than_its_first_corner(hil, plans, tmp_path):
    selection = plans("contact", "current_accuracy")
    done = hil("characterise", "cp2113", "--inject", "dead=1", *selection, cwd=tmp_path)
    assert done.returncode == 1
    assert "no contact" in done.stdout
    measured = load(tmp_path / "results").query("parameter != ''")
    assert set(zip(measured["vin"], measured["temp"], strict=True)) == {(3.6, 25)}


def test_strings_too_short_for_the_input_fail_nothing(hil, plans, tmp_path):
    corners = ("--vin", "7.4,13.2", "--temp", 25)
    done = hil("characterise", "arc2c0608", *corners, *plans("contact"), cwd=tmp_path)
    assert done.returncode == 0
    assert "13.2 V, 25 °C: 1 outside the operating region" in done.stdout
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "only above 2.4 × its input of 13.2 V" in report


def test_the_curves_follow_the_part(hil, plans, tmp_path):
    part = ("--part", "nominal", "--inject", "bow=0.02", "--vin", 3.6, "--temp", 25)
    selection = plans("curves", "curves_dimming", "curves_waveforms")
    done = hil("characterise", "ktd3122", *part, *selection, cwd=tmp_path)
    assert done.returncode == 1
    assert {each["test"] for each in summary(tmp_path)["failures"]} == {"test_every_code[register]"}
    assert summary(tmp_path)["errors"] == []
    curves = dict(list(load_curves(tmp_path / "results").groupby("name")))

    assert list(curves["Every code, register: current"]["x"]) == list(range(256))
    assert curves["Every code, register: INL"]["y"].max() == pytest.approx(2, abs=0.1)
    assert len(curves["Every code, register: DNL"]) == 255
    accuracy = curves["Accuracy against current"]
    assert list(accuracy["y"]) == pytest.approx(list(8 * (1 - accuracy["x"] / 0.02)), abs=0.2)
    for name in ("Efficiency against load", "Efficiency against input"):
        assert curves[name]["y"].between(30, 95).all()
    assert curves["Current against PWM duty"]["series"].nunique() == 3
    start = curves["Start-up: string 1"]
    assert start["y"].head(50).mean() == pytest.approx(0, abs=3e-4)
    assert start["y"].tail(50).mean() == pytest.approx(10.4e-3, rel=0.05)
    assert curves["all strings open: VOUT"]["y"].max() > 1.2 * curves["Start-up: VOUT"]["y"].max()
    shmoo = curves["Regulation over input and load"].set_index(["x", "y"])["passed"]
    assert shmoo[5.5].sum() > shmoo[2.7].sum() > 0
