import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from reports import schema
from reports.outputs import write_outputs
from reports.records import Bin, PartInfo, RunInfo, TestRecord
from reports.store import Store


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def allure(folder):
    files = (folder / "allure-results").glob("*-result.json")
    cases = [json.loads(file.read_text(encoding="utf-8")) for file in files]
    return {case["name"].split()[0]: case for case in cases}


def add_run(folder, statuses, verdict="pass"):
    with Store(folder) as store:
        run = store.begin_run(RunInfo("run", "1", [], {}))
        part = store.begin_part(run, PartInfo("ktz8866", "another"))
        for name, status in statuses.items():
            store.add_test(part, TestRecord(name, "ovp", status, 3.6, 25))
        store.end_part(part, verdict)
        store.end_run(run, verdict, 1.0)


def test_the_summary_of_a_killed_run(killed_run):
    write_outputs(killed_run)
    found = summary(killed_run)
    expected = {"verdict": "error", "parts": 1, "good": 0, "simulated": True, "interrupted": True}
    assert found.items() >= expected.items()
    assert found["tests"] == {"passed": 1, "failed": 1, "broken": 2, "skipped": 1}
    assert "0.91 % ± 0.03, limit 0.7 %" in found["failures"][0]["message"]
    assert found["errors"][1]["message"] == schema.NOT_RUN
    assert (found["skipped"][0]["serial"], found["skipped"][0]["message"]) == (
        "=1+1",
        "Needs a load.",
    )


def test_junit_parts_failures_from_errors(killed_run):
    write_outputs(killed_run)
    root = ElementTree.parse(killed_run / "junit.xml").getroot()
    outcomes = {
        case.get("name").split()[0]: [e.tag for e in case if e.get("message")]
        for case in root.iter("testcase")
    }
    assert outcomes == {
        "good": [],
        "bad": ["failure"],
        "timeout": ["error"],
        "bias": ["skipped"],
        "late": ["error"],
    }
    assert [root.get(key) for key in ("tests", "failures", "errors", "skipped")] == list("5121")
    assert root.find(".//property[@name='simulated']").get("value") == "true"
    assert root.find(".//error").text == "dmm: \\x00\\x1b</script> & no reply"


def test_allure_has_steps_limits_and_waveforms(killed_run):
    write_outputs(killed_run)
    cases, folder = allure(killed_run), killed_run / "allure-results"
    assert [cases[name]["status"] for name in ("good", "bad", "timeout", "late", "bias")] == [
        *("passed", "failed", "broken", "broken", "skipped")
    ]
    (step,) = cases["good"]["steps"]
    assert step["name"] == "Open"
    assert step["steps"][0]["name"] == "ovp_threshold: 31.50 V ± 0.10, limits 30 V to 33 V"
    assert cases["bad"]["steps"][0]["status"] == "failed"
    picture, table = (folder / each["source"] for each in cases["good"]["attachments"])
    texts = set(ElementTree.parse(picture).getroot().itertext())
    assert {"<i>", "OVP capture (simulated)", "Time (ms)", "0.4", "36"} <= texts
    volts = [line.split(",")[2] for line in table.read_text(encoding="utf-8").splitlines()[1:]]
    assert 400 < len(volts) <= 1000
    assert volts.count("40.0") == 1
    environment = (folder / "environment.properties").read_text(encoding="ascii").splitlines()
    assert {"simulated=true", "sim.dmm=\\u03a9"} <= set(environment)


def test_allure_keeps_the_latest_run_and_the_history(killed_run):
    write_outputs(killed_run)
    before = allure(killed_run)["good"]
    history = killed_run / "allure-results" / "history"
    history.mkdir()
    add_run(killed_run, {"good": "passed"})
    write_outputs(killed_run)
    (after,) = allure(killed_run).values()
    assert after["historyId"] == before["historyId"]
    assert after["uuid"] != before["uuid"]
    assert history.is_dir()
    assert not list(history.parent.glob("*attachment*"))


def test_each_part_and_corner_has_its_own_history(characterised):
    write_outputs(characterised)
    files = (characterised / "allure-results").glob("*-result.json")
    assert len({json.loads(file.read_bytes())["historyId"] for file in files}) == 30


@pytest.mark.parametrize("statuses", [{}, {"a": "passed", "b": "skipped"}])
def test_no_pass_without_evidence(tmp_path, statuses):
    add_run(tmp_path, statuses)
    write_outputs(tmp_path)
    assert summary(tmp_path)["verdict"] == "error"
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("errors") == "1"


def test_a_lot_counts_each_part_once(tmp_path):
    with Store(tmp_path) as store:
        run = store.begin_run(RunInfo("screen", "1", [], {}))
        for serial, verdict in zip("11233", ["fail", "pass", "fail", "pass", "error"], strict=True):
            part = store.begin_part(run, PartInfo("c", serial, "L"))
            store.end_part(part, verdict, Bin(1, 1, verdict))
        store.begin_part(run, PartInfo("c", "4", "L"))
    write_outputs(tmp_path, ci=False)
    found = summary(tmp_path)
    assert [found[key] for key in ("parts", "good", "insertions", "bench_errors")] == [3, 2, 6, 1]
    assert found["bins"] == {"pass": 2, "fail": 1}
    assert {file.name for file in tmp_path.iterdir()} == {"results.sqlite", "summary.json"}


def test_outputs_need_no_pandas(killed_run):
    code = (
        "import sys, pathlib, reports.store, reports.outputs as o; "
        "o.write_outputs(pathlib.Path(sys.argv[1])); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, killed_run], check=True)
