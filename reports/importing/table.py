"""The parts in a table with the export's columns, whatever the order of its rows."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple, cast, get_args

from reports import schema
from reports.copying import WholePart, as_test
from reports.display import as_typed
from reports.records import Bin, PartInfo, PartVerdict, Result, Verdict
from reports.tables import Table, find_table
from reports.unpacking import Unpacked

_PART = ("run", "part", "chip", "lot", "serial", "appraiser")
_OUTCOME = ("part_verdict", "hard_bin", "soft_bin", "bin", "simulated")
_SPEC = (
    *("test", "family", "vin", "temp", "parameter", "unit", "low", "high"),
    *("limit_source", "row", "channel", "setting", "typical", "message"),
)
_COLUMNS = dict.fromkeys((*_PART, *_OUTCOME, *_SPEC, "value", "uncertainty", "verdict"), ())
_REQUIRED = ("serial", "parameter", "value")
_FLAGS = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_PASS, _MARGINAL, _FAIL, _ERROR, _INFO = range(len(schema.VERDICTS))


class _Spec(NamedTuple):
    """All that a row says but its part and its numbers."""

    test: tuple[str, str, float | None, float | None]
    result: Result
    """With no parameter, the row stands for a test that has no result to show why it failed."""
    message: str


@dataclass
class _Insertion:
    """Arrays, because a large table is held whole before any part is known to be complete."""

    info: PartInfo
    verdict: PartVerdict | None
    bin: Bin | None
    specs: "array[int]" = field(default_factory=lambda: array("i"))
    verdicts: "array[int]" = field(default_factory=lambda: array("b"))
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    """Value and uncertainty in turn."""


class ResultTable:
    def __init__(self, source: Unpacked, max_bytes: int) -> None:
        self._table: Table = find_table(source, max_bytes, _COLUMNS, _REQUIRED)
        self._specs: list[_Spec] = []
        self._runs: dict[str, list[_Insertion]] = defaultdict(list)
        self.simulated = False
        self._read()

    def runs(self) -> list[Iterator[WholePart]]:
        names = list(self._runs)
        if all(name.isdecimal() for name in names):
            names.sort(key=int)
        return [map(self._whole, self._runs[name]) for name in names]

    def _read(self) -> None:
        part_of, spec_of = itemgetter(*_PART), itemgetter(*_SPEC)
        specs: dict[tuple[str, ...], int] = {}
        insertions: dict[tuple[str, ...], _Insertion] = {}
        for row in self._table:
            spec = specs.get(key := spec_of(row))
            if spec is None:
                spec = specs[key] = len(self._specs)
                self._specs.append(self._spec(row))
            insertion = insertions.get(key := part_of(row))
            if insertion is None or (not row["part"] and _starts_again(insertion, spec)):
                insertion = insertions[key] = self._insertion(row)
                self._runs[row["run"]].append(insertion)
            infinite = row["value"] in ("inf", "-inf")
            value = float(row["value"]) if infinite else self._optional(row, "value")
            uncertainty = abs(self._optional(row, "uncertainty") or 0.0)
            insertion.specs.append(spec)
            insertion.verdicts.append(self._verdict(row, value, self._specs[spec].result))
            insertion.numbers.extend((math.nan if value is None else value, uncertainty))

    def _spec(self, row: Mapping[str, str]) -> _Spec:
        text = {name: as_typed(row[name]) for name in _SPEC}
        if not text["parameter"] and (row["value"] or not text["test"]):
            raise self._table.error("the parameter is missing.")
        low, high, vin, temp, typical = (
            self._optional(row, name) for name in ("low", "high", "vin", "temp", "typical")
        )
        if low is not None and high is not None and low > high:
            raise self._table.error(f"low ({low:g}) is above high ({high:g}).")
        result = Result(
            *(text["parameter"], None, text["unit"], "info", low, high, 0.0, text["limit_source"]),
            *(text["row"], self._whole_number(row, "channel"), text["setting"], typical),
        )
        test = (text["test"] or text["parameter"], text["family"], vin, temp)
        return _Spec(test, result, text["message"])

    def _insertion(self, row: Mapping[str, str]) -> _Insertion:
        if not row["serial"]:
            raise self._table.error("the serial is missing.")
        chip, serial, lot, appraiser, name = (
            as_typed(row[column]) for column in ("chip", "serial", "lot", "appraiser", "bin")
        )
        verdict = self._choice(row, "part_verdict", get_args(PartVerdict))
        self.simulated |= _FLAGS[self._choice(row, "simulated", tuple(_FLAGS)[1:])]
        hard, soft = self._whole_number(row, "hard_bin"), self._whole_number(row, "soft_bin")
        return _Insertion(
            PartInfo(chip, serial, lot, appraiser=appraiser),
            cast(PartVerdict, verdict) or None,
            None if hard is None else Bin(hard, hard if soft is None else soft, name),
        )

    def _verdict(self, row: Mapping[str, str], value: float | None, limits: Result) -> int:
        if verdict := self._choice(row, "verdict", schema.VERDICTS):
            if value is None and verdict in ("pass", "marginal"):
                raise self._table.error(f"the verdict is {verdict}, but the value is missing.")
            return schema.VERDICTS.index(cast(Verdict, verdict))
        if value is None:
            return _ERROR
        low, high = limits.low, limits.high
        if (low is not None and value < low) or (high is not None and value > high):
            return _FAIL
        return _INFO if low is None and high is None else _PASS

    def _choice(self, row: Mapping[str, str], column: str, choices: tuple[str, ...]) -> str:
        text = row[column].lower()
        if text and text not in choices:
            raise self._table.error(
                f"{column} is {row[column][:40]!r}, not one of {', '.join(choices)}."
            )
        return text

    def _optional(self, row: Mapping[str, str], column: str) -> float | None:
        if row[column].lower() in ("", "nan", "inf", "-inf"):
            return None
        return self._table.number(row, column)

    def _whole_number(self, row: Mapping[str, str], column: str) -> int | None:
        number = self._optional(row, column)
        if number is not None and not (number.is_integer() and 0 <= number < 65536):
            raise self._table.error(f"{column} is {row[column]!r}, not a whole number to 65535.")
        return None if number is None else int(number)

    def _whole(self, insertion: _Insertion) -> WholePart:
        results = defaultdict(list)
        messages = {}
        numbers = iter(insertion.numbers)
        for index, code, value, uncertainty in zip(
            insertion.specs, insertion.verdicts, numbers, numbers, strict=False
        ):
            test, like, message = self._specs[index]
            reading = None if math.isnan(value) else value
            verdict = schema.VERDICTS[code]
            results[test].append(
                Result(like[0], reading, like[2], verdict, like[4], like[5], uncertainty, *like[7:])
            )
            if message or not like.parameter:
                messages[test] = message
        tests = []
        for test, found in results.items():
            record = as_test(*test, found)
            if test in messages:
                real = [result for result in found if result.parameter]
                record = replace(record, results=real, message=messages[test])
            tests.append(record)
        stated = "part_verdict" in self._table.found
        outcome = insertion.verdict if stated else _part_verdict(insertion.verdicts)
        return WholePart(insertion.info, tests, outcome, insertion.bin)


def _starts_again(insertion: _Insertion, spec: int) -> bool:
    """With no `part` column, a retest shows as the serial's first result coming round again."""
    return spec == insertion.specs[0] and (
        spec != insertion.specs[-1] or insertion.verdicts[-1] in (_MARGINAL, _FAIL, _ERROR)
    )


def _part_verdict(verdicts: "array[int]") -> PartVerdict:
    return "fail" if _FAIL in verdicts else "error" if _ERROR in verdicts else "pass"
