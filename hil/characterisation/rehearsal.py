"""A dry run: the order of the work, and its bench time from a rehearsal on the simulator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.bench import simulated
from hil.bench.file import BenchFile
from hil.case import Case
from hil.characterisation.climate import Climate
from hil.characterisation.history import History, options_of, recall
from hil.characterisation.study import Study, Work, listed
from hil.runner import Request, RunCase, run_plans
from hil.session import Corner, Session
from instruments.errors import BenchError
from reports.display import duration
from reports.records import PartInfo


@dataclass
class Timing:
    """Seconds on the bench's clock."""

    tests: dict[tuple[Case, float | None], float] = field(default_factory=dict)
    """By case and input: a test takes as long at any temperature."""
    temps: dict[float, float] = field(default_factory=dict)
    """To reach each from the one before, and soak."""
    release: float = 0.0

    def of_tests(self, work: Work) -> float:
        return sum(self.tests[case, at.vin] for at, cases in work.items() for case in cases)

    def of_part(self, work: Work) -> float:
        waits = sum(self.temps[temp] for temp in {corner.temp for corner in work})
        return self.of_tests(work) + waits + self.release if work else 0.0


def dry_run(real: Session, study: Study, arguments: Sequence[str], *, resume: bool) -> Request:
    """Opens nothing of the real bench, and writes nothing to its results folder."""

    def schedule(session: Session, cases: Sequence[Case], run: RunCase) -> None:
        options = options_of(study, real.settings.lot, arguments, cases)
        history = recall(real, options) if resume else History()
        work = study.work(cases)
        timing = _rehearse(session, study, work, run)
        print(*_lines(real.file, study, work, history, timing), sep="\n")

    with TemporaryDirectory() as scratch:
        settings = replace(real.settings, out=Path(scratch), part=None, inject={}, transcript=False)
        twin = Session(settings, simulated.twin_of(real.file, study.chip))
        request = Request(twin, schedule, reports=False)
        run_plans(request, arguments)
    if request.error:
        raise request.error
    return request


def _rehearse(session: Session, study: Study, work: Work, run: RunCase) -> Timing:
    session.open({})
    now, timing = session.rack.clock.now, Timing()
    climate = Climate(session.rack, study.soak, lambda _: None)
    session.begin_part(study.chip, PartInfo(study.chip.name, "rehearsal"))
    for corner, cases in work.items():
        session.corner = corner
        if corner.temp not in timing.temps:
            began = now()
            session.bench.bring_down()
            climate.reach(corner.temp)
            timing.temps[corner.temp] = now() - began
        for case in (case for case in cases if (case, corner.vin) not in timing.tests):
            began = now()
            if not climate.holds(corner.temp):
                raise BenchError("The simulated part did not keep its temperature.")
            run(case)
            timing.tests[case, corner.vin] = now() - began
    began = now()
    session.end_part()
    climate.release()
    timing.release = now() - began
    return timing


def _lines(
    file: BenchFile, study: Study, work: Work, history: History, timing: Timing
) -> Iterator[str]:
    remaining = {serial: history.remaining(serial, work) for serial in study.serials}
    remaining = {serial: left for serial, left in remaining.items() if left}
    yield (
        f"{study.chip.name} on {file.name}: {listed(sorted(study.vins))} V; "
        f"{listed(sorted(study.temps))} °C"
    )
    yield "\nEach part is inserted once, and goes through:"
    for temp, corners in groupby(work, lambda corner: corner.temp):
        if "thermal" in file.entries:
            yield _row(f"{temp:g} °C", f"reach it, and soak {study.soak:g} s", timing.temps[temp])
        for corner in corners:
            yield _corner_row(corner, work[corner], timing)
    if "thermal" in file.entries:
        yield _row("", "back to room temperature", timing.release)
    yield f"\nParts: {', '.join(remaining) or 'none is left'}"
    if lacking := {role for at in work.values() for c in at for role in c.needs} - set(
        file.entries
    ):
        yield f"Tests that need the {' or '.join(sorted(lacking))} cannot run on this bench."
    points = sum(len(cases) for left in remaining.values() for cases in left.values())
    total = sum(map(timing.of_part, remaining.values()))
    yield f"Points{' left' * bool(history.run)}: {points}"
    yield f"Bench time: {duration(total)} ({total:.0f} s), and the changes of part"
    yield "Timed on the simulator, whose part follows its air in 30 s; a chamber takes longer."


def _corner_row(corner: Corner, cases: list[Case], timing: Timing) -> str:
    where = f"{corner.temp:g} °C, {corner.vin:g} V"
    return _row(
        where, f"{len(cases)} test{'s' * (len(cases) > 1)}", timing.of_tests({corner: cases})
    )


def _row(where: str, what: str, seconds: float) -> str:
    return f"  {where:16}{what:28}{duration(round(seconds)):>10}"
