"""A store as one STDF file."""

import json
import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from reports import schema
from reports.errors import InputError
from reports.files import replacing
from reports.lots.series import Characteristic, characteristics, in_test_order, results_query
from reports.reader import Reader, StoredPart, StoredRun
from reports.records import Bin
from reports.stdf import layout
from reports.stdf.layout import ALL_SITES, Flag, Option, PartFlag, Record, pack, record

_HEAD = _SITE = 1
_RESULT = struct.Struct("<BBf")
_FIRST_HASHED = 1_000_000_000
_EQUAL_PASSES, _ABOVE_HIGH, _BELOW_LOW = 0xC0, 0x08, 0x10
_ERROR = Flag.ALARM | Flag.INVALID | Flag.NOT_JUDGED
_FLAGS = {"pass": 0, "marginal": 0, "fail": Flag.FAILED, "error": _ERROR, "info": Flag.NOT_JUDGED}
_PART_FLAGS = {
    "pass": 0,
    "fail": PartFlag.FAILED,
    # FAILED means nothing beside NOT_JUDGED, but keeps a careless reader from seeing a pass.
    "error": PartFlag.ABNORMAL_END | PartFlag.NOT_JUDGED | PartFlag.FAILED,
}
_UNBINNED = {"pass": Bin(1, 1, "pass"), "fail": Bin(2, 2, "fail"), "error": Bin(0, 0, "error")}


@dataclass
class _Tally:
    """What a TSR says of one test."""

    name: str
    executed: int = 0
    failed: int = 0
    alarms: int = 0
    least: float = float("inf")
    most: float = float("-inf")
    total: float = 0.0
    squares: float = 0.0


class _Test:
    """The PTRs of one characteristic. Each has the name and the limits, so any reader has them."""

    def __init__(self, what: Characteristic, number: int, tally: _Tally) -> None:
        self.tally = tally
        self.low = float("-inf") if what.low is None else what.low
        self.high = float("inf") if what.high is None else what.high
        options = Option.RESERVED | Option.NO_LOW_SPEC | Option.NO_HIGH_SPEC
        options |= Option.NO_LOW * (what.low is None) | Option.NO_HIGH * (what.high is None)
        self.tail = pack(
            layout.PTR_TAIL,
            *(_spelt(what.label), "", options, 0, 0, 0, what.low or 0.0, what.high or 0.0),
            *(_spelt(what.unit), "", "", "", 0.0, 0.0),
        )
        size = struct.pack("<H", 12 + len(self.tail))
        self.head = size + Record.PTR.code + struct.pack("<IBB", number, _HEAD, _SITE)

    def record(self, value: float | None, flags: int) -> bytes:
        tally, side = self.tally, _EQUAL_PASSES
        tally.executed += 1
        tally.failed += flags >> 7
        tally.alarms += flags & 1
        if value is None:
            value, flags = 0.0, flags | Flag.INVALID
        elif flags != _ERROR:
            side |= _ABOVE_HIGH * (value > self.high) | _BELOW_LOW * (value < self.low)
            tally.least, tally.most = min(tally.least, value), max(tally.most, value)
            tally.total += value
            tally.squares += value * value
        return self.head + _RESULT.pack(flags, side, layout.single(value)) + self.tail


def write_stdf(folder: Path, file: Path) -> list[str]:
    """Every insertion that has a verdict, in the order of test. Returns warnings."""
    with Reader(folder) as reader:
        inserted = reader.parts()
        parts = in_test_order(inserted)
        if not parts:
            raise InputError(f"{folder}: no part has a verdict, so there is nothing to write.")
        with replacing(file) as draft, draft.open("wb") as out:
            out.writelines(_records(reader, parts))
    warnings = []
    if len(parts) < len(inserted):
        warnings.append(f"{len(inserted) - len(parts)} part(s) with no verdict are left out.")
    if (lots := len({(part.chip, part.lot) for part in parts})) > 1:
        warnings.append(
            f"The file holds {lots} chips or lots, told apart by each part's PART_TXT. "
            "Other programs expect one: use --chip and --lot."
        )
    return warnings


def _numbers_of(tests: Sequence[Characteristic]) -> dict[str, int]:
    """By identity, from a hash of it alone. A test imported from STDF keeps its number."""
    numbers = {
        each.identity: int(each.test)
        for each in tests
        if each.channel is None and each.test.isdecimal() and int(each.test) < 2**32
    }
    taken = set(numbers.values())
    for identity in sorted({each.identity for each in tests} - set(numbers)):
        number = _FIRST_HASHED + zlib.crc32(identity.encode()) % _FIRST_HASHED
        while number in taken:
            number += 1
        taken.add(number)
        numbers[identity] = number
    return numbers


