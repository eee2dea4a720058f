import importlib

import pytest
import typer
from typer.testing import CliRunner

from reports.copying import WholePart, add_part, as_test
from reports.records import BenchInfo, Bin, PartInfo, Result, RunInfo
from reports.store import Store

BINS = {"pass": Bin(1, 1, "good"), "fail": Bin(2, 20, "accuracy"), "error": Bin(9, 90, "bench")}


@pytest.fixture
def part():
    """An insertion with one result, whose limits are -2 and 2."""

    def make(serial, value=0.0, verdict="auto", *, lot="L1", chip="ktz8866", **info):
        judged = "error" if value is None else "pass" if abs(value) <= 2 else "fail"
        result = Result("current_accuracy", value, "%", judged, -2.0, 2.0, 0.03, "datasheet")
        verdict = judged if verdict == "auto" else verdict
        tests = [as_test("test_accuracy", "current_accuracy", 3.6, 25.0, [result])]
        return WholePart(PartInfo(chip, serial, lot, **info), tests, verdict, BINS.get(verdict))

    return make


@pytest.fixture
def add_run():
    def add(folder, parts, kind="screen", *, bench=None, ended=True):
        info = RunInfo(kind, "1.0", [bench or BenchInfo("sim", True, "")], {})
        with Store(folder) as store, store.batch():
            run = store.begin_run(info)
            for each in parts:
                add_part(store, run, each)
            if ended:
                store.end_run(run, "pass", 1.0)
        return folder

    return add


@pytest.fixture
def hil():
    """Runs one command in this process. An InputError is raised, not turned into an exit."""

    def run(name, *arguments):
        app = typer.Typer()
        app.command()(importlib.import_module(f"hil.cli.{name}").command)
        return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)

    return run
