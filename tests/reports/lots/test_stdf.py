import gzip
import io
import math
import struct
from collections import Counter, defaultdict
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pystdf.IO import Parser

from reports.copying import as_test
from reports.errors import InputError
from reports.importing import import_files
from reports.lots.capability import capability_table
from reports.lots.series import in_test_order
from reports.lots.yields import yield_of
from reports.reader import Reader
from reports.records import Result
from reports.stdf import StdfFile, write_stdf
from reports.unpacking import Unpacked


def by_pystdf(path):
    records = defaultdict(list)

    class Sink:
        def after_send(self, _, data):
            kind, fields = data
            records[type(kind).__name__.upper()].append(
                dict(zip(kind.fieldNames, fields, strict=True))
            )

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return records


def column(records, name):
    return [record[name] for record in records]


def test_pystdf_reads_what_is_written(tmp_path, add_run, part):
    parts = [part("007", 0.5), part("8", 3.0), part("8", 1.5), part("9", None), part("x", 0, None)]
    warnings = write_stdf(add_run(tmp_path, parts), tmp_path / "lot.stdf")
    assert warnings == ["1 part(s) with no verdict are left out."]
    found = by_pystdf(tmp_path / "lot.stdf")
    assert list(found) == ["FAR", "MIR", "PIR", "PTR", "PRR", "TSR", "HBR", "SBR", "PCR", "MRR"]
    (mir,), (tsr,), (pcr,) = found["MIR"], found["TSR"], found["PCR"]
    assert (mir["LOT_ID"], mir["PART_TYP"], mir["USER_TXT"][:9]) == ("L1", "ktz8866", "SIMULATED")
    assert column(found["PRR"], "PART_ID") == ["007", "8", "8", "9"]
    assert column(found["PRR"], "PART_FLG") == [0, 0b1000, 0b1, 0b11100]
    assert column(found["PTR"], "RESULT")[:3] == [0.5, 3.0, 1.5]
    assert column(found["PTR"], "TEST_FLG") == [0, 0x80, 0, 0x43]
    assert {(r["LO_LIMIT"], r["HI_LIMIT"], r["UNITS"]) for r in found["PTR"]} == {(-2, 2, "%")}
    assert (tsr["EXEC_CNT"], tsr["FAIL_CNT"], tsr["TEST_MAX"], tsr["TST_SUMS"]) == (4, 1, 3, 5)
    assert [(r["SBIN_NUM"], r["SBIN_CNT"], r["SBIN_PF"], r["SBIN_NAM"]) for r in found["SBR"]] == [
        (1, 2, "P", "good"),
        (20, 1, "F", "accuracy"),
        (90, 1, "F", "bench"),
    ]
    assert (pcr["PART_CNT"], pcr["RTST_CNT"], pcr["ABRT_CNT"], pcr["GOOD_CNT"]) == (4, 1, 1, 2)


def test_numbers_depend_on_nothing_but_the_test(tmp_path, add_run, part):
    def numbers(folder, channels):
        results = [Result("current", 0.02, "A", "info", channel=n) for n in channels]
        whole = replace(part("1"), tests=[as_test("test_current", "", 3.6, 25.0, results)])
        write_stdf(add_run(tmp_path / folder, [whole]), tmp_path / "out.stdf")
        return {r["TEST_TXT"]: r["TEST_NUM"] for r in by_pystdf(tmp_path / "out.stdf")["PTR"]}

    few, many = numbers("a", [2, 1]), numbers("b", [0, 1, 2, 3])
    assert few.items() < many.items()
    assert len(set(many.values())) == 4
    assert few["current (3.6 V, 25 degC, channel 1)"] == 1_801_302_942


