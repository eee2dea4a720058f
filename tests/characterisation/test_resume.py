import json
import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest

from hil import load

CALL = ("characterise", "cp2113", "--vin", "3,5", "--temp=-40,25", "--parts", 3, "--soak", 5)
KEY = ["serial", "test", "vin", "temp", "parameter", "channel", "setting"]


def count(folder, table="test"):
    """Every record, also one that a later attempt supersedes."""
    uri = (folder / "results" / "results.sqlite").as_uri() + "?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as store:
        return store.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
    return 0


def stop_at(points, arguments, folder, how=subprocess.Popen.kill, *, after=0.0):
    """Run until the store has so many points, and a moment more."""
    command = [sys.executable, "-X", "utf8", "-m", "hil", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while count(folder) < points and process.poll() is None:
            time.sleep(0.02)
        time.sleep(after)
        how(process)


def summary(folder):
    return json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def selection(plans):
    return plans("contact", "current_accuracy", "ovp")


@pytest.fixture(scope="module")
def whole(hil, selection, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert hil(*CALL, *selection, cwd=folder).returncode == 0
    return folder


def test_killed_at_random_moments_it_takes_each_point_once(hil, selection, whole, tmp_path):
    chance, points = random.Random(5), count(whole)
    for moment in (0, *sorted(chance.sample(range(1, points), 4))):
        stop_at(moment, (*CALL, "--resume", *selection), tmp_path, after=chance.uniform(0, 0.03))
    assert hil(*CALL, "--resume", *selection, cwd=tmp_path).returncode == 0

    assert (count(tmp_path), count(tmp_path, "part"), count(tmp_path, "run")) == (points, 3, 1)
    resumed, expected = (load(folder / "results").sort_values(KEY) for folder in (tmp_path, whole))
    assert resumed[KEY].to_csv(index=False) == expected[KEY].to_csv(index=False)
    # The same simulated parts were put back in the socket.
    gap = abs(resumed["value"].to_numpy() - expected["value"].to_numpy())
    assert (gap <= 2 * expected["uncertainty"].to_numpy()).all()
    assert (summary(tmp_path)["good"], summary(tmp_path)["interrupted"]) == (3, False)


def test_changed_options_are_refused_by_name(hil, selection, whole):
    changed = ("--vin", "3,4", "--parts", 4, "--noise", 2, "--inject", "gain=1.01")
    done = hil(*CALL, *changed, "--resume", *selection[:-1], cwd=whole)
    assert done.returncode == 2
    for text in (
        "--vin was 3,5 and is now 3,4",
        "--parts or --serials was 1,2,3 and is now 1,2,3,4",
        "--noise was 0 and is now 2",
        "--inject was not given and is now gain=1.01",
        "what follows `--` was",
    ):
        assert text in done.stderr
    assert "--temp" not in done.stderr
    assert (count(whole, "run"), count(whole, "run_end")) == (1, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGTERM")
def test_a_run_that_ended_and_was_resumed_and_killed_is_interrupted(hil, selection, tmp_path):
    stop_at(3, (*CALL, *selection), tmp_path, subprocess.Popen.terminate)
    assert (summary(tmp_path)["message"], summary(tmp_path)["interrupted"]) == (
        "stopped by SIGTERM",
        False,
    )
    stop_at(count(tmp_path) + 3, (*CALL, "--resume", *selection), tmp_path)

    assert hil("report", "results", cwd=tmp_path).returncode == 0
    after = summary(tmp_path)
    assert (after["verdict"], after["interrupted"], after["message"]) == ("error", True, "")
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "This run was interrupted" in report
    assert "of the 3 planned" in report
