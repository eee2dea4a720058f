"""Takes a session through the steps that a transcript records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from hil.case import Case
from hil.runner import Request, RunCase
from hil.session import Corner, Session
from instruments.transcript import Replay, TranscriptError
from reports.errors import InputError
from reports.reader import Reader
from reports.records import Bin, PartInfo, PartVerdict
from reports.schema import FILE


@dataclass
class Retrace:
    """A schedule. The plans run again in full; only the choice of parts and tests is copied."""

    path: Path
    tape: Replay
    request: Request

    def __call__(self, session: Session, cases: Sequence[Case], run: RunCase) -> None:
        self._cases = {(case.chip.name, case.name): case for case in cases}
        session.open({"replay": self.path.name, "recorded": self.tape.header["recorded"]})
        while entry := self.tape.upcoming:
            if entry.to == "run":
                if entry.call == "close":
                    session.trouble = str(entry.sent.get("trouble", ""))
                    return
                try:
                    self._take(session, entry.call, entry.sent, run)
                except (KeyError, TypeError, ValueError, AssertionError) as error:
                    raise InputError(
                        f"{self.path}: the step `{entry.call}` at {entry.at:g} s is damaged. "
                        "Use the file as it was recorded."
                    ) from error
            elif entry.to == "thermal":
                self.tape.skip()
            else:
                self._power_down(session)
        raise TranscriptError(f"{self.path} stops before the end of its run, which was killed.")

    def _take(self, session: Session, step: str, facts: dict[str, Any], run: RunCase) -> None:
        if step == "part":
            (chip,) = (chip for chip in session.chips if chip.name == facts["chip"])
            info = PartInfo(chip.name, facts["serial"], facts["lot"], session.file.name)
            session.begin_part(chip, info, index=facts["index"])
        elif step == "verdict":
            verdict: PartVerdict = TypeAdapter(PartVerdict).validate_python(facts["verdict"])
            session.end_part((lambda _: (verdict, Bin(*facts["bin"]))) if facts["bin"] else None)
        else:
            session.corner = Corner(facts["vin"], facts["temp"])
            if step == "expect":
                session.expect([self._case(session, name) for name in facts["tests"]])
            else:
                case = self._case(session, facts["test"])
                self.request.records.append((case.chip.name, run(case)))

    def _power_down(self, session: Session) -> None:
        """Between its steps, a run does nothing else to the board."""
        upcoming = self.tape.upcoming
        if session.chip is not None:
            session.bench.bring_down()
        if upcoming is not None and self.tape.upcoming is upcoming:
            raise TranscriptError(
                f"{self.path}: at {upcoming.at:g} s the recorded run used the {upcoming.to}, and "
                "this one does not. Replay with the same version and plans."
            )

    def _case(self, session: Session, name: str) -> Case:
        assert session.chip is not None
        if case := self._cases.get((session.chip.name, name)):
            return case
        raise InputError(
            f"{self.path}: no plan has the recorded test {name}. If it is one of your own, name "
            "its file or folder after the transcript."
        )


def check_folder(out: Path) -> None:
    """A replay among measurements would be counted as one more."""
    if (out / FILE).exists():
        with Reader(out) as reader:
            if not all(run.replay for run in reader.runs()):
                raise InputError(f"{out} holds other results. Give the replay an --out of its own.")