def test_chips_lots_text_and_units_survive_a_round_trip(tmp_path, add_run, part):
    result = Result("r_pull", 1e5, "Ω", "marginal", None, 1e5)
    odd = replace(
        part("µ\\1", 0, "fail", lot="Zoë"), tests=[as_test("t", "", None, None, [result])]
    )
    add_run(tmp_path / "a", [part("1"), part("1", None, chip="cp2113"), odd])
    assert "3 chips or lots" in write_stdf(tmp_path / "a", tmp_path / "a.stdf")[0]
    assert len(by_pystdf(tmp_path / "a.stdf")["PRR"]) == 3
    import_files([tmp_path / "a.stdf"], tmp_path / "b", "1.0")
    with Reader(tmp_path / "a") as before, Reader(tmp_path / "b") as after:
        was, now = (
            [(p.chip, p.lot, p.serial, p.verdict, p.bin, p.simulated) for p in reader.parts()]
            for reader in (before, after)
        )
        assert now == was
        assert after.tests(3)[0].results == [result._replace(verdict="fail")]


class Tester:
    """Writes records byte by byte, as another maker's tester would."""

    __test__ = False

    def __init__(self, order="<"):
        self.order, self.data = order, b""
        self.add(0, 10, "BB", 2 if order == "<" else 1, 4)
        self.add(1, 10, "IIB3sHc", 5, 5, 1, b"P  ", 0, b" ", text=["LOT", "CHIP"])

    def add(self, kind, sub, codes, *values, text=(), tail=b""):
        body = struct.pack(self.order + codes, *values) + self.text(*text) + tail
        self.data += struct.pack(self.order + "HBB", len(body), kind, sub) + body

    def text(self, *texts):
        return b"".join(bytes([len(text)]) + text.encode("latin-1") for text in texts)

    def limits(self, name, low, high, options=0):
        return self.text(name, "") + struct.pack(self.order + "B3xff", options, low, high)

    def ptr(self, site, value, tail=b"", flags=0, number=10):
        self.add(15, 10, "IBBBBf", number, 1, site, flags, 0, value, tail=tail)

    def prr(self, site, name, flags=0, hard=1):
        self.add(5, 20, "BBBHHHhhI", 1, site, flags, 1, hard, 65535, 0, 0, 0, text=[name])

    def end(self):
        self.add(1, 20, "I", 9)
        return self.data


def read(data):
    return list(StdfFile(Unpacked("file.stdf", io.BytesIO(data))).parts())


def results_of(part):
    return [result[:6] for test in part.tests for result in test.results]


def two_sites(order="<"):
    tester = Tester(order)
    tester.ptr(0, 0, tester.limits("Iq µ", 0.1, math.inf) + tester.text("a"), flags=0x10)
    for touchdown in range(3):
        tester.add(5, 10, "BB", 1, 0)
        tester.add(5, 10, "BB", 1, 1)
        tester.ptr(1, 0.0625, flags=0x80)
        tester.ptr(0, 1 + touchdown)
        tester.prr(1, f"b{touchdown}", 8, 5)
        tester.prr(0, f"a{touchdown}")
    tester.add(1, 40, "BBHIc", 255, 0, 5, 3, b"F", text=["leaky"])
    return tester.end()


@pytest.mark.parametrize("order", "<>")
def test_interleaved_sites_with_limits_in_the_first_record_only(order):
    bad, good = read(two_sites(order))[-2:]
    assert (bad.info.serial, bad.verdict, bad.bin.name, bad.bin.soft) == ("b2", "fail", "leaky", 5)
    assert results_of(bad) == [("Iq µ", 0.0625, "A", "fail", 0.1, None)]
    assert results_of(good) == [("Iq µ", 3.0, "A", "pass", 0.1, None)]
    assert (good.info.chip, good.info.lot, good.tests[0].name) == ("CHIP", "LOT", "10")


