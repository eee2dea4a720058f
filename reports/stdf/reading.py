"""The parts in another tester's STDF file, or in one of ours."""

import json
import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from reports.copying import WholePart, as_test
from reports.errors import InputError
from reports.records import Bin, PartInfo, PartVerdict, Result, Verdict
from reports.stdf import layout
from reports.stdf.layout import Flag, Option, PartFlag, Record
from reports.unpacking import Unpacked

MAX_RESULTS_A_PART = 200_000

_NO_VALUE = Flag.INVALID | Flag.UNRELIABLE | Flag.TIMEOUT | Flag.ABORTED
_UNITS = {unit.lower(): unit for unit in ("A", "V", "Hz", "W")}
_UNITS |= {text.lower(): unit for unit, text in layout.ASCII_UNITS.items()}
_UNITS |= {"ohms": "Ω", "sec": "s", "volts": "V", "amps": "A"}
_KINDS = {kind.code: kind for kind in Record}
_SUMMARIES = {Record.HBR.code, Record.SBR.code, Record.TSR.code}


class _Spec(NamedTuple):
    text: str = ""
    unit: str = ""
    low: float | None = None
    high: float | None = None


def is_stdf(source: Unpacked) -> bool:
    return source.head(4) in (b"\x02\x00\x00\x0a", b"\x00\x02\x00\x0a")


