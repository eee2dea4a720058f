import csv
import json
import shutil
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from hil import load, load_curves
from reports.export import export

SERIALS = ["=1+1", "007", "<b>", "A4", "A5"]


@pytest.fixture(scope="module")
def results(hil, plans, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "serials.csv").write_text("\r\n".join(["Serial", *SERIALS]), encoding="utf-16")
    options = ("--vin", "3.6,5", "--temp", "25,85", "--serials", "serials.csv", "--lot", "<i>1")
    selection = plans("current_accuracy", "ovp", "curves")
    chosen = ("-k", "accuracy or ovp_threshold or against_current")
    done = hil("characterise", "ktd3122", *options, *selection, *chosen, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "results"


def test_serials_stay_text_in_every_output(results, tmp_path):
    assert list(load(results)["serial"].unique()) == SERIALS
    assert list(load_curves(results)["serial"].unique()) == SERIALS
    for name in ("all.csv", "all.xlsx", "all.parquet"):
        export(results, tmp_path / name)

    with (tmp_path / "all.csv").open(encoding="utf-8", newline="") as file:
        assert {row["serial"] for row in csv.DictReader(file)} == {"'=1+1", *SERIALS[1:]}
    assert list(pd.read_parquet(tmp_path / "all.parquet")["serial"].unique()) == SERIALS
    book = openpyxl.load_workbook(tmp_path / "all.xlsx", read_only=True)
    for sheet in ("Results", "Parts", "Curves"):
        header, *rows = book[sheet].rows
        column = [cell.value for cell in header].index("serial")
        cells = {(row[column].value, row[column].data_type) for row in rows}
        assert cells == {(serial, "s") for serial in SERIALS}
    book.close()

    cases = [json.loads(file.read_bytes()) for file in results.glob("allure-results/*-result.json")]
    named = {p["value"] for case in cases for p in case["parameters"] if p["name"] == "serial"}
    assert named == set(SERIALS)
    assert len(list(ElementTree.parse(results / "junit.xml").iter("testcase"))) == len(cases)


def test_the_report_in_chromium(results):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    url, complaints = (results / "report.html").as_uri(), []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page(offline=True)
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: request.url != url and complaints.append(request.url))
        page.goto(url)
        assert page.inner_text(".word").split() == "PASS 5 of 5 parts passed".split()  # noqa: SIM905
        assert page.locator("section").evaluate_all("all => all.map(s => s.id)")[:3] == [
            *("verdict", "margins", "characteristics-1")
        ]
        assert "lot <i>1" in page.inner_text(".byline")
        assert page.locator(".parts td:nth-child(3)").all_inner_texts() == SERIALS

        ovp = load(results).query("row == 'ovp_threshold'")
        line = page.locator(".datasheet tbody", has=page.locator("[title=ovp_threshold]"))
        cells = line.locator("td").all_inner_texts()
        vin, temp = (float(each.split()[0]) for each in cells[-2].split(","))
        worst = ovp[(ovp["vin"] == vin) & (ovp["temp"] == temp)].iloc[:5]
        value, low, high = worst["value"], worst["low"].max(), worst["high"].max()
        ppk = min(value.mean() - low, high - value.mean()) / (3 * value.std())
        expected = [value.min(), value.mean(), value.max(), value.std(), ppk, 5]
        assert list(map(float, cells[5:11])) == pytest.approx(expected, abs=0.011)

        assert page.pdf().startswith(b"%PDF")
        shown = page.locator(".plot:visible")
        assert shown.count() == shown.filter(has=page.locator(".trace")).count() > 5
        titles = page.locator(".xtitle, .ytitle").all_text_contents()
        assert all(title.endswith(")") for title in titles)
    assert complaints == []
