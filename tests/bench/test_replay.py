import inspect
import json

import pytest

from instruments import transcript_format
from instruments.adapter import Adapter
from reports.reader import Reader


def stored(folder):
    with Reader(folder) as reader:
        return [
            (part.serial, part.verdict, part.bin, test.name, test.temp, test.status, test.results)
            for part in reader.parts()
            for test in reader.tests(part.id)
        ]


def transcript(folder):
    (path,) = folder.glob("transcript-*.jsonl")
    return path


@pytest.fixture(scope="module")
def recorded(hil, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    selection = ("--", "-m", "current_accuracy or ovp")
    run = hil("run", "cp2113", "--transcript", "--inject", "ovp=0.9", *selection, cwd=folder)
    assert run.returncode == 1, run.stderr
    return folder / "results"


def test_a_replay_gives_the_same_results_and_says_what_it_is(hil, recorded, tmp_path):
    replay = hil("replay", transcript(recorded), "--out", "again", cwd=tmp_path)

    again = tmp_path / "again"
    assert replay.returncode == 1, replay.stderr
    assert stored(again) == stored(recorded)
    assert "replay of a transcript: nothing was measured" in replay.stdout
    summary = json.loads((again / "summary.json").read_bytes())
    assert (summary["replay"], summary["simulated"]) == (transcript(recorded).name, True)
    assert b"(replay)" in (again / "junit.xml").read_bytes()
    assert b"<b>Replay</b>" in (again / "report.html").read_bytes()
    assert b"Replay of" in next(again.glob("allure-results/*-result.json")).read_bytes()


def test_a_replay_stays_out_of_a_folder_of_measurements(hil, recorded):
    before = stored(recorded)
    replay = hil("replay", transcript(recorded), "--out", recorded, cwd=recorded)
    assert (replay.returncode, stored(recorded)) == (2, before)
    assert "holds other results" in replay.stderr


def test_a_run_that_was_killed_replays_up_to_there(hil, recorded, tmp_path):
    lines = transcript(recorded).read_bytes().splitlines(keepends=True)
    (tmp_path / "cut.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))

    replay = hil("replay", "cut.jsonl", cwd=tmp_path)

    assert replay.returncode == 3
    assert "the transcript ends at line" in replay.stdout + replay.stderr
    assert "Traceback" not in replay.stderr


def test_another_file_is_no_transcript(hil, recorded, tmp_path):
    replay = hil("replay", recorded / "summary.json", cwd=tmp_path)
    assert replay.returncode == 2
    assert "line 1: this is not the header of a transcript" in replay.stderr


@pytest.mark.parametrize(
    ("command", "selection"),
    [
        ("screen ktd3122 --lot A --parts 2 --inject gain=1.1", ""),
        ("characterise ktd3122 --vin 3,4 --temp=25,60 --parts 1", "-- -m contact"),
    ],
)
def test_a_lot_and_a_characterisation_replay_too(hil, tmp_path, command, selection):
    run = hil(*command.split(), "--transcript", *selection.split(), cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    results = tmp_path / "results"

    replay = hil("replay", transcript(results), cwd=tmp_path)

    assert stored(results / "replay") == stored(results), replay.stdout + replay.stderr


def test_whatever_the_adapter_returns_can_be_read_back():
    calls = inspect.getmembers(Adapter, inspect.isfunction)
    returning = {name for name, call in calls if call.__annotations__.get("return") is not None}
    assert returning - {"holding_ack"} <= transcript_format._RESULTS.keys()