class StdfFile:
    """Read twice, because the names of bins and tests come after the parts."""

    def __init__(self, source: Unpacked) -> None:
        self._source = source
        far = source.head(6)
        self._order = "<" if far[0] else ">"
        if far[4:5] == b"\0" or far[5:] != b"\x04":
            raise InputError(f"{source.path}: not STDF version 4 with IEEE numbers.")
        self._mir: dict[str, Any] = {}
        self._summaries: dict[tuple[Record, int], dict[str, Any]] = {}
        self._wafers: dict[int, str] = {}
        self._defaults: dict[int, _Spec] = {}
        self._specs: dict[tuple[int, bytes], _Spec] = {}
        self._ptr = struct.Struct(self._order + "IBBBBf")
        self._count = 0
        self._clock = 0.0
        self.cut_short = self._survey() or source.cut_short
        self.started = float(self._mir.get("start_t", 0))
        self.simulated = self._text(self._mir, "user_txt") == layout.SIMULATED

    def parts(self) -> Iterator[WholePart]:
        """In the order of their PRRs. The results of a part without one are dropped."""
        sites: dict[bytes, list[tuple[int, Result]]] = defaultdict(list)
        readers = {Record.PTR: self._ptr_results, Record.MPR: self._mpr_results}
        readers[Record.FTR] = self._ftr_results
        for offset, code, body in self._records():
            kind = _KINDS.get(code)
            try:
                if kind in readers:
                    results = sites[body[4:6]]
                    # A test that was not executed may still give the defaults.
                    found = readers[kind](body)
                    if not body[6] & Flag.NOT_EXECUTED:
                        results += found
                    if len(results) > MAX_RESULTS_A_PART:
                        raise InputError(
                            f"{self._source.path}, byte {offset}: a part has more than the limit "
                            f"of {MAX_RESULTS_A_PART:,} results."
                        )
                elif kind is Record.PRR:
                    yield self._part(self._fields(kind, body), sites.pop(body[:2], []))
                elif kind is Record.PIR:
                    sites.pop(body[:2], None)
                elif kind in (Record.MIR, Record.WIR):
                    self._begin(kind, self._fields(kind, body))
            except (KeyError, IndexError, struct.error):
                raise InputError(
                    f"{self._source.path}, byte {offset}: damaged: a {_KINDS[code].name} record "
                    "is too short for its fields."
                ) from None

    def _records(self) -> Iterator[tuple[int, bytes, bytes]]:
        """Each whole record's offset, type and body."""
        file, offset = self._source.file, 0
        length = struct.Struct(self._order + "H").unpack_from
        file.seek(0)
        # A file that was open in a crash can end in zeros.
        while len(head := file.read(4)) == 4 and any(head):
            (size,) = length(head)
            if len(body := file.read(size)) < size:
                return
            yield offset, head[2:], body
            offset += 4 + size

    def _survey(self) -> bool:
        """Notes the names, and returns whether the file lacks its end."""
        ended = False
        for _, code, body in self._records():
            if code in _SUMMARIES:
                fields = self._fields(_KINDS[code], body)
                known = self._summaries.setdefault((_KINDS[code], fields.get("number", -1)), {})
                known.update({name: value for name, value in fields.items() if value})
            elif code == Record.MIR.code:
                self._mir, ended = self._mir or self._fields(Record.MIR, body), False
            elif code == Record.MRR.code:
                ended = True
        return not ended

    def _begin(self, kind: Record, fields: dict[str, Any]) -> None:
        if kind is Record.WIR:
            self._wafers[fields["head"]] = self._text(fields, "wafer_id")
            return
        self._mir, self._clock = fields, fields.get("start_t", 0)
        for state in (self._wafers, self._defaults, self._specs):
            state.clear()

    def _ptr_results(self, body: bytes) -> list[tuple[int, Result]]:
        if len(body) < self._ptr.size:
            number, _, _, flags, _, _ = self._ptr.unpack(body.ljust(self._ptr.size, b"\0"))
            value = math.nan
        else:
            number, _, _, flags, _, value = self._ptr.unpack_from(body)
        spec = self._spec(number, body[self._ptr.size :], layout.PTR_TAIL)
        return [(number, _result(spec, value, flags))]

    def _mpr_results(self, body: bytes) -> list[tuple[int, Result]]:
        head = self._fields(Record.MPR, body)
        number, flags = head["number"], head["flags"]
        states, count = head.get("states", 0), head.get("results", 0)
        at = 12 + (states + 1) // 2
        values = struct.unpack_from(f"{self._order}{count}f", body, at) if count else ()
        tail = f"{layout.LIMITS} start_in:f incr_in:f pins:{2 * states}s units:n"
        spec = self._spec(number, body[at + 4 * count :], tail)
        # The flags judge all the pins as one; the limits say which of them failed.
        if flags & Flag.FAILED and any(_outside(spec, value) for value in values):
            flags |= Flag.NOT_JUDGED
        return [(number, _result(spec, v, flags, pin)) for pin, v in enumerate(values, 1)]

    def _ftr_results(self, body: bytes) -> list[tuple[int, Result]]:
        head = self._fields(Record.FTR, body)
        number, flags = head["number"], head["flags"] & ~Flag.INVALID
        if flags & Flag.NOT_JUDGED:
            return []
        spec = _Spec(self._name(number), "", 1.0, 1.0)
        return [(number, _result(spec, float(not flags & Flag.FAILED), flags))]

    def _spec(self, number: int, tail: bytes, fields: str) -> _Spec:
        """What a record leaves out is as in the test's first record."""
        if spec := self._specs.get((number, tail)):
            return spec
        given = layout.unpack(fields, tail, self._order)
        default = self._defaults.get(number) or _Spec(self._name(number))
        unit = self._text(given, "units")
        spec = _Spec(
            self._text(given, "text") or default.text,
            _UNITS.get(unit.lower(), unit) or default.unit,
            _limit(given, "low", Option.NO_LOW, Option.DEFAULT_LOW, default.low),
            _limit(given, "high", Option.NO_HIGH, Option.DEFAULT_HIGH, default.high),
        )
        if "opt_flag" in given:
            self._defaults.setdefault(number, spec)
        if number in self._defaults and len(self._specs) < 100_000:
            self._specs[number, tail] = spec
        return spec

    def _name(self, number: int) -> str:
        return self._text(self._summaries.get((Record.TSR, number), {}), "name") or str(number)

    def _part(self, prr: dict[str, Any], results: list[tuple[int, Result]]) -> WholePart:
        by_test = defaultdict(list)
        for number, result in results:
            by_test[number].append(result)
        hard, soft = prr["hard_bin"], prr.get("soft_bin", layout.NO_SOFT_BIN)
        soft = hard if soft == layout.NO_SOFT_BIN else soft
        hbr = self._summaries.get((Record.HBR, hard), {})
        sbr = self._summaries.get((Record.SBR, soft), {})
        started = self._clock
        self._clock += prr.get("test_t", 0) / 1000
        self._count += 1
        chip, lot = self._lot(prr)
        return WholePart(
            PartInfo(chip, self._serial(prr), lot, started=started),
            [as_test(str(number), "", None, None, found) for number, found in by_test.items()],
            _verdict(prr["flags"], hbr.get("pass_fail") == b"P" or hard == 1),
            Bin(hard, soft, self._text(sbr, "name") or self._text(hbr, "name")),
            self._clock,
        )

    def _lot(self, prr: dict[str, Any]) -> tuple[str, str]:
        if self._is_ours() and prr.get("part_txt"):
            with suppress(ValueError, KeyError, TypeError):
                own = json.loads(self._text(prr, "part_txt"))
                return str(own["chip"]), str(own["lot"])
        return self._text(self._mir, "part_typ"), self._text(self._mir, "lot_id")

    def _serial(self, prr: dict[str, Any]) -> str:
        """A die is known by its place: probers give a retest a new PART_ID and often no flag."""
        x, y = prr.get("x", layout.NO_COORDINATE), prr.get("y", layout.NO_COORDINATE)
        if prr["head"] in self._wafers and layout.NO_COORDINATE not in (x, y):
            return f"{self._wafers[prr['head']]} ({x}, {y})".lstrip()
        return self._text(prr, "part_id") or f"{self._mir.get('start_t', 0)}-{self._count}"

    def _fields(self, kind: Record, body: bytes) -> dict[str, Any]:
        return layout.unpack(kind.fields, body, self._order)

    def _is_ours(self) -> bool:
        return self._mir.get("exec_typ") == layout.EXECUTIVE.encode()

    def _text(self, fields: dict[str, Any], name: str) -> str:
        data: bytes = fields.get(name, b"")
        if self._is_ours():
            return data.decode("unicode_escape", "ignore")
        try:
            text = data.decode()
        except UnicodeError:
            text = data.decode("latin-1")
        return " ".join(text.replace("\0", " ").split())


