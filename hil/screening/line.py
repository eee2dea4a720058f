"""The line: one open bench, taking part after part through the flow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.bench.calibration import overdue
from hil.case import Case
from hil.runner import Request, RunCase, run_plans
from hil.screening.flow import ABORTED, BENCH_ERROR, GOOD, Flow, Test
from hil.screening.lot import Lot, held
from hil.session import Session
from instruments.errors import BenchError
from reports.errors import InputError
from reports.reader import StoredPart
from reports.records import Bin, PartInfo, PartVerdict, TestRecord

TRIES = 3
"""Of one part, after bench errors. A shorted part gives one every time, so there is an end."""


class LineStopped(BenchError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The line has stopped: {cause} The same command goes on with the lot.")


class Outcome(NamedTuple):
    """One insertion, which is on the disk."""

    part: StoredPart
    reason: str


@dataclass
class Line:
    session: Session
    flow: Flow
    tests: Sequence[Test]
    run: RunCase
    lot: Lot
    appraiser: str = ""
    """In a gauge study, which needs every reading of every part."""
    on_test: Callable[[int], None] = lambda _: None
    """Told the index of each test as it starts."""
    _failures: list[Outcome] = field(default_factory=list)
    _errors: list[Outcome] = field(default_factory=list)

    def screen(self, serial: str, *, prompt: bool = False) -> Iterator[Outcome]:
        """Each try, until one passes, fails or is aborted."""
        first = not self.lot.tested(serial)
        for again in range(TRIES):
            self.check()
            request = f"{'Reseat' if again else 'Insert'} part {serial}" if prompt else ""
            reason, lost = self._insertion(serial, request)
            part = self.lot.count(serial)
            outcome = Outcome(part, reason or self.lot.reason(part))
            self._note(outcome, first)
            yield outcome
            if lost:
                raise LineStopped(str(lost))
            if part.bin != BENCH_ERROR:
                return

    def check(self) -> None:
        """Raise if the latest insertions point at the bench."""
        limits = self.flow.contents.stop_after
        if len(self._errors) >= limits.errors:
            last = self._errors[-1].reason.rstrip(".")
            raise LineStopped(f"{len(self._errors)} bench errors in a row. The last: {last}.")
        if len(self._failures) >= limits.failures:
            first, last_part = self._failures[0].part, self._failures[-1].part
            bins = dict.fromkeys(each.part.bin.name for each in self._failures if each.part.bin)
            raise LineStopped(
                f"{len(self._failures)} parts in a row failed, from {first.serial} to "
                f"{last_part.serial} ({', '.join(bins)}). Check the socket and the bench with "
                "`hil doctor`, and retest them."
            )

    def _note(self, outcome: Outcome, first: bool) -> None:
        if outcome.part.bin == BENCH_ERROR:
            self._errors.append(outcome)
        elif outcome.part.verdict != "error":
            self._errors.clear()
        if outcome.part.verdict == "pass":
            self._failures.clear()
        # A reject that fails again says nothing of the bench.
        elif outcome.part.verdict == "fail" and first:
            self._failures.append(outcome)

    def _insertion(self, serial: str, prompt: str) -> tuple[str, BenchError | None]:
        """Returns a bench error that no test recorded, and one from which there is no way back."""
        session, chip = self.session, self.tests[0].case.chip
        info = PartInfo(chip.name, serial, self.lot.name, session.file.name, self.appraiser)
        session.begin_part(chip, info, index=self.lot.place(serial), prompt=prompt)
        session.expect(test.case for test in self.tests)
        reason, lost = "", None
        try:
            sorted_as = self._run_tests()
            session.bench.bring_down()
        except BenchError as error:
            sorted_as, reason, lost = ("error", BENCH_ERROR), str(error), session.recover(error)
        if session.rack.aborted.is_set():
            sorted_as, reason = ("error", ABORTED), "Aborted by the operator."
        session.end_part(lambda _: sorted_as)
        return reason, lost

    def _run_tests(self) -> tuple[PartVerdict, Bin]:
        rejected: Bin | None = None
        for index, test in enumerate(self.tests):
            if self.session.rack.aborted.is_set():
                return "error", ABORTED
            self.on_test(index)
            record = self.run(test.case)
            if record.status in ("broken", "skipped"):
                return "error", BENCH_ERROR
            rejected = rejected or _rejection(test, record)
            if rejected and (not self.appraiser or test.case.family == "contact"):
                break
        return ("fail", rejected) if rejected else ("pass", GOOD)


def run_line(
    session: Session,
    flow: Flow,
    work: Callable[[Line], None],
    *,
    appraiser: str = "",
    has_work: Callable[[Lot], bool] = lambda _: True,
    allow_uncalibrated: bool = False,
) -> None:
    """Open the bench once, in one pytest session, and hand the line to `work`.

    Raises what stopped it, once the bench is safe and the outputs are written.
    """
    settings, (chip,) = session.settings, session.chips
    late = overdue(session.file)
    if late and not allow_uncalibrated:
        raise BenchError("\n".join((*late, "To screen all the same, give --allow-uncalibrated.")))

    def schedule(_: Session, cases: Sequence[Case], run: RunCase) -> None:
        tests = flow.tests(cases)
        _check_instruments(session, flow, tests)
        store = session.store
        stack.enter_context(held(settings.out, chip.name, settings.lot))
        lot = Lot(store, chip.name, settings.lot)
        options = {
            "chip": chip.name,
            "lot": lot.name,
            "flow": {test.case.name: [test.bin.hard, test.bin.soft] for test in tests},
            "gauge_study": bool(appraiser),
            "uncalibrated": late,
        }
        resume = lot.run_to_continue(session.run_info(options))
        if not (resume or has_work(lot)):
            raise InputError(
                f"{store.path}: lot {lot.name} is done, but with other options, limits or "
                "software. Name another --lot or --out, or take its rejects again with --retest."
            )
        session.open(options, resume=resume)
        if resume:
            store.reopen_run(resume)
        try:
            work(Line(session, flow, tests, run, lot, appraiser))
        finally:
            session.verdicts.clear()
        if lot.tally.parts:
            session.verdicts.add("pass" if lot.tally.good == lot.tally.parts else "fail")

    request = Request(session, schedule)
    with ExitStack() as stack:
        run_plans(request)
    if request.error:
        raise request.error
    if session.trouble or session.run is None:
        raise BenchError(session.trouble or "The plans could not be run.")


def _rejection(test: Test, record: TestRecord) -> Bin | None:
    """The guard band: a reading must lie inside its limits by its uncertainty."""
    if record.status == "failed":
        return test.bin
    marginal = any(result.verdict == "marginal" for result in record.results)
    return test.marginal_bin if marginal else None


def _check_instruments(session: Session, flow: Flow, tests: Sequence[Test]) -> None:
    for case, _ in tests:
        if missing := [role for role in case.needs if role not in session.file.entries]:
            raise BenchError(
                f"{session.file.path} has no {' or '.join(missing)}, which {case.name} needs. "
                f"Add it to the bench, or give --flow a copy of {flow.path} without that test."
            )
