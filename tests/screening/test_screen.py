import json
import re
import sqlite3
from pathlib import Path

import pytest

import hil.bench
from hil.bench.bench import Bench
from hil.screening.lot import held
from instruments.errors import LinkError
from reports.store import Store

SIM = Path(hil.bench.__file__).with_name("sim.toml").read_text(encoding="utf-8")
SIM = SIM.replace("boards = []", 'boards = ["cp2113"]')


@pytest.fixture
def nominal(screen, flow):
    return lambda *options, **names: screen("--flow", flow, "--part", "nominal", *options, **names)


@pytest.fixture
def defects(on_insertion):
    """Gives each insertion, in turn, these injections. Records the index and the prompt."""

    def defects(*injections):
        waiting, seen = list(injections), []

        def action(sim, index, prompt):
            assert sim.outputs_on() == []
            sim.insert(index, waiting.pop(0) if waiting else {})
            seen.append((index, prompt))

        on_insertion(action)
        return seen

    return defects


def test_parts_are_binned_at_their_first_failure(nominal, defects, results):
    seen = defects({}, {"dead": 1}, {"gain": 1.03}, {"gain": 1.0198})
    status, output = nominal("--parts", 4)

    assert status == 0
    assert seen == [(n, f"Insert part {n + 1}") for n in range(4)]
    assert [(p.verdict, p.bin.hard, p.bin.soft, p.bin.name) for p in results.parts] == [
        ("pass", 1, 1, "good"),
        ("fail", 2, 20, "contact"),
        ("fail", 3, 30, "accuracy"),
        ("fail", 3, 1030, "accuracy (marginal)"),
    ]
    assert [len(results.tests(part)) for part in results.parts] == [2, 1, 2, 2]
    assert re.search(r"3  FAIL  bin 3/30 accuracy  current_accuracy  [23]\.\d+ % ± ", output)
    summary = results.summary
    assert (summary["verdict"], summary["parts"], summary["good"]) == ("fail", 4, 1)
    assert [entry["serial"] for entry in summary["marginal"]] == ["4"]
    assert not (results.folder / "junit.xml").exists()


def test_a_retest_keeps_both_results_and_the_same_part(nominal, defects, results, tmp_path):
    (tmp_path / "serials.csv").write_text("serial\n007\n=1+1\n<b>\n", encoding="utf-16")
    seen = defects({}, {"dead": 1}, {"dead": 1}, {}, {"dead": 1})
    assert nominal("--serials", "serials.csv")[0] == 0
    status, output = nominal("--serials", "serials.csv", "--retest")

    assert status == 0
    assert [index for index, _ in seen] == [0, 1, 2, 1, 2]
    assert "First-pass yield 33.3 %, final yield 66.7 %; retests: 2" in output
    assert results.sorted[1:] == [
        ("=1+1", "contact"),
        ("<b>", "contact"),
        ("=1+1", "good"),
        ("<b>", "contact"),
    ]

    status, again = nominal("--serials", "serials.csv", "--retest")
    assert (status, len(results.parts), len(results.runs)) == (0, 5, 1)
    assert "First-pass yield 33.3 %, final yield 66.7 %; retests: 2" in again
    assert (results.summary["parts"], results.summary["good"]) == (3, 2)
    assert nominal("--serials", "serials.csv", "--retest", "--retest")[0] == 0
    assert (results.summary["verdict"], results.summary["good"]) == ("pass", 3)


def test_a_run_of_failures_stops_the_line_and_scattered_ones_do_not(nominal, defects, results):
    dead = {"dead": 1}
    defects(dead, dead, dead, {}, dead, dead, dead, dead)
    status, output = nominal("--parts", 10)

    assert status == 3
    assert "4 parts in a row failed, from 5 to 8 (contact)" in output
    assert (results.summary["verdict"], results.summary["parts"]) == ("error", 8)

    defects({}, {}, *[dead] * 7)
    assert nominal("--parts", 10, "--retest")[0] == 0
    assert (results.summary["parts"], results.summary["good"]) == (10, 3)


@pytest.mark.parametrize("moment", ["wait", "bring_down"])
def test_a_bench_error_is_tried_again_and_spares_the_yield(
    nominal, on_insertion, monkeypatch, results, moment
):
    healthy, armed = getattr(Bench, moment), []

    def tripping(bench, *arguments):
        if armed:
            armed.pop().twins["supply"].trip()
        return healthy(bench, *arguments)

    monkeypatch.setattr(Bench, moment, tripping)
    on_insertion(lambda sim, _, prompt: armed.extend([sim] * (prompt == "Insert part 2")))
    status, output = nominal("--parts", 2)

    assert status == 0
    assert results.sorted == [("1", "good"), ("2", "bench error"), ("2", "good")]
    assert "First-pass yield 100.0 %, final yield 100.0 %; retests: 0; bench errors: 1" in output
    assert (results.summary["verdict"], results.summary["bench_errors"]) == ("pass", 1)