def _records(reader: Reader, parts: Sequence[StoredPart]) -> Iterator[bytes]:
    runs = {run.id: run for run in reader.runs()}
    mixed = len({(part.chip, part.lot) for part in parts}) > 1
    measured = {chip: characteristics(reader, chip) for chip in {part.chip for part in parts}}
    numbers = _numbers_of([each for found in measured.values() for each in found.values()])
    tests: dict[str, dict[int, _Test]] = {chip: {} for chip in measured}
    tallies: dict[int, _Tally] = {}
    query = results_query(reader, "measure, value, verdict", "part = ?")
    seen = set()

    yield record(Record.FAR, 2, 4)
    yield _mir(parts, runs[parts[-1].run])
    for part in parts:
        # Screening rejects a marginal result.
        guard = {"marginal": Flag.FAILED} if runs[part.run].kind == "screen" else {}
        flags = [(_FLAGS | guard)[verdict] for verdict in schema.VERDICTS]
        known = tests[part.chip]
        results = reader.db.execute(query, (part.id,)).fetchall()
        yield record(Record.PIR, _HEAD, _SITE)
        for measure, value, verdict in results:
            if measure not in known:
                what = measured[part.chip][measure]
                number = numbers[what.identity]
                known[measure] = _Test(
                    what, number, tallies.setdefault(number, _Tally(_spelt(what.label)))
                )
            yield known[measure].record(value, flags[verdict])
        device = (part.chip, part.lot, part.serial)
        yield _prr(part, len(results), retest=device in seen, mixed=mixed)
        seen.add(device)
    yield from _test_summaries(tallies)
    yield from _bin_summaries(parts)
    verdicts = Counter(part.verdict for part in parts)
    counts = (len(parts), len(parts) - len(seen), verdicts["error"], verdicts["pass"], 2**32 - 1)
    yield record(Record.PCR, ALL_SITES, ALL_SITES, *counts)
    yield record(Record.MRR, int(max(part.ended or 0 for part in parts)), b" ", "", "")


def _spelt(text: str) -> str:
    for symbol, word in {**layout.ASCII_UNITS, "µ": "u"}.items():
        text = text.replace(symbol, word)
    return text


def _mir(parts: Sequence[StoredPart], run: StoredRun) -> bytes:
    lots = "+".join(dict.fromkeys(part.lot for part in parts if part.lot))
    chips = "+".join(dict.fromkeys(part.chip for part in parts))
    simulated = any(part.simulated for part in parts)
    started = int(parts[0].started)
    return record(
        Record.MIR,
        *(started, started, 1, b"P" if run.kind == "screen" else b"E", b" ", b" ", 65535, b" "),
        *(lots, chips, run.host, "simulated bench" if simulated else "bench", run.kind, ""),
        *("", "", layout.EXECUTIVE, run.software, "", "", layout.SIMULATED if simulated else ""),
    )


def _prr(part: StoredPart, count: int, *, retest: bool, mixed: bool) -> bytes:
    flags = _PART_FLAGS[part.verdict or "error"] | PartFlag.RETEST * retest
    took = min(max((part.ended or part.started) - part.started, 0) * 1000, 2**32 - 1)
    return record(
        Record.PRR,
        *(_HEAD, _SITE, flags, min(count, 65535), _bin(part).hard, _bin(part).soft),
        *(layout.NO_COORDINATE, layout.NO_COORDINATE, round(took), part.serial),
        json.dumps({"chip": part.chip, "lot": part.lot}) if mixed else "",
    )


def _bin(part: StoredPart) -> Bin:
    return part.bin or _UNBINNED[part.verdict or "error"]


def _test_summaries(tallies: Mapping[int, _Tally]) -> Iterator[bytes]:
    for number, tally in tallies.items():
        no_time, no_figures = 0xCC, 0xFF
        figures = (tally.least, tally.most, tally.total, tally.squares)
        valid = tally.least <= tally.most
        yield record(
            Record.TSR,
            *(ALL_SITES, ALL_SITES, b"P", number, tally.executed, tally.failed, tally.alarms),
            *(tally.name, "", "", no_time if valid else no_figures, 0.0),
            *(figures if valid else (0.0,) * 4),
        )


def _bin_summaries(parts: Sequence[StoredPart]) -> Iterator[bytes]:
    counts = Counter((_bin(part), part.verdict) for part in parts)
    for kind, field in ((Record.HBR, "hard"), (Record.SBR, "soft")):
        for number in sorted({getattr(bin, field) for bin, _ in counts}):
            members = [key for key in counts if getattr(key[0], field) == number]
            names = {bin.name for bin, _ in members}
            good = all(verdict == "pass" for _, verdict in members)
            yield record(
                kind,
                *(ALL_SITES, ALL_SITES, number, sum(counts[key] for key in members)),
                *(b"P" if good else b"F", names.pop() if len(names) == 1 else ""),
            )
