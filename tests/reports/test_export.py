import csv
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest

from reports import export as exporting
from reports import frames
from reports.errors import InputError
from reports.export import export
from reports.reader import Reader
from reports.records import Curve, Result, TestRecord
from reports.store import Store

FIXED = (
    "run, chip, lot, serial, test, family, row, parameter, channel, vin, temp, setting, value, "
    "unit, low, high, uncertainty, limit_source, verdict"
)


def cells(table):
    return sorted(map(repr, table.astype(object).where(table.notna(), None).to_numpy().tolist()))


def test_load_has_the_fixed_columns_and_a_row_for_each_gap(killed_run):
    table = frames.load(killed_run)
    assert ", ".join(table.columns).startswith(FIXED)
    assert list(table["verdict"]) == ["pass", "fail", "error", "error", "error"]
    assert (table["serial"][0], table["lot"][0], table["channel"][1]) == ("=1+1", "007", 3)
    assert table["simulated"].all()


def test_load_agrees_with_the_sql_view_after_a_resume(killed_run):
    with Store(killed_run) as store:
        for value in (1.0, 2.0):
            curve = Curve("again", "curve", "x", "", "y", "", [0], [value])
            result = Result("p", value, "V", "info")
            store.add_test(1, TestRecord("timeout", "ovp", "passed", 3.6, 25, [result], [curve]))
    with Reader(killed_run) as reader:
        view = pd.read_sql("SELECT * FROM results", reader.db)
    table = frames.load(killed_run)
    assert cells(table[view.columns]) == cells(view.astype(table[view.columns].dtypes))
    assert list(table.query("test == 'timeout'")["value"]) == [2.0]
    assert list(frames.load_curves(killed_run).query("name == 'again'")["y"]) == [2.0]


def test_filters(characterised):
    def serials(**filters):
        return list(frames.load(characterised, **filters)["serial"].unique())

    day = datetime.fromtimestamp(11 * 86400).date().isoformat()
    assert serials(since=day, until=day) == ["007"]
    assert serials(since=datetime(1970, 1, 14, tzinfo=UTC), chip="KTZ8866") == ["4", "5"]
    assert serials(lot="' OR 1 --") == []
    assert len(frames.load_parts(characterised, until=day)) == 2
    with pytest.raises(InputError, match="'01/02/2026' is not a date"):
        serials(since="01/02/2026")


def test_curves_are_tidy(characterised):
    table = frames.load_curves(characterised).query("serial == '<b>' and vin == 3 and temp == 25")
    assert list(table["kind"]) == ["curve"] * 2 + ["waveform"] * 2 + ["shmoo"] * 2
    assert list(table["y"]) == [80, 90, 0, 3, 0.01, 0.1]
    assert list(table["passed"].dropna()) == [True, False]
    assert list(table["uncertainty"].dropna()) == [1, 1]


def test_csv_keeps_text_and_every_digit(characterised, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_BATCH_ROWS", 7)
    export(characterised, tmp_path / "out.CSV")
    with (tmp_path / "out.CSV").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["serial"] for row in rows[::6]] == ["<b>", "007", "'=1+1", "4", "5"]
    assert [float(row["value"]) for row in rows] == list(frames.load(characterised)["value"])
    assert (rows[0]["temp"], rows[0]["simulated"]) == ("-40", "true")


@pytest.mark.parametrize(("curves", "load"), [(False, frames.load), (True, frames.load_curves)])
def test_parquet_holds_what_load_gives(characterised, tmp_path, monkeypatch, curves, load):
    monkeypatch.setattr(exporting, "_BATCH_ROWS", 7)
    export(characterised, tmp_path / "out.parquet", curves=curves)
    assert cells(pd.read_parquet(tmp_path / "out.parquet")) == cells(load(characterised))


def test_a_workbook_keeps_text_and_overflows_to_further_sheets(
    characterised, tmp_path, monkeypatch
):
    monkeypatch.setattr(exporting, "SHEET_ROWS", 16)
    export(characterised, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames[:4] == ["Results", "Results 2", "Parts", "Curves"]
    serials = [*book["Results"]["D"][1:], *book["Results 2"]["D"][1:]]
    assert [cell.value for cell in serials] == list(frames.load(characterised)["serial"])
    assert {cell.data_type for cell in serials} == {"s"}
    assert sum(sheet.max_row - 1 for sheet in book if sheet.title.startswith("Points")) == 180


def test_a_workbook_takes_control_characters(killed_run, tmp_path):
    export(killed_run, tmp_path / "out.xlsx")
    assert pd.read_excel(tmp_path / "out.xlsx")["message"][2].startswith("dmm: \\x00")


@pytest.mark.parametrize(
    ("suffix", "read"),
    [("csv", pd.read_csv), ("xlsx", pd.read_excel), ("parquet", pd.read_parquet)],
)
def test_an_empty_store_gives_a_header(tmp_path, suffix, read):
    Store(tmp_path).close()
    export(tmp_path, tmp_path / f"out.{suffix}")
    assert tuple(read(tmp_path / f"out.{suffix}").columns) == frames.COLUMNS


def test_a_wrong_target_is_named_and_leaves_nothing(killed_run):
    (killed_run / "taken.csv").mkdir()
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        export(killed_run, killed_run / "results.sqlite")
    with pytest.raises(InputError, match=r"taken\.csv: cannot be written"):
        export(killed_run, killed_run / "taken.csv")
    assert {file.name for file in killed_run.iterdir()} == {"results.sqlite", "taken.csv"}
