import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.copying import as_test
from reports.lots import figures, yields
from reports.lots.report import write_lot_report
from reports.lots.series import Characteristic, Series, in_test_order, load_series
from reports.lots.timing import timing
from reports.reader import Reader
from reports.records import Result
from reports.store import Store


@pytest.fixture
def lot(tmp_path, add_run, part):
    """26 parts: `a` passes when retested, `b` fails twice, `c` meets a bench error first."""
    usual = [part(str(n), n / 100) for n in range(22)]
    add_run(tmp_path, [part("a", 9, lot="L0")])
    add_run(tmp_path, [*usual, part("a", 3), part("b", -3), part("c", None), part("d", 9, None)])
    add_run(tmp_path, [part("a"), part("b", 4), part("c"), part("0", None), part("<i>x", 1.9)])
    return tmp_path


def page(folder):
    write_lot_report(folder, folder / "report.html")
    main = (folder / "report.html").read_text(encoding="utf-8").partition("</main>")[0]
    return " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", main, flags=re.S).split())


def test_checks_that_held_are_folded_and_a_small_lot_claims_no_outliers(tmp_path, add_run, part):
    results = [Result("held", 1, "", "pass", 1, 1), Result("broke", 0, "", "fail", 1, 1)]
    tests = [as_test("test_contact", "contact", 3.6, 25.0, results)]
    text = page(add_run(tmp_path, [part("1"), replace(part("2", 9), tests=tests)]))
    shown, folded = text.split("Capability")[-1].split("1 yes-or-no check that never failed")
    assert ("broke" in shown, "held" in shown, "held" in folded) == (True, False, True)
    assert "– outliers" in text


def test_yield_bins_and_pareto(lot):
    with Reader(lot) as reader:
        parts = in_test_order(reader.parts(lot="L1"))
        series = load_series(reader, parts)
    result = yields.yield_of(parts)
    assert (result.parts, result.first_good, result.good) == (26, 24, 25)
    assert (result.insertions, result.retests, result.errors) == (30, 2, 2)
    assert [(row.bin.soft, row.insertions, row.parts) for row in yields.bins(parts, result)] == [
        (1, 25, 25),
        (20, 3, 1),
        (90, 2, 0),
    ]
    assert yields.pareto(parts, series) == [("current_accuracy", 3)]


def test_the_report_spans_the_lots_runs(lot):
    text = page(lot)
    for expected in (
        "KTZ8866 lot L1",
        "Simulated",
        "96.15 % Final yield: 25 of 26 parts",
        "92.31 % first-pass yield",
        "Cut short, and not counted: 1 insertion",
        "1 outliers",
        "&lt;i&gt;x current_accuracy (3.6 V, 25 °C) 1.9 %",
        "KTZ8866 L0 (simulated) 1 0 0.00 %",
    ):
        assert expected in text


@pytest.mark.parametrize("value", [None, 0.0, 3.0])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_lot_with_little_in_it_still_has_a_report(tmp_path, add_run, part, count, value):
    add_run(tmp_path, [part(str(n), value) for n in range(count)], ended=False)
    assert "was interrupted" in page(tmp_path)


def test_time_is_that_of_good_parts(tmp_path, add_run, part):
    def timed(whole, seconds):
        test = replace(whole.tests[0], bench_seconds=seconds, instrument_seconds={"smu": 0.5})
        return replace(whole, tests=[test])

    add_run(tmp_path, [timed(part("1"), 1), timed(part("2"), 2), timed(part("3", 9), 60)])
    with Reader(tmp_path) as reader:
        found = timing(reader, reader.parts())
    assert found.by_test == [("test_accuracy", 1.5)]
    assert found.by_instrument == [("settling and other waits", 1.0), ("smu", 0.5)]
    assert "By instrument" in page(tmp_path)


def test_stats_keeps_channels_apart_and_text_inert(tmp_path, add_run, part, hil):
    def two_strings(serial, value):
        results = [Result("=i", value * n, "A", "pass", 8, None, channel=n) for n in (1, 2)]
        return replace(part(serial), tests=[as_test("t", "", None, None, results)])

    add_run(tmp_path, [two_strings("1", 14), two_strings("2", 16), two_strings("3", 99)])
    with Store(tmp_path) as store:
        store.add_test(3, two_strings("3", 18).tests[0])
    outcome = hil("stats", tmp_path, "--csv")
    header, first, second = csv.reader(io.StringIO(outcome.stdout))
    assert header == ["test", "parameter", "n", "mean", "sd", "low", "high", "cpk", "ppk"]
    assert first[:7] == ["t (channel 1)", "'=i", "3", "16.0", "2.0", "8.0", ""]
    assert (second[0], float(second[-1])) == ("t (channel 2)", 2)
    assert "simulated" in outcome.stderr
    assert "16 A" in hil("stats", tmp_path).stdout


def test_limits_that_move_with_each_part_do_not_split_a_test(tmp_path, add_run, part):
    tests = [as_test("t", "", None, None, [Result("v", n, "V", "pass", n - 1)]) for n in range(20)]
    add_run(tmp_path, [replace(part(str(n)), tests=[test]) for n, test in enumerate(tests)])
    with Reader(tmp_path) as reader:
        (series,) = load_series(reader, reader.parts())
    assert (series.what.low, series.value.tolist()) == (None, list(range(20)))


@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=40), st.sampled_from([None, 1.0]))
def test_a_histogram_accounts_for_every_reading(values, high):
    what = Characteristic("", "t", "v", "", None, "", None, None, "V", None, high)
    places = np.arange(len(values))
    figure = figures.histogram(Series(what, places, np.array(values), 0 * places), "")
    off_scale = int(figure.note.split()[0]) if figure.note else 0
    assert sum(figure.data[0]["y"]) + off_scale == len(values)
