"""A list of parts through the line, from a terminal. What the store already has is not redone."""

import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from hil.screening.flow import ABORTED
from hil.screening.line import TRIES, Line, Outcome
from hil.screening.lot import Lot
from instruments.errors import BenchError
from reports.reader import StoredPart

_NAMED = 10


@dataclass(frozen=True)
class Batch:
    serials: Sequence[str] | range
    retests: int = 0
    """How many further tests a reject may have in all."""
    appraiser: str = ""
    trials: int = 0
    """In a gauge study: how many tests each part has from this appraiser."""

    def __call__(self, line: Line) -> None:
        lot = line.lot
        if lot.last:
            # A crash may have come between the disk and the terminal.
            print(f"Lot {lot.name} goes on. Its last insertion was serial {lot.last.serial}:")
            print(f"    {verdict_line(Outcome(lot.last, lot.reason(lot.last)))}")
        unscreened: dict[str, None] = {}
        tested = 0
        try:
            for serial in self._left(lot):
                for outcome in line.screen(serial, prompt=True):
                    print(f"{serial}  {verdict_line(outcome)}", flush=True)
                tested += 1
                if outcome.part.verdict == "error":
                    unscreened[serial] = None
                else:
                    unscreened.pop(serial, None)
        finally:
            print(*tally_lines(line), sep="\n")
        if not tested:
            print("Nothing was left to test. --retest takes the rejects again.")
        if unscreened:
            names = ", ".join(list(unscreened)[:_NAMED]) + (", ..." * (len(unscreened) > _NAMED))
            raise BenchError(
                f"The lot is not done: {names} gave {TRIES} bench errors in a row. Set aside a "
                "part that is shorted; otherwise mend the bench, and give the same command."
            )

    def has_work(self, lot: Lot) -> bool:
        return any(self._left(lot))

    def _left(self, lot: Lot) -> Iterator[str]:
        return self._study(lot) if self.appraiser else self._production(lot)

    def _production(self, lot: Lot) -> Iterator[str]:
        yield from (serial for serial in self._names if not lot.tested(serial))
        for most in range(1, self.retests + 1):
            for serial in self._names:
                tested = lot.tested(serial)
                if 0 < len(tested) <= most and tested[-1].verdict == "fail":
                    yield serial

    def _study(self, lot: Lot) -> Iterator[str]:
        """Each trial in an order of its own, so that drift is not taken for the parts' spread."""
        for trial in range(1, self.trials + 1):
            serials = list(self._names)
            random.Random(f"{self.appraiser} {trial}").shuffle(serials)
            for serial in serials:
                if sum(p.appraiser == self.appraiser for p in lot.tested(serial)) < trial:
                    yield serial

    @property
    def _names(self) -> Iterable[str]:
        return map(str, self.serials)


def word(part: StoredPart) -> str:
    return "ABORTED" if part.bin == ABORTED else str(part.verdict).upper()


def verdict_line(outcome: Outcome) -> str:
    """`FAIL  bin 4/40 ovp  ovp_threshold  36.0 V ± 0.4, limits 38.5 V to 41.3 V`."""
    part, reason = outcome
    bin_ = f"bin {part.bin.hard}/{part.bin.soft} {part.bin.name}" if part.bin else ""
    return "  ".join(filter(None, (word(part), bin_, reason.partition("\n")[0])))


def tally_lines(line: Line) -> Iterator[str]:
    lot, tally = line.lot, line.lot.tally
    simulated = "  (simulated bench: no hardware was measured)" * line.session.file.simulated
    yield f"{lot.chip} lot {lot.name}: {tally.good} good of {tally.parts}{simulated}"
    if tally.parts:
        yield (
            f"First-pass yield {100 * tally.first_good / tally.parts:.1f} %, "
            f"final yield {100 * tally.good / tally.parts:.1f} %; "
            f"retests: {tally.retests}; bench errors: {tally.errors}"
        )
    for name, count in (+tally.rejects).most_common():
        yield f"{count:6}  {name}"