@pytest.mark.parametrize("method", ["wait", "bring_down"])
@pytest.mark.parametrize(
    ("troubled", "insertions", "message"),
    [({1}, 5, "2 gave 3 bench errors in a row"), ({1, 2}, 6, "5 bench errors in a row")],
)
def test_lasting_errors_leave_the_lot_unfinished(
    nominal, on_insertion, monkeypatch, results, method, troubled, insertions, message
):
    healthy, armed = getattr(Bench, method), []

    def failing(bench, *arguments):
        if armed:
            raise LinkError(armed.pop())
        healthy(bench, *arguments)

    def arm(sim, index, prompt):
        assert sim.outputs_on() == []
        armed.extend(["no reply"] * (index in troubled))

    monkeypatch.setattr(Bench, method, failing)
    on_insertion(arm)
    status, output = nominal("--parts", 3)

    assert (status, len(results.parts), results.summary["verdict"]) == (3, insertions, "error")
    assert message in output
    assert "fail" not in {part.verdict for part in results.parts}


def test_a_full_disk_stops_the_line_before_a_verdict_is_shown(
    nominal, on_insertion, monkeypatch, results
):
    benches, end_part = [], Store.end_part

    def filling(store, part, *arguments):
        if part == 2:
            store.db.execute("PRAGMA max_page_count = 1")
            store.db.execute(
                "CREATE TEMP TRIGGER hog BEFORE INSERT ON part_end "
                "BEGIN INSERT INTO point (test, family) VALUES (zeroblob(100000), ''); END"
            )
        end_part(store, part, *arguments)

    monkeypatch.setattr(Store, "end_part", filling)
    on_insertion(lambda sim, *_: benches.append(sim))
    status, output = nominal("--parts", 3)

    assert status == 3
    assert "disk is full" in output
    assert re.findall(r"(?m)^\d+  [A-Z]+", output) == ["1  PASS"]
    assert benches[-1].outputs_on() == []
    assert nominal("--parts", 3)[0] == 0
    assert results.sorted == [("1", "good"), ("2", "good"), ("3", "good")]


def test_a_lot_is_not_mixed_with_other_parts_or_shared(nominal, screen, flow, results):
    assert nominal("--parts", 1)[0] == 0
    for (status, output), cause in (
        (screen("--flow", flow, "--parts", 2, "--part", 5), "other simulated parts"),
        (nominal("--parts", 2, "--appraiser", "Ann"), "is not a gauge study"),
        (nominal("--parts", 1, "--inject", "dead=1"), "is done"),
    ):
        assert (status, cause in output) == (2, True)
    with held(results.folder, "CP2113", "L1"):
        assert "another process is screening lot L1" in nominal("--parts", 2)[1]
    assert (len(results.runs), results.summary["good"]) == (1, 1)

    assert nominal("--parts", 2, "--noise", 1)[0] == 0
    assert [(part.run, part.serial) for part in results.parts] == [(1, "1"), (2, "2")]


def test_overdue_or_missing_instruments_are_refused_before_any_power(nominal, results, tmp_path):
    late = SIM.replace('"DP832",', '"DP832", calibration_due = 2001-02-03,')
    (tmp_path / "late.toml").write_text(late, encoding="utf-8")
    status, output = nominal("--parts", 1, "--bench", "late.toml")
    assert (status, "2001-02-03" in output, results.folder.exists()) == (3, True, False)

    (tmp_path / "small.toml").write_text(re.sub("(?m)^scope.*", "", SIM), encoding="utf-8")
    general = Path(hil.__file__).parent / "screening" / "general.toml"
    status, output = nominal("--parts", 1, "--bench", "small.toml", "--flow", general)
    assert (status, "has no scope" in output, results.folder.exists()) == (3, True, False)

    assert nominal("--parts", 1, "--bench", "late.toml", "--allow-uncalibrated")[0] == 0
    assert "2001-02-03" in results.runs[0].options["uncalibrated"][0]


def test_a_gauge_study_is_collected_for_grr(screen, flow, results, launch):
    for noise, name in enumerate(("Ann", "Bo", "Bo")):
        options = ("--appraiser", name, "--trials", 2, "--noise", bool(noise) + 0)
        assert screen("--flow", flow, "--parts", 3, *options)[0] == 0
    assert sorted((part.appraiser, part.serial) for part in results.parts) == sorted(
        (name, serial) for name in ("Ann", "Bo") for serial in "123" * 2
    )
    gauge = json.loads(launch("grr", results.folder, "--json").communicate()[0])
    assert gauge["parameter"] == "current_accuracy"
    assert 0 < gauge["grr"] < gauge["pv"] / 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "either --parts N or --serials FILE"),
        (("--parts", 1, "--serials", "x"), "either --parts N or --serials FILE"),
        (("--serials", "absent.csv"), "absent.csv"),
        (("--parts", 1, "--trials", 2), "--appraiser"),
        (("--parts", 1, "--lot", " "), "--lot is empty"),
    ],
)
def test_a_wrong_call_names_its_cause(screen, results, arguments, cause):
    status, output = screen(*arguments)
    assert (status, cause in output, results.folder.exists()) == (2, True, False)


def test_kills_lose_no_part_and_double_none(benchmark_script, flow, results):
    survive = benchmark_script("kills")["survive"]
    assert survive(["cp2113", "--flow", str(flow)], results.folder, kills=3) == []
    assert len(results.runs) == 1
    with sqlite3.connect(results.folder / "results.sqlite") as db:
        (tested,) = db.execute("SELECT total(bench_seconds) FROM test").fetchone()
    assert results.summary["bench_seconds"] >= tested
    assert "Final yield" in (results.folder / "report.html").read_text(encoding="utf-8")
