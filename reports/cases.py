"""A run as CI tools see it: a flat list of cases, each with a name that lasts between runs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from reports import display
from reports.reader import Reader, StoredPart, StoredRun
from reports.records import TestRecord
from reports.summary import verdict


@dataclass(frozen=True)
class Case:
    part: StoredPart | None
    """None for the case that stands for a run that went wrong outside any test."""
    test: TestRecord
    name: str

    @property
    def chip(self) -> str:
        return self.part.chip if self.part else "bench"


def cases(reader: Reader, run: StoredRun, *, curves: bool) -> Iterator[Case]:
    """A name has the corner; it has the part's place in the run only if a chip has several."""
    parts = reader.parts(run.id)
    totals = Counter(part.chip for part in parts)
    seen: Counter[str] = Counter()
    statuses = set()
    for part in parts:
        seen[part.chip] += 1
        place = f"part {seen[part.chip]}" if totals[part.chip] > 1 else ""
        for test in reader.tests(part.id, curves=curves):
            where = ", ".join(filter(None, (display.corner(test.vin, test.temp), place)))
            statuses.add(test.status)
            yield Case(part, test, f"{test.name} ({where})" if where else test.name)
    # CI tools take skipped tests, or none, for success.
    if verdict(reader, run) != "pass" and not statuses & {"failed", "broken"}:
        message = run.message or "The run is incomplete, so no part has passed."
        test = TestRecord("run", "run", "broken", None, None, message=message, started=run.started)
        yield Case(None, test, "the run is complete")
