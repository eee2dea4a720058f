"""A lot as the store has it. Only counts are held, so memory stays flat over a shift."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from hil.screening.flow import BENCH_ERROR
from reports import display
from reports.errors import InputError
from reports.files import unwritable
from reports.lots.yields import yield_of
from reports.reader import StoredPart, StoredRun
from reports.records import RunInfo
from reports.store import Store

LONGEST_NAME = 100


@dataclass
class Tally:
    """A part counts once, by its last pass or fail."""

    parts: int = 0
    good: int = 0
    first_good: int = 0
    retests: int = 0
    errors: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    """By the name of the bin."""


class Lot:
    def __init__(self, store: Store, chip: str, name: str) -> None:
        self._store = store
        self.chip = chip
        self.name = name
        inserted = store.parts(chip=chip, lot=name)
        finished = [part for part in inserted if part.verdict]
        result = yield_of(finished)
        rejected = (finished[i] for i in result.final if finished[i].verdict == "fail")
        self.tally = Tally(
            result.parts,
            result.good,
            result.first_good,
            result.retests,
            sum(part.bin == BENCH_ERROR for part in finished),
            Counter(map(bin_name, rejected)),
        )
        self.last = finished[-1] if finished else None
        self._serials = len({part.serial for part in inserted})
        self._runs = {part.run for part in inserted}

    def tested(self, serial: str) -> list[StoredPart]:
        """This part's passes and fails, oldest first."""
        return [part for part in self._insertions(serial) if part.verdict in ("pass", "fail")]

    def place(self, serial: str) -> int:
        """For a part about to be inserted: how many others came before its first insertion."""
        if earlier := self._insertions(serial):
            query = "SELECT count(DISTINCT serial) FROM part WHERE lot = ? AND chip = ? AND id < ?"
            row = self._store.db.execute(query, (self.name, self.chip, earlier[0].id)).fetchone()
            return int(row[0])
        self._serials += 1
        return self._serials - 1

    def count(self, serial: str) -> StoredPart:
        """Take in the part's latest insertion, which has just ended, and return it."""
        tally = self.tally
        part = self.last = self._insertions(serial)[-1]
        if part.verdict == "error":
            tally.errors += part.bin == BENCH_ERROR
            return part
        if earlier := self.tested(serial)[:-1]:
            tally.retests += 1
            self._add(earlier[-1], -1)
        else:
            tally.parts += 1
            tally.first_good += part.verdict == "pass"
        self._add(part, 1)
        return part

    def reason(self, part: StoredPart) -> str:
        """Why it did not pass."""
        if part.verdict == "pass":
            return ""
        for test in self._store.tests(part.id, curves=False):
            for verdict in ("fail", "marginal") if part.verdict == "fail" else ():
                if found := [result for result in test.results if result.verdict == verdict]:
                    others = f" and {len(found) - 1} more" if len(found) > 1 else ""
                    text = display.describe("", found[0], test.vin, test.temp)
                    return text.partition("  ")[2] + others
            if test.status in ("broken", "skipped"):
                return test.message
        return ""

    def run_to_continue(self, info: RunInfo) -> int | None:
        """The lot's last run, unless something has changed that its record would then misstate."""
        runs = [
            run
            for run in self._store.runs()
            if run.id in self._runs
            or (run.kind, run.options.get("chip"), run.options.get("lot"))
            == ("screen", self.chip, self.name)
        ]
        for run in runs:
            if run.id in self._runs and (clash := _clash(run, info)):
                raise InputError(
                    f"{self._store.path}: lot {self.name} {clash}. Name another --lot or --out."
                )
        if not runs:
            return None
        before = self._store.info(runs[-1].id)
        now = (info.software, info.limits, info.options)
        return runs[-1].id if (before.software, before.limits, before.options) == now else None

    def _insertions(self, serial: str) -> list[StoredPart]:
        return self._store.parts(chip=self.chip, lot=self.name, serial=serial)

    def _add(self, part: StoredPart, number: int) -> None:
        if part.verdict == "pass":
            self.tally.good += number
        else:
            self.tally.rejects[bin_name(part)] += number


def bin_name(part: StoredPart) -> str:
    return part.bin.name if part.bin else ""


def checked_name(text: str, what: str) -> str:
    """A lot's or an appraiser's name, or a serial, as typed or scanned."""
    name = text.strip()
    if not name:
        raise InputError(f"{what} is empty.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"{what} is longer than {LONGEST_NAME} characters.")
    if not name.isprintable():
        raise InputError(f"{what} holds a character that cannot be printed: {name!a}.")
    return name


@contextmanager
def held(folder: Path, chip: str, lot: str) -> Iterator[None]:
    """Two lines on one lot would each test every part."""
    path = folder / f".lot-{hashlib.sha256(f'{chip} {lot}'.encode()).hexdigest()[:12]}.lock"
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another process is screening lot {lot} into it.") from None
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        yield
    finally:
        lock.release()


def _clash(run: StoredRun, info: RunInfo) -> str:
    """Why these two cannot be the same lot."""
    was: Mapping[str, object] = run.options
    if run.kind != "screen":
        return ""
    if run.simulated != info.benches[0].simulated:
        return f"was screened on a {'simulated' if run.simulated else 'real'} bench"
    if was.get("part") != info.options.get("part"):
        return f"holds other simulated parts (--part {was.get('part', 'of a served bench')})"
    if was.get("gauge_study") != info.options.get("gauge_study"):
        return f"is {'' if was.get('gauge_study') else 'not '}a gauge study"
    return ""