def test_flags_and_changed_limits():
    tester = Tester()
    tester.ptr(0, 1, tester.limits("v", 0, 2))
    tester.ptr(0, 1, tester.limits("", 9, 3, options=0x10))
    tester.ptr(0, 1, tester.limits("", 9, 9, options=0xC0))
    tester.ptr(0, 5, flags=0x40)
    tester.ptr(0, 5, flags=0x02)
    tester.ptr(0, math.nan)
    tester.prr(0, "1", flags=0x14)
    (found,) = read(tester.end())
    assert found.verdict == "error"
    assert [result[1:] for result in results_of(found)] == [
        (1, "", "pass", 0, 2),
        (1, "", "pass", 0, 3),
        (1, "", "info", None, None),
        (5, "", "fail", 0, 2),
        (None, "", "error", 0, 2),
        (None, "", "error", 0, 2),
    ]


def test_multiple_results_and_functional_tests():
    tester = Tester(">")
    tail = tester.limits("leak", 0, 2) + bytes(8 + 2 * 3) + tester.text("A")
    tester.add(15, 15, "IBBBBHH2x3f", 7, 1, 0, 0x80, 0, 3, 3, 1, 3, 2, tail=tail)
    tester.add(15, 20, "IBBB", 8, 1, 0, 0x80)
    tester.prr(0, "1", 8)
    tester.add(10, 30, "BBcIIII", 255, 0, b"F", 8, 1, 1, 0, text=["scan"])
    (found,) = read(tester.end())
    assert [(r.channel, r.value, r.unit, r.verdict) for r in found.tests[0].results] == [
        (1, 1, "A", "pass"),
        (2, 3, "A", "fail"),
        (3, 2, "A", "pass"),
    ]
    assert results_of(found)[-1] == ("scan", 0, "", "fail", 1, 1)


def test_a_file_cut_anywhere_gives_its_whole_parts():
    data = two_sites()
    whole = [results_of(part) for part in read(data)]
    counts = set()
    for size in range(6, len(data)):
        file = StdfFile(Unpacked("file.stdf", io.BytesIO(data[:size])))
        found = [results_of(part) for part in file.parts()]
        assert file.cut_short
        assert found == whole[: len(found)]
        counts.add(len(found))
    assert counts == set(range(7))


@given(st.lists(st.tuples(st.integers(4, 250), st.integers(0, 255)), max_size=8))
def test_damage_gives_parts_or_a_message(changes):
    data = bytearray(two_sites())
    for at, byte in changes:
        data[at] = byte
    try:
        outcome = {part.verdict for part in read(bytes(data))}
    except InputError as error:
        outcome = {str(error)[:9]}
    assert outcome <= {"pass", "fail", "error", "file.stdf"}


def test_a_lot_that_comes_again_whole_or_gzipped_is_not_doubled(tmp_path):
    data, path = two_sites(), tmp_path / "lot.stdf"
    found = []
    for content in (data[:-60], gzip.compress(data), data, gzip.compress(data)[:-20]):
        path.write_bytes(content)
        (file,) = import_files([path], tmp_path / "out", "1.0")
        found.append((file.added, any("truncated" in warning for warning in file.warnings)))
    assert found == [(4, True), (2, False), (0, False), (0, True)]


def test_a_real_wafer(shared, tmp_path):
    import_files([shared / "reference/data/lot2.stdf.gz"], tmp_path, "1.0")
    with Reader(tmp_path) as reader:
        parts = in_test_order(reader.parts())
    assert Counter(part.bin.hard for part in parts) == (
        {1: 1389, 2: 41, 4: 6, 5: 20, 7: 6, 8: 79, 10: 10, 15: 1, 17: 1, 20: 16}
    )
    result = yield_of(parts)
    assert (result.insertions, result.parts, result.good) == (1569, 1456, 1389)
    figures = {
        test: (f.n, round(f.mean, 6), round(f.sd, 6), *what[-2:], round(f.ppk, 3), round(f.cpk, 3))
        for test, what, f in capability_table(tmp_path)[0]
        if test in ("1000", "1130")
    }
    assert figures == {
        "1000": (784, -0.654983, 0.066208, -0.9, -0.4, 1.234, 7.262),
        "1130": (774, 3.391333, 0.124173, 3.178, 3.564, 0.464, 3.979),
    }
