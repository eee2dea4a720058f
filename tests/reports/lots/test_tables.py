import datetime
import gzip
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.errors import InputError
from reports.gauge import read_study
from reports.tables import read_serials
from reports.tables.numbers import Numbers

STUDY = "part,appraiser,trial,value\n007,Zoë,1,0.29\n007,Zoë,2,-1.125\n"
READINGS = [("007", "Zoë", 0.29), ("007", "Zoë", -1.125)]


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(*sheets, formats=()):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
            for cell, number_format in formats:
                sheet[cell].number_format = number_format
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(saved, encoding):
    assert read_study(saved(STUDY, encoding)) == READINGS


@pytest.mark.parametrize(
    "text",
    [
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("\n", "\r"),
        STUDY.replace(",", "\t"),
        STUDY.replace(",", " , "),
        STUDY.replace("\n", ",,\n"),
        STUDY.replace("-", "−"),
        "sep=;\n" + STUDY.replace(",", ";").replace(".", ","),
        "Gauge study, line 3\n\n" + STUDY.replace("\n", "\n,,,\n\n"),
        'VALUE,Trial,Note,Operator,Part\n"0,29",1,"a\nb",Zoë,007\n"-1,125",2,,Zoë,007',
        gzip.compress(STUDY.encode(), mtime=0),
    ],
)
def test_any_dialect(saved, text):
    assert read_study(saved(text)) == READINGS


def test_a_workbook_keeps_zeros_that_are_only_a_format(workbook):
    rows = [["Study"], [], ["Part", "Appraiser", "Trial", "Value"]]
    rows += [[7, "Zoë", 1, "0,29"], ["007", "Zoë", 2, -1.125]]
    assert read_study(workbook([["Notes"]], rows, formats=[("A4", "000")])) == READINGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "none of the first 50 rows is a header"),
        (STUDY.replace("trial", "go"), "line 1: the header lacks trial"),
        (STUDY.replace("value", "value,Value"), "columns 4 and 5 could both be the value"),
        (STUDY.replace("0.29", "0,29"), "line 2: more cells than the header's 4"),
        (STUDY.replace("0.29", "nan"), "line 2: value is 'nan', not a number"),
        (STUDY.replace("0.29", "1e300"), "line 2: value is 1e.300, beyond the limit"),
        (STUDY.replace("0.29", ""), "line 2: the value is missing"),
        (STUDY.replace("-1.125", '"1,125"'), "line 3: '1,125' could have a decimal mark or a"),
        (STUDY.replace(",", ";").replace("0.29", "0,29"), "line 3: '-1.125' could have"),
        (STUDY.replace(",2,", ",1,"), "line 3: .* is on line 2 too"),
        (STUDY.replace("0.29", '"0.29'), "line 2: a quotation mark is not closed"),
        (bytes(range(256)), "not Excel, nor text"),
        (STUDY.encode() + b"\xff", "not Excel, nor text"),
        (STUDY.replace("Zoë", "Ирина").encode("cp1251"), "not Excel, nor text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"Save it as \.xlsx"),
        (b"PK\x03\x04" + bytes(99), "not an Excel workbook"),
        (gzip.compress(STUDY.encode(), mtime=0)[:-12], "ends early"),
    ],
)
def test_a_bad_table_is_named_with_its_line_and_cause(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_study(saved(text))


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([",.", ";,"]))
def test_any_number_survives_either_decimal_mark(value, dialect):
    numbers = Numbers(dialect[0])
    assert numbers.read(repr(value).replace(".", dialect[1]), "here") == value
    numbers.settle()


@pytest.mark.parametrize("text", ["1,234.5", "1.234,5", "1 234,5", "1'234.5"])
def test_a_thousands_separator_beside_a_decimal_mark_is_clear(text):
    assert Numbers(",").read(text, "here") == 1234.5


@pytest.mark.parametrize(
    "text",
    [
        "007\n008\nA 9",
        "007;;\r\n\r\n008;;\r\nA 9;;\r\n",
        'Serial\n="007"\n008\nA 9\n',
        "Lot 42, tray 1\nslot;S/N\n1;007\n2;008\n3;A 9\n",
    ],
)
def test_serials_with_or_without_a_header(saved, text):
    assert read_serials(saved(text)) == ["007", "008", "A 9"]


def test_serials_from_a_workbook(workbook):
    path = workbook([["007"], [8], [1234567890123]], [], formats=[("A2", "000")])
    assert read_serials(path) == ["007", "008", "1234567890123"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial\n", "holds no serials"),
        ("\n", "holds no serials"),
        ("Seriennummer\n007\n008\n", "line 1: 'Seriennummer' could be a title or a serial"),
        ("Lot 42\n007\n008\n", "line 1: 'Lot 42' could be a title"),
        ("1,007\n2,008\n", "line 1: more than one column"),
        ("007\n008\n007\n", "line 3: serial '007' is on line 1 too"),
        ("serial\n1.23457E+11\n", "line 2: a spreadsheet has rounded"),
        ("slot,serial\n1,\n", "line 2: the serial is missing"),
    ],
)
def test_a_doubtful_serial_list_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_serials(saved(text))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[["serial"], [datetime.date(2024, 3, 1)]]], "row 2: Excel has made a date"),
        ([[[1234567890123456789]]], "row 1: a spreadsheet has rounded"),
        ([[["1"]], [["2"]]], "2 worksheets could be the list"),
    ],
)
def test_a_doubtful_serial_workbook_is_refused(workbook, sheets, message):
    with pytest.raises(InputError, match=message):
        read_serials(workbook(*sheets))


def test_bombs_and_huge_files_are_refused(saved):
    with pytest.raises(InputError, match="200 times its size"):
        read_serials(saved(gzip.compress(bytes(1_000_000), mtime=0) * 10_000))
    path = saved("")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(21_000_000))
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_study(path)
    with path.open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_serials(path)
