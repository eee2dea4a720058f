"""The last lines of a run. They come from its summary, so they cover what came before a resume."""

import json
from collections.abc import Iterator

from hil.closing import closing_lines
from hil.runner import Request
from reports.schema import NOT_RUN

_LISTED = 12
_KINDS = {"failures": "", "marginal": "", "errors": "ERROR  ", "skipped": "NOT RUN  "}


def ending_lines(request: Request) -> Iterator[str]:
    session = request.session
    path = session.settings.out / "summary.json"
    summary = json.loads(path.read_bytes()) if session.run and path.is_file() else {}
    if summary and summary["run"] == session.run:
        for kind, word in _KINDS.items():
            found: dict[str, str] = {}
            for entry in (each for each in summary[kind] if each["message"] != NOT_RUN):
                message = entry["message"].partition("\n")[0]
                test = f"{entry['test']}: " if word else ""
                key = message if word else entry["test"]
                found.setdefault(key, f"{word}{test}{message}  [part {entry['serial']}]")
            yield from list(found.values())[:_LISTED]
        tests = summary["tests"]
        counts = ", ".join(f"{count} {status}" for status, count in tests.items() if count)
        counts = counts.replace("broken", "unfinished")
        yield f"{summary['good']} of {summary['parts']} parts passed. Points: {counts or 'none'}."
        if request.error or (tests["broken"] and summary["verdict"] != "fail"):
            yield "The same command with --resume takes the points that are not finished."
    yield from closing_lines(request)
