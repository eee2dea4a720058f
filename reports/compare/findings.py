"""Tonight's run against the nights before it."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reports import display
from reports.compare.drift import Floats, band
from reports.compare.nights import Night, ResultKey, TestKey, baseline, load_night
from reports.reader import Reader
from reports.records import BenchInfo, Result

_ONE_COUNT = 0.5
"""The uncertainty given to a whole number that has none, such as a code read back."""
_WORST_OF_MANY = re.compile(r"_(inl|dnl|matching|error)$")
"""Compared by size: noise decides whether the worst error is the positive or the negative one."""


class Finding(NamedTuple):
    subject: str
    detail: str


@dataclass(frozen=True)
class Trend:
    key: ResultKey
    result: Result
    values: Floats
    """For each baseline night and then tonight; NaN where it was absent."""
    centre: float
    allowed: float
    """NaN if there is nothing to judge by."""
    scatter: float

    @property
    def shift(self) -> float:
        return float(self.values[-1] - self.centre)

    @property
    def share(self) -> float:
        """The shift as a share of what is allowed."""
        if not self.shift or math.isnan(self.allowed):
            return 0.0
        return abs(self.shift) / self.allowed if self.allowed else math.inf

    @property
    def doubtful(self) -> bool:
        """It changed as it has not before, but one step of an instrument could explain that."""
        unexplained = abs(self.shift) > self.scatter > 0
        return self.share <= 1 and (unexplained or (math.isnan(self.allowed) and self.shift != 0))

    @property
    def subject(self) -> str:
        return _subject(self.key, self.result)


@dataclass(frozen=True)
class Comparison:
    tonight: Night
    nights: Sequence[Night]
    trends: Sequence[Trend]
    """Those that moved most come first."""
    alarms: Mapping[str, Sequence[Finding]]
    """By heading, and only those that have a finding."""
    notes: Mapping[str, Sequence[Finding]]

    @property
    def simulated(self) -> bool:
        return any(night.run.simulated for night in (*self.nights, self.tonight))


def compare(base: Path, new: Path) -> Comparison:
    with Reader(new) as reader:
        tonight = load_night(reader, reader.run())
    with Reader(base) as reader:
        return against(baseline(reader, tonight), tonight)


def against(nights: Sequence[Night], tonight: Night) -> Comparison:
    trends = sorted(_trends(nights, tonight), key=lambda trend: -trend.share)
    before = _latest_of_each_chip(nights, tonight)
    alarms = {
        "New failures": [*_new_failures(nights, tonight)],
        "Moved": [_move(trend) for trend in trends if trend.share > 1],
        "Missing": [*_missing(before, tonight)],
        "Changed limits": [*_changed_limits(before, tonight)],
        "Changed bench": [*_changed_benches(before, tonight)],
    }
    notes = {
        "To watch": [_move(trend) for trend in trends if trend.doubtful],
        "Notes": [*_notes(nights, before, tonight)],
    }
    return Comparison(tonight, nights, trends, _filled(alarms), _filled(notes))


def _filled(sections: Mapping[str, list[Finding]]) -> dict[str, list[Finding]]:
    return {heading: list(dict.fromkeys(found)) for heading, found in sections.items() if found}


def _latest_of_each_chip(nights: Sequence[Night], tonight: Night) -> dict[str, Night]:
    """A night that was killed shows less of what a run should hold, so others come first."""
    ranked = sorted(nights, key=lambda night: night.run.ended is not None)
    chips = {*tonight.serials, *ranked[-1].serials}
    return {chip: night for night in ranked for chip in night.serials if chip in chips}


def _trends(nights: Sequence[Night], tonight: Night) -> list[Trend]:
    found = []
    for key, result in tonight.results.items():
        results = [*(night.results.get(key) for night in nights), result]
        values = np.array([_value(each) for each in results])
        if _WORST_OF_MANY.search(key.parameter):
            values = np.abs(values)
        if not np.isnan(values[-1]) and not np.isnan(values[:-1]).all():
            earlier = np.median([each.uncertainty for each in results[:-1] if each])
            uncertainty = math.hypot(earlier, result.uncertainty) / math.sqrt(2)
            if not uncertainty and not result.unit and (np.nan_to_num(values) % 1 == 0).all():
                uncertainty = _ONE_COUNT
            found.append((key, result, values, uncertainty))
    if not found:
        return []
    limits = band(np.array([each[2][:-1] for each in found]), np.array([each[3] for each in found]))
    return [
        Trend(key, result, values, centre, 0.0 if _is_exact(result) else allowed, scatter)
        for (key, result, values, _), centre, allowed, scatter in zip(
            found, limits.centre, limits.allowed, limits.scatter, strict=True
        )
    ]


def _value(result: Result | None) -> float:
    if result is None or result.value is None or result.verdict == "error":
        return math.nan
    return result.value if math.isfinite(result.value) else math.nan


def _is_exact(result: Result) -> bool:
    """A yes-or-no check, or a register that must read one value."""
    return not result.unit and result.low is not None and result.low == result.high


def _move(trend: Trend) -> Finding:
    was, now, shift, allowed = (
        display.quantity(value, trend.result.unit, digits)
        for value, digits in (
            (trend.centre, 5),
            (trend.values[-1], 5),
            (abs(trend.shift), 2),
            (trend.allowed, 2),
        )
    )
    reason = f"repeatability explains {allowed}"
    if math.isnan(trend.allowed):
        reason = "it has no uncertainty, and too few different nights, to judge by"
    elif trend.doubtful:
        reason = f"beyond its nightly scatter, but a step of the reading explains {allowed}"
    size = "in size, " if _WORST_OF_MANY.search(trend.key.parameter) else ""
    way = "up" if trend.shift > 0 else "down"
    return Finding(trend.subject, f"{size}{was} to {now}, {way} {shift}; {reason}")


def _new_failures(nights: Sequence[Night], tonight: Night) -> Iterator[Finding]:
    results = {key: result for night in nights for key, result in night.results.items()}
    tests = {key: test for night in nights for key, test in night.tests.items()}
    explained = set()
    for key, result in tonight.results.items():
        if result.verdict == "fail":
            explained.add(key.test)
            if key not in results or results[key].verdict != "fail":
                detail = ", ".join(filter(None, (display.reading(result), display.limits(result))))
                yield Finding(_subject(key, result), detail)
    for name, test in tonight.tests.items():
        failed_before = name in tests and tests[name].status == "failed"
        if test.status == "failed" and name not in explained and not failed_before:
            yield Finding(_test_subject(name), test.message.partition("\n")[0] or "failed")


def _missing(before: Mapping[str, Night], tonight: Night) -> Iterator[Finding]:
    ran = ("passed", "failed")
    for chip, night in before.items():
        if chip not in tonight.serials:
            yield Finding(chip.upper(), "no part was tested")
            continue
        for name, test in night.tests.items():
            now = tonight.tests.get(name)
            if name.chip == chip and test.status in ran and not (now and now.status in ran):
                cause = now and f"{now.status}: {now.message}".partition("\n")[0].rstrip(": ")
                yield Finding(_test_subject(name), cause or "not run")
        for key, result in night.results.items():
            now = tonight.tests.get(key.test)
            gone = key.test.chip == chip and key not in tonight.results
            if gone and now and now.status == night.tests[key.test].status == "passed":
                yield Finding(_subject(key, result), f"{key.test.test} no longer gives it")


def _changed_limits(before: Mapping[str, Night], tonight: Night) -> Iterator[Finding]:
    for key, result in tonight.results.items():
        old = before[key.test.chip].results.get(key) if key.test.chip in before else None
        if old and (was := _limits(old)) != (now := _limits(result)):
            yield Finding(_subject(key, result), f"{was}; now {now}")


def _limits(result: Result) -> str:
    return display.limits(result._replace(value=None)) or "no limit"


def _changed_benches(before: Mapping[str, Night], tonight: Night) -> Iterator[Finding]:
    """An imported run does not say what its bench was."""
    if any(night.run.kind == "import" for night in (tonight, *before.values())):
        return
    earlier = {bench.name: bench for night in before.values() for bench in night.benches}
    current = {bench.name: bench for bench in tonight.benches}
    if len(earlier) == len(current) == 1:
        earlier = dict(zip(current, earlier.values(), strict=True))
    for name, bench in current.items():
        if name not in earlier:
            yield Finding(name, "a bench that the baseline did not use")
            continue
        old, new = _facts(earlier[name]), _facts(bench)
        for fact in old | new:
            if old.get(fact) != new.get(fact):
                change = f"{old.get(fact, 'none')}; now {new.get(fact, 'none')}"
                yield Finding(f"{name}: {fact}", change)


def _facts(bench: BenchInfo) -> dict[str, str]:
    """Without addresses: the same instrument at another one is the same bench."""
    facts = {"simulated": "yes" if bench.simulated else "no"}
    try:
        facts |= _flat(tomllib.loads(bench.file))
    except tomllib.TOMLDecodeError:
        facts["file"] = bench.file
    for each in bench.instruments:
        facts[each.role] = f"{each.model} ({each.identity})"
    return facts


def _flat(table: Mapping[str, object], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif key != "resource":
            flat[prefix + key] = str(value)
    return flat


def _notes(
    nights: Sequence[Night], before: Mapping[str, Night], tonight: Night
) -> Iterator[Finding]:
    last = nights[-1].run
    if last.uid == tonight.run.uid:
        yield Finding("baseline", "there is no earlier run, so this one is set against itself")
    if last.software != tonight.run.software:
        yield Finding("software", f"{last.software}; now {tonight.run.software}")
    for chip, serials in tonight.serials.items():
        if chip not in before:
            yield Finding(chip.upper(), "not in the baseline")
        elif serials != (old := before[chip].serials[chip]):
            was, now = (", ".join(sorted(each)) for each in (old, serials))
            yield Finding(chip.upper(), f"serial {was}; now {now}")
    for name in tonight.tests:
        if name.chip in before and not any(name in night.tests for night in nights):
            yield Finding(_test_subject(name), "a new test")


def _subject(key: ResultKey, result: Result) -> str:
    test = key.test
    return _named(test, key.parameter, display.conditions(result, test.vin, test.temp))


def _test_subject(key: TestKey) -> str:
    return _named(key, key.test, display.corner(key.vin, key.temp))


def _named(key: TestKey, name: str, conditions: str) -> str:
    words = (
        key.chip.upper(),
        key.serial and f"#{key.serial}",
        name,
        conditions and f"({conditions})",
    )
    return " ".join(filter(None, words))
