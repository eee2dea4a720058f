"""What every run ends with: its files, and a few lines on how it went."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hil.bench.file import BenchFile
from hil.chips.catalogue import Chip
from hil.reporter import Reporter
from hil.runner import Request
from hil.session import Session
from hil.settings import Settings
from reports import display
from reports.outputs import write_outputs
from reports.records import PartVerdict, TestRecord

EXIT_STATUS = {"pass": 0, "fail": 1, "error": 3}
_LISTED = 5
_WORDS = {"pass": "PASS", "fail": "FAIL", "error": "INCOMPLETE"}


def write_results(settings: Settings, run: int, reporter: Reporter | None = None) -> None:
    with (reporter or Reporter()).reporting(settings.out, run):
        write_outputs(settings.out, run, ci=settings.kind != "screen")


def closing_lines(request: Request) -> Iterator[str]:
    session = request.session
    if session.run is None:
        yield str(request.error or "No test was run.")
        return
    yield from findings(session, request.records)
    if session.trouble or request.error:
        yield session.trouble or str(request.error)
    yield from verdict_lines(session.verdict, [session.file], session.settings)


def verdict_lines(
    verdict: PartVerdict, benches: Sequence[BenchFile], settings: Settings
) -> Iterator[str]:
    simulated = [bench.name for bench in benches if bench.simulated]
    mark = f"  (simulated: {', '.join(simulated)})" if simulated else ""
    if len(simulated) == len(benches):
        mark = "  (simulated bench: no hardware was measured)"
    if benches[0].replay:
        mark = "  (replay of a transcript: nothing was measured)"
    yield f"{_WORDS[verdict]}{mark}"
    yield f"Report: {settings.out / 'report.html'}"


def findings(session: Session, records: Sequence[tuple[str, TestRecord]]) -> Iterator[str]:
    unfinished: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for chip, test in records:
        for result in test.results:
            if result.verdict in ("fail", "marginal"):
                yield display.describe(chip, result, test.vin, test.temp)
        if test.status in ("broken", "skipped"):
            unfinished[test.status, chip, test.message].append(test.name)
    for (status, chip, message), names in unfinished.items():
        if status == "skipped":
            yield f"NOT RUN  {chip}, {message}: {', '.join(names)}"
        else:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            yield f"ERROR  {chip} {names[0]}{others}: {message}"
    for each in session.chips:
        yield from _unjudged(each, [test for name, test in records if name == each.name])


def _unjudged(chip: Chip, tests: Sequence[TestRecord]) -> Iterator[str]:
    """A user's row that no plan takes, as when its `parameter` is misspelt, would go unseen."""
    judged = {result.row for test in tests for result in test.results}
    theirs = ("user",) if chip.shipped else ("user", "datasheet")
    rows = [
        row.id
        for row in chip.datasheet.rows.values()
        if row.limit_source in theirs and row.status == "tested" and row.id not in judged
    ]
    if rows and {test.status for test in tests} == {"passed"}:
        more = f" and {len(rows) - _LISTED} more" if len(rows) > _LISTED else ""
        listed = ", ".join(rows[:_LISTED])
        yield f"NOT JUDGED  {chip.name}: no test of this run measures {listed}{more}"
