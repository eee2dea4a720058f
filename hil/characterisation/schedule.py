"""Takes each part through its corners, and puts each point on the disk before the next."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from hil.bench.calibration import overdue
from hil.case import Case
from hil.characterisation.climate import Climate, can_be_handled
from hil.characterisation.history import History, ends_the_part, options_of, recall
from hil.characterisation.progress import Progress, steps
from hil.characterisation.study import Study, Work
from hil.runner import Request, RunCase, run_plans
from hil.session import Corner, Session
from reports import display
from reports.errors import InputError
from reports.files import unwritable
from reports.records import PartInfo, TestRecord

_TO_SETTLE = 150.0
"""Seconds for a part under an air stream to reach a new temperature."""


def characterise(
    session: Session, study: Study, arguments: Sequence[str], *, resume: bool
) -> Request:
    """Returns once the bench is safe and the outputs are written, however the run ended."""

    def schedule(_: Session, cases: Sequence[Case], run: RunCase) -> None:
        options = options_of(study, session.settings.lot, arguments, cases)
        store = session.store
        stack.enter_context(_alone_in(session.settings.out, study.chip.key))
        history = recall(session, options) if resume else History()
        if resume and not history.run:
            print(f"{session.settings.out} has no run to resume, so this one starts afresh.")
        for warning in overdue(session.file):
            print(warning)
        session.open(options, resume=history.run)
        if history.run:
            store.reopen_run(history.run)
        _take_parts(session, study, study.work(cases), history, run)

    request = Request(session, schedule)
    with ExitStack() as stack:
        run_plans(request, arguments)
    return request


def _take_parts(session: Session, study: Study, work: Work, history: History, run: RunCase) -> None:
    remaining = {serial: history.remaining(serial, work) for serial in study.serials}
    waits = session.rack.has("thermal") and not session.file.in_process
    progress = Progress(remaining.values(), (_TO_SETTLE + study.soak) * waits)
    climate = Climate(session.rack, study.soak, lambda now: progress.show(f"at {now:.1f} °C"))
    if history.run:
        left = sum(len(cases) for own in remaining.values() for cases in own.values())
        print(f"Resuming run {history.run}, with {left} points to go.", flush=True)
    try:
        for index, (serial, left_to_do) in enumerate(remaining.items()):
            earlier = history.parts.get(serial)
            if earlier and earlier.verdict in ("pass", "fail") and not left_to_do:
                session.verdicts.add(earlier.verdict)
                continue
            climate.release()
            progress.clear()
            session.begin_part(
                study.chip,
                PartInfo(study.chip.name, serial, session.settings.lot, session.file.name),
                index=index,
                prompt=f"Insert part {serial}" if len(remaining) > 1 else "",
                resume=earlier.id if earlier else None,
            )
            for corner, cases in work.items():
                session.corner = corner
                session.expect(cases)
            for (name, corner), status in history.statuses.get(serial, {}).items():
                session.recall(name, corner.vin or 0.0, corner.temp, status)
            _Visit(session, run, climate, progress, f"part {serial}").take(left_to_do, work)
            verdict = session.end_part()
            progress.say(
                f"part {serial}: {'INCOMPLETE' if verdict == 'error' else verdict.upper()}"
            )
        climate.release()
    finally:
        progress.clear()
        if not can_be_handled(climate.last_reading):
            print(
                f"The part was at {climate.last_reading:.0f} °C. "
                "Let it come to room temperature, and dry, before you touch or power it."
            )


@dataclass(frozen=True)
class _Visit:
    """One part's stay in the socket."""

    session: Session
    run: RunCase
    climate: Climate
    progress: Progress
    name: str

    def take(self, left: Work, whole: Work) -> None:
        ahead = steps(left)
        for corner, cases in left.items():
            self.session.corner = corner
            where = f"{self.name}, {display.corner(corner.vin, corner.temp)}"
            if corner.temp in ahead:
                with self.progress.timing(corner.temp):
                    self._reach(corner)
                ahead.remove(corner.temp)
            outcomes: Counter[str] = Counter()
            for case in cases:
                record = self._point(corner, case, where)
                ahead.remove(case.name)
                outcomes[_outcome(record)] += 1
                if ends_the_part(whole, corner, case, record.status):
                    self.progress.drop(ahead)
                    self.progress.say(f"{where}: no contact, so the part is taken no further")
                    return
            counts = (f"{count} {outcome}" for outcome, count in outcomes.most_common())
            self.progress.say(f"{where}: {', '.join(counts)}")

    def _point(self, corner: Corner, case: Case, where: str) -> TestRecord:
        if not self.climate.holds(corner.temp):
            self.progress.say(
                f"{where}: the part has drifted to {self.climate.last_reading:.1f} °C"
            )
            self._reach(corner)
        self.progress.show(f"{where}: {case.name}")
        with self.progress.timing(case.name):
            record = self.run(case)
            self.session.store.sync()
        return record

    def _reach(self, corner: Corner) -> None:
        self.session.bench.bring_down()
        self.climate.reach(corner.temp)


def _outcome(record: TestRecord) -> str:
    outside = any(result.parameter == display.OUTSIDE_REGION for result in record.results)
    return "outside the operating region" if outside else record.status


@contextmanager
def _alone_in(folder: Path, chip: str) -> Iterator[None]:
    """Or a run that is still going could be resumed, and its points taken twice."""
    lock = FileLock(folder / f".characterise-{chip}.lock", timeout=0)
    try:
        held = lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another process is characterising this chip into it."
        ) from None
    except OSError as error:
        raise unwritable(folder, error) from None
    with held:
        yield
