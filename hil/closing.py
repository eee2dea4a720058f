"""What every run ends with: its files, and a few lines on how it went."""

from collections import defaultdict
from collections.abc import Iterator

from hil.runner import Request
from hil.session import Session
from reports import display
from reports.outputs import write_outputs

_WORDS = {"pass": "PASS", "fail": "FAIL", "error": "INCOMPLETE"}


def write_results(session: Session) -> None:
    from reports.html import write_report

    settings = session.settings
    write_outputs(settings.out, session.run, ci=settings.kind != "screen")
    write_report(settings.out, run=session.run)


def closing_lines(request: Request) -> Iterator[str]:
    session = request.session
    if session.run is None:
        yield str(request.error or "No test was run.")
        return
    yield from _findings(request)
    if session.trouble or request.error:
        yield session.trouble or str(request.error)
    simulated = "  (simulated bench: no hardware was measured)" if session.file.simulated else ""
    replay = "  (replay of a transcript: nothing was measured)" if session.file.replay else ""
    yield f"{_WORDS[session.verdict]}{replay or simulated}"
    yield f"Report: {session.settings.out / 'report.html'}"


def _findings(request: Request) -> Iterator[str]:
    unfinished: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for chip, test in request.records:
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
