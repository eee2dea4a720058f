"""A worker's side: an ordinary run on one bench, each step of which the controller is told."""

import io
import signal
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

from execnet import Channel
from pydantic import TypeAdapter

from hil import signals
from hil.bench import file as bench_files
from hil.bench.opening import describe
from hil.case import Case
from hil.distributed import messages
from hil.distributed.link import Link
from hil.distributed.parcel import Parcel
from hil.errors import NothingSelected
from hil.runner import Request, RunCase, run_plans
from hil.session import Session
from hil.settings import Settings
from reports import schema
from reports.errors import InputError
from reports.reader import Reader
from reports.records import PartInfo, TestRecord


class _Terminal(io.TextIOBase):
    """The controller's, where the person is who changes the boards."""

    def __init__(self, link: Link, attended: bool) -> None:
        self._link = link
        self._attended = attended
        self._line = ""

    def isatty(self) -> bool:
        return self._attended

    def write(self, text: str) -> int:
        *lines, self._line = (self._line + text).split("\n")
        for line in filter(str.strip, lines):
            self._link.tell(messages.Said(line))
        return len(text)

    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        if not self._attended:
            return ""
        prompt, self._line = self._line, ""
        self._link.tell(messages.Asked(prompt))
        self._link.wait_for(messages.ANSWER)
        return "\n"


class _Pass:
    """The schedule: each board's part in turn, once every worker is ready."""

    def __init__(self, link: Link, serials: dict[str, str]) -> None:
        self._link = link
        self._serials = serials
        self._told: set[tuple[str, str]] = set()

    def __call__(self, session: Session, cases: Sequence[Case], run: RunCase) -> None:
        self._link.stoppable.set()
        by_chip = defaultdict(list)
        for case in cases:
            by_chip[case.chip].append(case)
        selected = {c.name: [(t.name, t.family) for t in own] for c, own in by_chip.items()}
        self._link.tell(messages.Selected(selected))
        self._link.wait_for(messages.GO)
        session.open({})
        self._link.tell(messages.Opened(describe(session.file, session.rack)))
        for chip, own in by_chip.items():
            serial, lot = self._serials[chip.name], session.settings.lot
            session.begin_part(chip, PartInfo(chip.name, serial, lot, session.file.name))
            session.expect(own)
            for case in own:
                self._tell(chip.name, run(case))
            self._link.tell(messages.Judged(chip.name, session.end_part()))

    def hand_over(self, session: Session) -> float:
        """Tell of a test that ended with the run, and return the run's bench time."""
        for path in session.settings.out.glob("*.jsonl"):
            self._link.tell(messages.Transcript(path.name, path.read_text(encoding="utf-8")))
        if session.run is None:
            return 0.0
        with Reader(session.settings.out) as reader:
            for part in reader.parts(session.run):
                for record in reader.tests(part.id) if part.verdict is None else ():
                    if record.message != schema.NOT_RUN:
                        self._tell(part.chip, record)
            return reader.run(session.run).bench_seconds

    def _tell(self, chip: str, record: TestRecord) -> None:
        if (chip, record.name) not in self._told:
            with signals.uninterrupted():
                self._link.tell(messages.Tested(chip, record))
                self._told.add((chip, record.name))


def work(
    channel: Channel,
    *,
    settings: str,
    bench_text: str,
    serials: dict[str, str],
    arguments: Sequence[str],
    parcel: dict[str, Any] | None,
    attended: bool,
    patience: float,
) -> None:
    # A signal stops the run, and never the telling of it.
    with suppress(KeyboardInterrupt), signals.uninterrupted(), ExitStack() as stack:
        link = Link(channel, patience)
        stack.callback(link.close)
        scratch = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
        own = replace(TypeAdapter(Settings).validate_json(settings), out=scratch / "results")
        if parcel:
            sent = Parcel(**parcel)
            stack.enter_context(chdir(sent.unpack(scratch / "files")))
            own, arguments = replace(own, bench=sent.bench), sent.arguments
        terminal: Any = _Terminal(link, attended)
        stack.enter_context(redirect_stdout(terminal))
        stack.enter_context(redirect_stderr(terminal))
        stack.enter_context(mock.patch.object(sys, "stdin", terminal))
        try:
            session = Session(own, bench_files.parse(bench_text, own.bench))
        except InputError as error:
            link.tell(messages.Finished(str(error), refused=True))
            return
        schedule = _Pass(link, serials)
        request = Request(session, schedule, reports=False)
        run_plans(request, ["--color=no", *arguments])
        link.tell(_ending(request, schedule.hand_over(session)))


def _ending(request: Request, bench_seconds: float) -> messages.Finished:
    if isinstance(request.error, NothingSelected):
        return messages.Finished("")
    trouble = request.session.trouble or str(request.error or "")
    # Whatever stopped the controller, this is the signal that stops a worker.
    trouble = trouble.replace(str(signals.Interrupted(signal.SIGINT)), "stopped")
    if request.session.run is None and not trouble:
        return messages.Finished("pytest ran no test with these arguments.", refused=True)
    return messages.Finished(trouble, isinstance(request.error, InputError), bench_seconds)
