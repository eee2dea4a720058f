"""What every twin has: an input queue, a table of commands, status registers and a clock."""

import inspect
import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from types import GeneratorType, SimpleNamespace
from typing import Any, ClassVar

from hil.sim.instruments.task import Task, Work
from hil.sim.ports import Ports
from hil.sim.scpi import Command, ScpiError, match, parse
from hil.sim.scpi_values import OVERLOAD, Kind, Number, channel_list, count
from hil.sim.timeline import Timeline

Handler = Callable[..., str | Work[str | None] | None]
"""Takes a command's arguments as text. One that takes time of its own is a generator."""
Table = dict[str, Handler]
Answer = Callable[[str], None]

_POWER_ON = 128
_NO_ERROR = ScpiError(0, "No error")
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}  # by the hundreds of a standard error's code


def nothing() -> None:
    """For a command whose only effect is on the front panel."""


class Twin:
    """A setting acts when the instrument gets to it, and then keeps it busy for `setting_time`.

    A query, or a command that takes time of its own, acts after its time has passed.
    """

    role: ClassVar[str]
    models: ClassVar[tuple[str, ...]] = ()
    identity: ClassVar[str]
    setting_time: ClassVar[float] = 0.010
    query_time: ClassVar[float] = 0.010
    error_depth: ClassVar[int] = 20
    error_format: ClassVar[str] = '{code:+d},"{text}"'
    number_format: ClassVar[str] = "+.8E"
    count_format: ClassVar[str] = "d"
    booleans: ClassVar[tuple[str, str]] = ("0", "1")
    highest_suffix: ClassVar[int] = 1
    listable: ClassVar[tuple[int, ...]] = ()
    """The numbers that a channel list may hold."""

    def __init__(self, model: str, timeline: Timeline, ports: Ports, noise: int = 0) -> None:
        self.model = model
        self.timeline = timeline
        self.ports = ports
        self.random = random.Random(f"{model} {noise}")
        self.errors: deque[ScpiError] = deque()
        self.rejected: deque[tuple[Command, ScpiError]] = deque(maxlen=100)
        """The latest refusals, which no command clears."""
        self.received = 0
        self.owed = 0
        """How many messages with a query are still to be answered."""
        self.stalled = False
        """Whether it is waiting for something that may never come."""
        self.foreground = Task(timeline)
        self.background = Task(timeline)
        self.suffix: int | None = None
        self.channels: tuple[int, ...] | None = None
        """The numeric suffix and the channel list of the command in hand."""
        self.inbox: deque[tuple[tuple[Command, ...], Answer | None]] = deque()
        self._events = _POWER_ON
        self._completing = False
        self._masks = SimpleNamespace(event=0, service=0)
        self._kept: dict[tuple[str, int], SimpleNamespace] = {}
        self._found: dict[str, tuple[Handler, int | None, range, bool]] = {}
        self.reset()
        self._table = self.commands()
        self.changed()

    def reset(self) -> None:
        """Take the settings that `*RST` gives."""

    def changed(self) -> None:
        """Bring the circuit into line with the settings."""

    def trigger(self) -> Work[None] | None:
        raise ScpiError(-211)

    def outputs_on(self) -> list[str]:
        return []

    def commands(self) -> Table:
        return {
            "*IDN?": lambda: self.identity,
            "*RST": self.restart,
            "*CLS": self.clear_status,
            "*TRG": self.trigger,
            "*TST?": lambda: self.show(0),
            "*WAI": self.complete,
            "*OPC": lambda: setattr(self, "_completing", True),
            "*OPC?": self._confirm,
            "*ESR?": self._read_events,
            "*STB?": self._status_byte,
            **self.setting("*ESE", count(0, 255), lambda: [self._masks], "event"),
            **self.setting("*SRE", count(0, 255), lambda: [self._masks], "service"),
            "SYSTem:ERRor[:NEXT]?": self.next_error,
            "SYSTem:VERSion?": lambda: "1999.0",
            "SYSTem:LOCal|REMote": nothing,
            "STATus:PRESet": nothing,
        }

    def setting(
        self,
        pattern: str,
        kind: Kind | Callable[[Any], Kind],
        targets: Callable[[], Sequence[object]],
        attribute: str,
    ) -> Table:
        """A command and its query, for an attribute of whatever the command addresses."""

        def kind_of(target: object) -> Kind:
            return kind(target) if callable(kind) else kind

        def write(text: str) -> None:
            for target, value in [(each, kind_of(each).parse(text)) for each in targets()]:
                setattr(target, attribute, value)

        def read_one(target: object, name: str | None) -> str:
            shape = kind_of(target)
            value = getattr(target, attribute)
            if name and (not isinstance(shape, Number) or (value := shape.named(name)) is None):
                raise ScpiError(-108)
            if isinstance(shape, Number) and not shape.whole:
                value = float(value)
            return self.show(value)

        def read(name: str | None = None) -> str:
            return ",".join([read_one(target, name) for target in targets()])

        return {pattern: write, pattern + "?": read}

    def own(self, pattern: str, kind: Kind | Callable[[Any], Kind], attribute: str) -> Table:
        return self.setting(pattern, kind, lambda: [self], attribute)

    def kept(self, pattern: str, kind: Kind, default: float | str) -> Table:
        """A setting that is checked and can be read back, but does nothing to the circuit."""

        def targets() -> list[SimpleNamespace]:
            return [
                self._kept.setdefault((pattern, channel), SimpleNamespace(value=default))
                for channel in self.channels or [self.suffix or 1]
            ]

        return self.setting(pattern, kind, targets, "value")

    def show(self, value: float | str) -> str:
        if isinstance(value, str):
            return value
        if isinstance(value, bool):
            return self.booleans[value]
        if isinstance(value, int):
            return format(value, self.count_format)
        if math.isinf(value):
            value = math.copysign(OVERLOAD, value)
        return format(value, self.number_format)

    def restart(self) -> None:
        self.background.stop()
        self._kept.clear()
        self.reset()
        self.changed()

    def power_cycle(self) -> None:
        self.restart()
        self.errors.clear()
        self._events = _POWER_ON
        self.owed -= sum(answer is not None for _, answer in self.inbox)
        self.inbox.clear()

    def complete(self) -> Work[None]:
        """Wait for what an earlier command left running."""
        yield from ()

    def report(self, error: ScpiError) -> None:
        self._events |= _EVENT_BITS.get(-error.code // 100, 8)
        if len(self.errors) < self.error_depth:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def next_error(self) -> str:
        error = self.errors.popleft() if self.errors else _NO_ERROR
        return self.error_format.format(code=error.code, text=error.text)

    def clear_status(self) -> None:
        self.errors.clear()
        self._events = 0

    def _confirm(self) -> Work[str]:
        yield from self.complete()
        return "1"

    def _standing_events(self) -> int:
        if self._completing and next(self.complete(), None) is None:
            self._completing = False
            self._events |= 1
        return self._events

    def _read_events(self) -> str:
        events, self._events = self._standing_events(), 0
        return self.show(events)

    def _status_byte(self) -> str:
        byte = 4 * bool(self.errors) + 32 * bool(self._standing_events() & self._masks.event)
        return self.show(byte + 64 * bool(byte & self._masks.service))

    def receive(self, message: str, answer: Answer) -> None:
        """Queue a message. Nothing is done about it before `get_to_work`."""
        commands = parse(message)
        asks = "?" in message and any(command.header[-1:] == "?" for command in commands)
        self.received += 1
        self.owed += asks
        self.inbox.append((commands, answer if asks else None))

    def get_to_work(self) -> None:
        if self.inbox and not self.foreground.running:
            self.foreground.start(self._work())

    def _work(self) -> Work[None]:
        while self.inbox:
            commands, answer = self.inbox.popleft()
            replies = []
            for command in commands:
                try:
                    if (reply := (yield from self._execute(command))) is not None:
                        replies.append(reply)
                except ScpiError as error:
                    self.report(error)
                    self.rejected.append((command, error))
                    if -200 < error.code <= -100:  # the parser has lost its place
                        break
            if answer:
                self.owed -= 1
                if replies:
                    answer(";".join(replies))

    def _execute(self, command: Command) -> Work[str | None]:
        query = command.header[-1:] == "?"
        if query:
            yield self.query_time
        try:
            result = self._call(command)
        except ScpiError:
            if not query:
                yield self.setting_time
            raise
        if isinstance(result, GeneratorType):
            if not query:
                yield self.setting_time
            result = yield from result
        elif not query:
            self.changed()
            yield self.setting_time
        return result if isinstance(result, str) else None

    def _call(self, command: Command) -> str | Work[str | None] | None:
        found = self._found.get(command.header) or self._look_up(command.header)
        handler, self.suffix, arity, open_ended = found
        if len(command.arguments) < arity.start:
            raise ScpiError(-109)
        if not (open_ended or len(command.arguments) in arity):
            raise ScpiError(-108)
        self.channels = None
        if command.channels is not None:
            if not self.listable:
                raise ScpiError(-108)
            self.channels = channel_list(command.channels, self.listable)
        return handler(*command.arguments)

    def _look_up(self, header: str) -> tuple[Handler, int | None, range, bool]:
        for pattern, handler in self._table.items():
            if (suffixes := match(pattern, header)) is None:
                continue
            if not all(1 <= suffix <= self.highest_suffix for suffix in suffixes):
                raise ScpiError(-114)
            parameters = inspect.signature(handler).parameters.values()
            named = [p for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
            arity = range(sum(p.default is p.empty for p in named), len(named) + 1)
            open_ended = any(p.kind is p.VAR_POSITIONAL for p in parameters)
            self._found[header] = handler, suffixes[0] if suffixes else None, arity, open_ended
            return self._found[header]
        raise ScpiError(-113)
