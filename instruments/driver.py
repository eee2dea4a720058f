"""What every driver shares: remembered settings, the error queue, and safe retries."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar, Concatenate, ParamSpec, TypeVar

from instruments import replies
from instruments.accuracy import SENTINEL, ErrorTerms, Range
from instruments.clock import Clock
from instruments.errors import BenchError, InstrumentError, LinkError, Overload
from instruments.link import Link
from instruments.replies import Parser, T
from instruments.transport import SerialPort

ATTEMPTS = 3
QUEUE_DEPTH = 32
POWER_ON = 128

Value = float | str
D = TypeVar("D", bound="Driver")
P = ParamSpec("P")


def repeatable(method: Callable[Concatenate[D, P], T]) -> Callable[Concatenate[D, P], T]:
    """Make a method one transaction, run again from its start if the link fails.

    Its settings are sent and the error queue is checked before it returns. It must be safe to
    repeat from any point, with nothing remembered, and must not call another such method.
    """

    @functools.wraps(method)
    def transaction(driver: D, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return driver.transact(lambda: method(driver, *args, **kwargs))

    return transaction


class Driver:
    role: ClassVar[str]
    model: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    """Other names that the model is sold and answers under."""
    serial: ClassVar[SerialPort] = SerialPort()
    compound: ClassVar[bool] = False
    """Whether it takes several commands in one message."""
    reset: ClassVar[tuple[str, ...]] = ("*RST",)
    off_commands: ClassVar[tuple[tuple[str, Value], ...]] = ()
    """The settings that make it safe, in order."""

    checks_later = False
    """Whether commands that it has taken before may wait for the next look at the error queue."""

    def __init__(self, link: Link, clock: Clock, mains: float = 50.0) -> None:
        self.link = link
        self.clock = clock
        self.mains = mains
        self.identity = link.identity
        self.terms = ErrorTerms()
        self.held: dict[str, Value] = {}
        """The settings known to hold, by their command."""
        self._outbox: list[str] = []
        self._unchecked: list[str] = []
        self._taken: set[str] = set()
        self._queue_is_ours = False
        self._prepared = False
        self._restarted = False

    @classmethod
    def recognises(cls, identity: str) -> bool:
        return model_in(identity).upper() in (name.upper() for name in (cls.model, *cls.aliases))

    def prepare(self) -> None:
        def start_afresh() -> None:
            self.held.clear()
            for command in self.reset:
                self.send(command)
                self.flush()
            self.configure()
            self.commit(patience=2.0)

        self._prepared = self._restarted = self._queue_is_ours = False
        self.transact(start_afresh)
        self._prepared = True

    def off(self) -> None:
        self.insist(self.off_commands)

    def confirm(self) -> None:
        """Raise unless it answers, and has not restarted since it was prepared."""
        if self.transact(self.has_restarted):
            self._restarted = True
        self.check()

    def check(self) -> None:
        """Raise unless it has taken all that it was sent."""
        self.transact(self.commit)

    def close(self) -> None:
        self.link.close()

    # What a model may override.

    def check_language(self) -> None:
        """On connecting, for a model with several command sets."""

    def configure(self) -> None:
        """The settings that follow a reset."""

    def clear_errors(self) -> None:
        self.link.write("*CLS")

    def read_errors(self, patience: float) -> list[str]:
        """Empty the error queue."""
        errors = []
        for _ in range(QUEUE_DEPTH):
            code, text = self.link.ask(":SYST:ERR?", replies.error_entry, patience)
            if code == 0:
                break
            errors.append(f"{code} {text}")
        return errors

    def has_restarted(self) -> bool:
        return bool(self.link.ask("*ESR?", replies.integer) & POWER_ON)

    # What a model's methods are written in.

    def set(self, command: str, value: Value) -> bool:
        """Queue a setting, with the value in place of {}, unless it holds. Says whether it did."""
        if self.held.get(command) == value:
            return False
        self.send(command.format(spell(value)))
        self.held[command] = value
        return True

    def forget(self, *commands: str) -> None:
        for command in commands:
            self.held.pop(command, None)

    def send(self, command: str) -> None:
        self._outbox.append(command)

    def flush(self) -> None:
        commands, self._outbox = self._outbox, []
        self._unchecked += commands
        for message in [";".join(commands)] if self.compound and commands else commands:
            self.link.write(message)

    def ask(self, query: str, parse: Parser[T], patience: float = 0.0) -> T:
        self.flush()
        return self.link.ask(query, parse, patience)

    def commit(self, patience: float = 0.0) -> None:
        """Send what is queued and, if anything has been sent, check that it was taken."""
        self.flush()
        if not self._unchecked:
            return
        errors = self.read_errors(patience)
        sent, self._unchecked = self._unchecked, []
        if errors:
            self.held.clear()
            raise self.refusal(
                f"reports {', '.join(errors)} after {'; '.join(sent)}. Check that its model, "
                "cards and options are those that the bench needs."
            )
        if self.checks_later:
            self._taken.update(sent)

    def read_back(self, command: str, query: str, tolerance: float) -> None:
        """Check that a numeric setting really holds."""
        wanted = float(self.held[command])

        def holds() -> float | None:
            found = self.ask(query, replies.NUMBER)
            return None if abs(found - wanted) <= tolerance else found

        # A reply cut short also looks like a wrong setting, but not twice.
        if holds() is not None and (found := holds()) is not None:
            self.held.clear()
            self.commit()
            raise self.refusal(
                f"holds {found:g} after {command.format(spell(wanted))}. "
                "Ask for a value that it can take, and check that its panel is not locked."
            )

    def refusal(self, why: str) -> InstrumentError:
        return InstrumentError(f"{self.role} ({self.model}) {why}")

    def require(self, what: str, value: float, low: float, high: float, unit: str) -> None:
        if not low <= value <= high:
            raise self.refusal(
                f"cannot take {what} of {value:g} {unit}. Ask for {low:g} to {high:g} {unit}."
            )

    def range_for(self, ranges: Sequence[Range], value: float, reach: float = 1.0) -> Range:
        """The lowest range that holds the value, where each reaches `reach` times its name."""
        for span in ranges:
            if abs(value) <= span.full * reach * (1 + 1e-9):
                return span
        raise self.refusal(
            f"has no range for {value:g}. Ask for at most {ranges[-1].full * reach:g}."
        )

    def measured(self, value: float, what: str) -> float:
        if not math.isfinite(value) or abs(value) >= SENTINEL:
            raise Overload(
                f"{self.role} ({self.model}) is overloaded on {what}. "
                "Use a higher range, or check the wiring."
            )
        return value

    def insist(self, settings: Sequence[tuple[str, Value]]) -> None:
        """Send settings whatever is remembered, even to an instrument that does not answer."""

        def send_all() -> None:
            for command, value in settings:
                self.forget(command)
                self.set(command, value)
                self.flush()
            self.commit()

        def send_blind() -> None:
            with suppress(LinkError):
                for command, value in settings:
                    self.link.write(command.format(spell(value)))

        if not self.link.trusted:
            send_blind()
        try:
            self.transact(send_all, even_if_restarted=True)
        except LinkError:
            send_blind()
            raise

    def transact(self, step: Callable[[], T], *, even_if_restarted: bool = False) -> T:
        for _ in range(ATTEMPTS - 1):
            with suppress(LinkError):
                return self._attempt(step, even_if_restarted)
        return self._attempt(step, even_if_restarted)

    def _attempt(self, step: Callable[[], T], even_if_restarted: bool) -> T:
        try:
            self._recover()
            if self._restarted and not even_if_restarted:
                raise self.refusal(
                    "has restarted and lost its settings. Check its mains supply, and start again."
                )
            try:
                result = step()
            except LinkError:
                raise
            except BenchError:
                # A refused setting explains an overload, so it is reported first.
                self.commit()
                raise
            if not self.checks_later or self._outbox or not self._taken.issuperset(self._unchecked):
                self.commit()
        except BaseException as error:
            if isinstance(error, LinkError) or not isinstance(error, BenchError):
                self.link.trusted = False
            raise
        return result

    def _recover(self) -> None:
        if not self.link.trusted:
            self.held.clear()
            self._outbox, self._unchecked = [], []
            self._queue_is_ours = False
            self.link.resynchronise()
            if self._prepared and self.has_restarted():
                self._restarted = True
        if not self._queue_is_ours:
            # An error whose report was lost comes back when its setting is sent again.
            self.clear_errors()
            self._queue_is_ours = True


def model_in(identity: str) -> str:
    """The model's field of an answer to *IDN?."""
    fields = identity.split(",")
    return re.sub(r"(?i)^model ", "", fields[min(1, len(fields) - 1)].strip(' "'))


def spell(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.9g}"
