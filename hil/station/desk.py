"""Where the page's requests meet the line. The line keeps the main thread, for the signals."""

import threading
from collections import deque
from typing import Any, Literal

from hil.screening.batch import verdict_line, word
from hil.screening.line import Line, Outcome
from hil.screening.lot import bin_name, checked_name
from reports import display

Phase = Literal["ready", "seen", "testing", "done", "stopped"]
View = dict[str, Any]

_RECENT = 8
_SIGNAL_POLL = 0.2
"""Windows delivers no Ctrl-C to a thread that waits for good."""


class Refused(Exception):
    """The station is not in a state for that request."""


class Desk:
    """`view` is all that the page shows. It is replaced at each change, never changed in place."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._aborted = line.session.rack.aborted
        self._turn = threading.Condition()
        self._request: tuple[str, bool] | None = None
        self._busy = False
        self._recent: deque[View] = deque(maxlen=_RECENT)
        self.view: View = {
            "chip": line.lot.chip,
            "lot": line.lot.name,
            "simulated": line.session.file.simulated,
            "steps": [test.bin.name for test in line.tests],
        }
        line.on_test = lambda index: self._change(step=index)
        # A crash may have come between the disk and the page.
        if last := line.lot.last:
            self._record(Outcome(last, line.lot.reason(last)))
        self._show("ready")

    def start(self, serial: str, *, retest: bool = False) -> None:
        serial = checked_name(serial, "The serial")
        with self._turn:
            if self._busy:
                raise Refused(f"{serial} was not started: the station is not ready for a part.")
            self._busy, self._request = True, (serial, retest)
            self._aborted.clear()
            self._turn.notify()

    def abort(self) -> None:
        """Stop the test, or turn down a retest."""
        with self._turn:
            if self._busy:
                self._aborted.set()
            elif self.view["phase"] == "seen":
                self._show("ready")

    def take_next(self) -> None:
        """Wait until a part is asked for, and test it."""
        with self._turn:
            while self._request is None:
                self._turn.wait(_SIGNAL_POLL)
            (serial, retest), self._request = self._request, None
        self._test(serial, retest)

    def stop(self, cause: str) -> None:
        with self._turn:
            self._busy = True
            self._show("stopped", message=cause)

    @property
    def idle(self) -> bool:
        return not self._busy

    def _test(self, serial: str, retest: bool) -> None:
        line = self._line
        if (earlier := line.lot.tested(serial)) and not retest:
            last = earlier[-1]
            when = display.moment(last.started)[:16].replace("T", " at ")
            message = f"It was tested on {when}: {word(last)} ({bin_name(last)})."
            self._hand_back("seen", serial, message)
            return
        self._show("testing", serial)
        for outcome in line.screen(serial):
            print(f"{serial}  {verdict_line(outcome)}", flush=True)
            self._record(outcome)
            if outcome.part.verdict == "error":
                self._show("testing", serial, outcome.reason)
        line.check()
        self._hand_back("done", serial)

    def _hand_back(self, phase: Phase, serial: str, message: str = "") -> None:
        with self._turn:
            self._busy = False
            self._show(phase, serial, message)

    def _record(self, outcome: Outcome) -> None:
        part = outcome.part
        self._recent.appendleft(
            {
                "serial": part.serial,
                "word": word(part),
                "bin": part.bin and vars(part.bin),
                "reason": outcome.reason,
            }
        )

    def _show(self, phase: Phase, serial: str = "", message: str = "") -> None:
        tally = self._line.lot.tally
        self._change(
            phase=phase,
            serial=serial,
            message=message,
            step=0,
            tally={**vars(tally), "rejects": (+tally.rejects).most_common()},
            recent=list(self._recent),
        )

    def _change(self, **changes: object) -> None:
        with self._turn:
            self.view = self.view | changes
