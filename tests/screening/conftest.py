import json
import os
import runpy
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from hil.bench.simulated import SimHandler
from hil.cli import main
from hil.runner import PLANS, run_plans
from reports.reader import Reader

CONTACT = """
format = 1
[stop_after]
failures = 4
[steps.contact]
tests = ["test_contact"]
hard_bin = 2
soft_bin = 20
"""
ACCURACY = """
[steps.accuracy]
tests = ["test_current_accuracy[current_accuracy_0_to_70C]"]
hard_bin = 3
soft_bin = 30
"""


@pytest.fixture
def flow(tmp_path):
    """A short flow for the CP2113."""
    path = tmp_path / "flow.toml"
    path.write_text(CONTACT + ACCURACY, encoding="utf-8")
    return path


class Results:
    def __init__(self, folder):
        self.folder = folder

    @property
    def parts(self):
        with Reader(self.folder) as reader:
            return reader.parts()

    @property
    def sorted(self):
        """Each finished insertion's serial and bin."""
        return [(part.serial, part.bin.name) for part in self.parts if part.verdict]

    @property
    def runs(self):
        with Reader(self.folder) as reader:
            return reader.runs()

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    def tests(self, part):
        with Reader(self.folder) as reader:
            return reader.tests(part.id)


@pytest.fixture
def results(tmp_path):
    return Results(tmp_path / "results")


@pytest.fixture
def launch(tmp_path):
    """Starts `hil` in a process of its own, which ends with the test."""
    with ExitStack() as stack:

        def launch(*arguments, **options):
            process = subprocess.Popen(
                [sys.executable, "-m", "hil", *map(str, arguments)],
                cwd=tmp_path,
                env=os.environ | {"PYTHONUTF8": "1"},
                encoding="utf-8",
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                **options,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield launch


@pytest.fixture
def quick(monkeypatch):
    """For lines in this process: no report, and only the plans that flows draw on."""
    names = ("contact", "current_accuracy", "ovp", "fault_latching", "dimming_linearity", "supply")
    plans = [str(PLANS / f"test_{name}.py") for name in names]
    monkeypatch.setattr("hil.screening.line.run_plans", lambda request: run_plans(request, plans))
    monkeypatch.setattr("hil.reporter.write_report", lambda *_, **__: None)


@pytest.fixture
def screen(quick, tmp_path, monkeypatch, capsys):
    """`hil screen` in this process. Gives the exit status and all output."""
    monkeypatch.chdir(tmp_path)

    def screen(*arguments, chip="cp2113", lot="L1"):
        words = ["hil", "screen", chip, "--lot", lot, *map(str, arguments)]
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return screen


@pytest.fixture
def on_insertion(monkeypatch):
    """Has `action(simulated bench, index, prompt)` called after each part is put in the socket."""
    insert = SimHandler.insert

    def on_insertion(action):
        def wrapped(handler, chip, index, prompt):
            insert(handler, chip, index, prompt)
            action(handler.sim, index, prompt)

        monkeypatch.setattr(SimHandler, "insert", wrapped)

    return on_insertion


@pytest.fixture(scope="session")
def benchmark_script():
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / f"{name}.py"))
