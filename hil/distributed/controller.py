"""The controller's side: one run in one store, written as the workers tell of theirs."""

import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil import signals
from hil.bench.opening import describe
from hil.closing import write_results
from hil.distributed import messages
from hil.distributed.shares import Share
from hil.distributed.workers import Worker, Workers
from hil.errors import NothingSelected
from hil.session import ROOM, Session
from reports.errors import InputError
from reports.files import write_text
from reports.outputs import withdraw_outputs
from reports.records import PartInfo, PartVerdict, TestRecord
from reports.store import Store


@dataclass
class Progress:
    """Of one bench."""

    session: Session
    selected: dict[str, list[tuple[str, str]]] | None = None
    parts: dict[str, int] = field(default_factory=dict)
    opened: bool = False
    records: list[tuple[str, TestRecord]] = field(default_factory=list)
    verdicts: dict[str, PartVerdict] = field(default_factory=dict)
    ending: messages.Finished = field(default_factory=lambda: messages.Finished(""))

    @property
    def trouble(self) -> str:
        untested = sum(map(len, (self.selected or {}).values())) - len(self.records)
        count = f" {untested} of its tests did not finish." if untested else ""
        cause = self.ending.trouble.rstrip(".")
        return f"{self.session.file.name}: {cause}.{count}" if cause else ""

    @property
    def bench_seconds(self) -> float:
        return self.ending.bench_seconds or sum(test.bench_seconds for _, test in self.records)


class JointRun:
    def __init__(self, shares: Sequence[Share], arguments: Sequence[str]) -> None:
        self.out = shares[0].session.settings.out
        self.benches = [Progress(share.session) for share in shares]
        self.stops: list[KeyboardInterrupt] = []
        self._arguments = arguments
        self._workers = Workers(shares, arguments)
        self._progress = dict(zip(self._workers.all, self.benches, strict=True))
        self._run: int | None = None
        self._stack = ExitStack()
        self._keyboard = threading.Lock()

    @property
    def verdict(self) -> PartVerdict:
        if any(test.status == "failed" for each in self.benches for _, test in each.records):
            return "fail"
        verdicts = {each.verdicts.get(chip) for each in self.benches for chip in each.parts}
        return "pass" if verdicts == {"pass"} and not self.troubles else "error"

    @property
    def troubles(self) -> list[str]:
        return [*map(str, self.stops[:1]), *(each.trouble for each in self.benches if each.trouble)]

    def conduct(self) -> None:
        """However it ends, each worker is told to stop, and makes its own bench safe."""
        with signals.noted() as self.stops:
            with self._stack:
                self._workers.run(self._listen)
            if self._run is None:
                raise self.stops[0]
            write_results(self.benches[0].session.settings, self._run)

    def _listen(self) -> None:
        for heard in self._workers.listen():
            if heard:
                self._take(*heard)
            ready = (w.finished or each.selected for w, each in self._progress.items())
            if self.stops:
                self._workers.stop()
            elif self._run is None and all(ready):
                self._begin()
        if self._run is not None:
            self._end(self._run)

    def _begin(self) -> None:
        """No bench is powered until all have collected their plans, and the store has them."""
        for each in self.benches:
            if each.ending.refused:
                raise InputError(each.trouble)
        if not (self.troubles or any(each.selected for each in self.benches)):
            raise NothingSelected
        self._store = self._stack.enter_context(Store(self.out))
        infos = [each.session.run_info({"arguments": self._arguments}) for each in self.benches]
        limits = {chip: rows for info in infos for chip, rows in info.limits.items()}
        with self._store.batch():
            self._run = self._store.begin_run(replace(infos[0], benches=[], limits=limits))
            for worker, progress in self._progress.items():
                self._begin_parts(self._run, worker.share, progress)
        withdraw_outputs(self.out)
        self._workers.tell(messages.GO)

    def _begin_parts(self, run: int, share: Share, progress: Progress) -> None:
        """All at once, so that their order is the same each night and a lost one's tests show."""
        session = share.session
        for chip in session.chips:
            if tests := (progress.selected or {}).get(chip.name):
                serial, lot = share.serials[chip.name], session.settings.lot
                info = PartInfo(chip.name, serial, lot, session.file.name)
                part = progress.parts[chip.name] = self._store.begin_part(run, info)
                self._store.expect(part, tests, session.corner.vin or chip.nominal_vin, ROOM)

    def _take(self, worker: Worker, message: messages.Message) -> None:
        progress = self._progress[worker]
        name = progress.session.file.name
        match message:
            case messages.Said(line):
                print(f"{name}: {line}", file=sys.stderr, flush=True)
            case messages.Asked(prompt):
                ask = (worker, f"{name}: {prompt}")
                threading.Thread(target=self._ask, args=ask, daemon=True).start()
            case messages.Selected(tests):
                progress.selected = tests
            case messages.Opened(bench) if self._run is not None:
                self._store.add_bench(self._run, bench)
                progress.opened = True
            case messages.Tested(chip, record):
                self._store.add_test(progress.parts[chip], record)
                progress.records.append((chip, record))
            case messages.Judged(chip, verdict):
                self._store.end_part(progress.parts[chip], verdict)
                progress.verdicts[chip] = verdict
            case messages.Transcript(file, text):
                write_text(self.out / Path(file).name, text)
            case messages.Finished():
                progress.ending = message

    def _ask(self, worker: Worker, prompt: str) -> None:
        answer = messages.STOP
        with self._keyboard, suppress(EOFError, OSError):
            input(prompt)
            answer = messages.ANSWER
        worker.tell(answer)

    def _end(self, run: int) -> None:
        for each in self.benches:
            if not each.opened and (each.selected or each.trouble):
                self._store.add_bench(run, describe(each.session.file, None))
        seconds = max(each.bench_seconds for each in self.benches)
        self._store.end_run(run, self.verdict, seconds, "\n".join(self.troubles))
