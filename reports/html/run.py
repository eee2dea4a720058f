"""The report of one `run` or `characterise`."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from reports import display, frames
from reports.html import datasheet, margins
from reports.html.curves import Drawn, curve_figures, longest, one_part_a_waveform
from reports.html.page import render
from reports.html.plots import Figure
from reports.html.readings import Corner, Reading, grouped, readings
from reports.html.trends import trend_figures
from reports.reader import Reader, StoredPart, StoredRun
from reports.records import RowInfo, TestRecord
from reports.summary import summarise

_TIGHTEST = 10
_PLOTTED_PARTS = 10
_Test = tuple[StoredPart, TestRecord]


@dataclass(frozen=True)
class Family:
    numbers: list[Reading]
    checks: dict[str, list[Reading]]
    """The yes-or-no results of each test."""


@dataclass(frozen=True)
class Chip:
    name: str
    parts: list[StoredPart]
    rows: list[RowInfo]
    readings: list[Reading]
    outcomes: dict[str, str]
    """The worst verdict of each row that has a result."""
    figures: dict[str, list[Figure]]
    lines: list[datasheet.Line]

    @property
    def families(self) -> dict[str, Family]:
        return {
            name: Family(
                [each for each in own if not each.yes_or_no],
                grouped((each for each in own if each.yes_or_no), lambda each: each.test),
            )
            for name, own in grouped(self.readings, lambda each: each.family).items()
        }

    @property
    def unchecked(self) -> int:
        """The rows that a whole run judges, and for which this one has no result."""
        return sum(row.status == "tested" and row.row not in self.outcomes for row in self.rows)


def write_run_report(reader: Reader, run: StoredRun, out: Path) -> None:
    info, parts, summary = reader.info(run.id), reader.parts(run.id), summarise(reader, run)
    taken = readings(frames.read_results(reader, frames.read_parts(reader, run=run.id)))
    taken = [each for each in taken if each.result.parameter != display.OUTSIDE_REGION]
    plotted = _plotted(parts)
    tests = [(p, test) for p in parts for test in reader.tests(p.id, curves=p.id in plotted)]
    places = {(p.id, t.name, t.vin, t.temp): at for at, (p, t) in enumerate(tests)}
    taken.sort(key=lambda each: places[each.part, each.test, *each.corner])
    drawn = {chip: _drawn(own) for chip, own in grouped(tests, lambda pair: pair[0].chip).items()}
    most = longest([each for own in drawn.values() for each in own])
    corners = sorted({Corner(test.vin, test.temp) for _, test in tests}, key=lambda c: c.order)
    chips = []
    for name, own in grouped(parts, lambda part: part.chip).items():
        mine, rows = [r for r in taken if r.chip == name], list(info.limits.get(name, ()))
        curves = drawn.get(name, [])
        figures = {
            kind: curve_figures(curves, kind, most) for kind in ("curve", "waveform", "shmoo")
        }
        figures["trend"], figures["other trend"] = trend_figures(mine)
        printed = [each for each in mine if each.result.row or not each.yes_or_no]
        lines = datasheet.lines(printed, rows) if run.kind == "characterise" else []
        chips.append(Chip(name.upper(), own, rows, mine, _outcomes(mine), figures, lines))
    subject = ", ".join(chip.name for chip in chips) or "No part"
    render(
        f"{run.kind}.html",
        out,
        title=subject,
        simulated=run.simulated,
        replay=run.replay,
        run=run,
        earlier=len(reader.runs()) - 1,
        summary=summary,
        benches=info.benches,
        chips=chips,
        several_parts=len(parts) > len(chips),
        unplotted=len(parts) - len(plotted),
        vins=sorted({c.vin for c in corners if c.vin is not None}),
        temps=sorted({c.temp for c in corners if c.temp is not None}),
        several_corners=len(corners) > 1,
        flagged=_flagged(taken),
        gaps=_gaps(tests),
        outside=_outside(tests),
        untested=len(run.options.get("serials", parts)) - len(parts),
        tightest=_tightest(taken),
        margins=margins,
        datasheet=datasheet,
    )


def _drawn(tests: list[_Test]) -> list[Drawn]:
    drawn = []
    for part, test in tests:
        where = part.id, part.serial, Corner(test.vin, test.temp), test.status == "failed"
        drawn += [Drawn(*where, curve, test.family == "curves") for curve in test.curves]
    return one_part_a_waveform(drawn)


def _outside(tests: list[_Test]) -> list[tuple[str, float | None, str, list[str]]]:
    """Chip, input, cause and tests, where the chip is not promised to drive the board."""
    found = [
        (part.chip.upper(), test.vin, test.message, test.name)
        for part, test in tests
        if any(result.parameter == display.OUTSIDE_REGION for result in test.results)
    ]
    return [
        (*cause, list(dict.fromkeys(each[3] for each in own)))
        for cause, own in grouped(found, lambda each: each[:3]).items()
    ]


def _plotted(parts: list[StoredPart]) -> set[int]:
    """The first few of each chip, failed parts before the rest."""
    return {
        part.id
        for own in grouped(parts, lambda part: part.chip).values()
        for part in sorted(own, key=lambda part: part.verdict != "fail")[:_PLOTTED_PARTS]
    }


def _outcomes(taken: list[Reading]) -> dict[str, str]:
    return {
        row: min((each.result.verdict for each in own), key=margins.SEVERITY.__getitem__)
        for row, own in grouped(taken, lambda each: each.result.row).items()
    }


def _flagged(taken: list[Reading]) -> list[Reading]:
    bad = [each for each in taken if each.result.verdict in ("fail", "error", "marginal")]
    return sorted(bad, key=lambda each: margins.rank(each.result))


def _tightest(taken: list[Reading]) -> list[Reading]:
    """The worst reading of each row or parameter, for those that are nearest their limits."""
    scaled = [each for each in taken if margins.margin(each.result) is not None]
    scaled.sort(key=lambda each: margins.rank(each.result))
    rows = grouped(scaled, lambda each: (each.chip, each.result.row, each.result.parameter))
    return [own[0] for own in rows.values()][:_TIGHTEST]


def _gaps(tests: list[_Test]) -> list[tuple[str, str, str, Counter[str]]]:
    """Status, chip, message and tests, where no result tells why a test did not pass."""
    unexplained = [
        (part, test)
        for part, test in tests
        if test.status in ("broken", "skipped")
        or (test.status == "failed" and all(r.verdict != "fail" for r in test.results))
    ]
    causes = grouped(unexplained, lambda pair: (pair[1].status, pair[0].chip, pair[1].message))
    return [
        (status, chip.upper(), display.legible(message), Counter(test.name for _, test in own))
        for (status, chip, message), own in sorted(causes.items(), key=lambda item: item[0][0])
    ]
