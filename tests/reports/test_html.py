import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from reports import frames
from reports.errors import InputError
from reports.html import curves, datasheet, margins, write_report
from reports.html.readings import Corner, Reading, readings
from reports.records import Curve, PartInfo, Result, RowInfo, RunInfo, TestRecord
from reports.store import Store


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def printed(browser, folder):
    """The report with all its plots drawn, which must raise no error and fetch nothing."""
    url, complaints = write_report(folder).as_uri(), []
    page = browser.new_page(offline=True)
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: request.url != url and complaints.append(request.url))
    page.goto(url)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    yield page
    assert page.locator(".plot:has(.trace)").count() == page.locator(".plot").count()
    assert complaints == []


def test_the_report_of_a_killed_run(browser, killed_run):
    with printed(browser, killed_run) as page:
        assert page.inner_text(".word b") == "INCOMPLETE"
        assert "interrupted" in page.inner_text(".notice")
        assert page.locator(".simulated").is_visible()
        findings = page.inner_text("#findings")
        for text in ("0.91 % ± 0.03", "</script> & no reply", "Needs a load.", "Not run"):
            assert text in findings
        assert page.locator(".legendtext").all_text_contents() == ["<i>", "Limit"]
        assert page.evaluate("Math.max(...document.querySelector('.plot')._fullData[0].y)") == 40
        coverage = page.inner_text("#coverage")
        for text in ("Too hot.", "the project's own limits", "no result"):
            assert text in coverage
        for text in ("=1+1", "007", "OVERDUE"):
            assert text in page.inner_text("#bench")


def test_the_report_of_a_characterisation(browser, characterised):
    with printed(browser, characterised) as page:
        assert page.inner_text(".word b") == "PASS"
        assert page.locator(".datasheet td").all_inner_texts()[2:] == [
            *("30", "31.5", "33", "31.28", "31.48", "31.68", "0.16", "3.12", "5"),
            *("30.63 … 32.30", "V", "3 V, 25 °C", "PASS"),
        ]
        page.click(".datasheet button")
        assert page.locator(".corner .badge").all_inner_texts().count("INFO") == 4
        assert page.locator("#trends .xtitle").all_text_contents() == [
            *("Input voltage (V)", "Temperature (°C)")
        ]
        assert "Limit at 25 °C" in page.locator("#trends .legendtext").all_text_contents()
        assert "Some parts fail" in page.locator("#shmoos .legendtext").all_text_contents()
        page.select_option("#waveforms select", "5 V, 85 °C")
        peaks = "document.querySelector('#waveforms .plot')._fullData.map(line => line.y[1])"
        assert page.evaluate(peaks) == [5]
        assert "<b>" in page.inner_text("#bench")


@pytest.mark.parametrize("kind", ["run", "characterise"])
def test_a_run_that_never_began_has_a_report(tmp_path, kind):
    with Store(tmp_path) as store:
        store.end_run(store.begin_run(RunInfo(kind, "1", [], {})), "error", 0, "No supply.")
    page = write_report(tmp_path).read_text(encoding="utf-8")
    assert "No supply." in page
    assert "simulated bench" not in page


def test_checks_are_folded_unless_one_fails(browser, tmp_path):
    yes = Result("flag_set", 1, "", "pass", 1, 1)
    with Store(tmp_path) as store:
        part = store.begin_part(store.begin_run(RunInfo("run", "1", [], {})), PartInfo("c", "1"))
        store.add_test(part, TestRecord("open", "faults", "passed", 3.6, 25, [yes, yes]))
        results = [yes, yes._replace(value=0, verdict="fail")]
        store.add_test(part, TestRecord("short", "faults", "failed", 3.6, 25, results))
    with printed(browser, tmp_path) as page:
        assert page.locator(".checks .quiet").all_inner_texts() == [
            *("2 of 2 checks held", "1 of 2 checks held")
        ]
        assert page.inner_text("details[open] .code") == "short"
        assert "short" in page.inner_text("#findings")


@pytest.mark.parametrize(("law", "axis"), [(lambda x: x, None), (lambda x: 1.003**x, "log")])
def test_only_an_exponential_dimming_curve_gets_a_log_axis(law, axis):
    codes = 2.0 ** np.arange(12)
    curve = Curve("Dimming", "curve", "Code", "", "Current", "A", codes, law(codes))
    (figure,) = curves.curve_figures(
        [curves.Drawn(1, "", Corner(3, 25), False, curve)], "curve", 99
    )
    assert [figure.layout[name].get("type") for name in ("xaxis", "yaxis")] == [None, axis]


def test_a_report_never_replaces_the_store(killed_run):
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report(killed_run, killed_run / "results.sqlite")


def test_statistics_keep_corners_apart(characterised):
    (line,) = datasheet.lines(readings(frames.load(characterised)), [])
    assert [cell.sd for cell in line.cells] == pytest.approx([np.std(range(5), ddof=1) / 10] * 6)
    assert [cell.ppk is None for cell in line.cells] == [True, True, False, False, True, True]


def test_the_heading_of_a_tightened_row_covers_no_row_of_the_datasheet():
    rows = [
        RowInfo(name, "p", "", -2, None, 2, "%", "measured", "tested", "", source, "")
        for name, source in (("a", "user"), ("b", "datasheet"))
    ]
    taken = [
        Reading(1, "c", "", "t", "f", Corner(3.6, 25), Result("p", 0, "%", "pass", -2, 2, row=name))
        for name in "ab"
    ]
    assert [line.row.row for line in datasheet.lines(taken, rows)] == ["b", "a"]


def test_strings_and_repeats_do_not_count_as_parts():
    taken = [
        Reading(part, "c", "", "t", "f", Corner(3.6, 25), result._replace(channel=string))
        for part in range(3)
        for result in [Result("p", part / 10, "%", "pass", -2, 2)] * 2
        for string in range(6)
    ]
    (line,) = datasheet.lines(taken, [])
    assert {(cell.n, cell.ppk, cell.too_few) for cell in line.cells} == {(3, None, True)}


@pytest.mark.parametrize(
    ("value", "low", "high", "margin"),
    [(31, 30, 34, 0.5), (35, 30, 34, -0.5), (1, None, 4, 0.75), (3, 2, None, 0.5), (1, 1, 1, None)],
)
def test_margin(value, low, high, margin):
    assert margins.margin(Result("p", value, "V", "pass", low, high)) == margin


def test_many_long_curves_share_a_budget():
    def drawn(points):
        curve = Curve("c", "curve", "x", "", "y", "", range(points), range(points))
        return curves.Drawn(1, "1", Corner(3.6, 25), False, curve)

    assert curves.longest([drawn(2048)] * 4) >= 2048
    assert 500 < curves.longest([drawn(4096)] * 180 + [drawn(20)] * 2500) < curves.POINTS / 180