def _limit(
    given: dict[str, Any], side: str, absent: int, as_default: int, default: float | None
) -> float | None:
    options = given.get("opt_flag", 0)
    if options & absent:
        return None
    if side not in given or options & as_default:
        return default
    # The shortest decimal that gives the same four bytes: 0.9, not 0.89999998.
    return float(str(np.float32(given[side]))) if abs(given[side]) < 1e37 else None


def _outside(spec: _Spec, value: float) -> bool:
    below = spec.low is not None and value < float(np.float32(spec.low))
    return below or (spec.high is not None and value > float(np.float32(spec.high)))


def _result(spec: _Spec, value: float, flags: int, channel: int | None = None) -> Result:
    valid = not flags & _NO_VALUE and math.isfinite(value)
    verdict: Verdict
    if flags & (Flag.FAILED | Flag.NOT_JUDGED) == Flag.FAILED:
        verdict = "fail"
    elif not valid:
        verdict = "error"
    elif spec.low is None and spec.high is None:
        verdict = "info"
    else:
        verdict = "fail" if flags & Flag.NOT_JUDGED and _outside(spec, value) else "pass"
    reading = value if valid else None
    return Result(spec.text, reading, spec.unit, verdict, spec.low, spec.high, channel=channel)


def _verdict(flags: int, good_bin: bool) -> PartVerdict:
    if not flags & PartFlag.NOT_JUDGED:
        if flags & PartFlag.FAILED:
            return "fail"
        good_bin = True
    if flags & PartFlag.ABNORMAL_END:
        return "error"
    return "pass" if good_bin else "fail"
