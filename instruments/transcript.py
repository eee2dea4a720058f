"""Recording a run's traffic with the bench, and running it again with no bench.

Both hand out the same stand-ins for the transports and the adapter, which pass every call to a
`_Tape`. The recorder's carries the call out and writes it down; the replay's looks it up.
"""

import json
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from instruments import errors, transcript_format
from instruments.adapter import Adapter, BusTiming
from instruments.clock import Clock
from instruments.transcript_format import TranscriptError, written_arguments, written_result
from instruments.transport import Transport

__all__ = ["Recorder", "Replay", "TranscriptError"]

T = TypeVar("T")
Wrap = Callable[[Callable[[], Transport]], Transport]

_FAULTS: dict[str, type[Exception]] = {
    fault.__name__: fault
    for fault in (errors.LinkError, errors.AdapterError, errors.Nack, ValueError)
}


class _Tape(Protocol):
    spent: dict[str, float]
    """The seconds that the calls to each instrument took."""

    def call(self, to: str, call: str, act: Callable[..., T], /, **arguments: Any) -> T: ...


class Recorder:
    """Writes a new file, a line at a time. `header` is whatever JSON a replay will need."""

    def __init__(self, path: Path, clock: Clock, header: Mapping[str, Any]) -> None:
        first = transcript_format.header_line(header)
        try:
            self._file = path.open("x", encoding="ascii", newline="\n")
        except OSError as error:
            raise TranscriptError(
                f"{path}: cannot start a transcript: {error.strerror}. Choose another name."
            ) from error
        self._path = path
        self._clock = clock
        self._began = clock.now()
        self._readings: list[float] = []
        self._calling = False
        self._failure: OSError | None = None
        self.spent: dict[str, float] = {}
        self.clock: Clock = _Clock(self._now, clock.sleep)
        self._write(first)

    def wrap(self, role: str) -> Wrap:
        return partial(_Transport, self, role)

    def adapter(self, adapter: Adapter) -> Adapter:
        return _Adapter(self, adapter)

    def close(self) -> None:
        """A failure to write is raised only here, so that it cannot stop a bench's teardown."""
        if self._readings:
            self.call("transcript", "end", lambda: None)
        with suppress(OSError):  # Each line has been flushed, or its failure noted.
            self._file.close()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise TranscriptError(
                f"{self._path}: the transcript is incomplete: {failure.strerror}."
            ) from failure

    def call(self, to: str, call: str, act: Callable[..., T], /, **arguments: Any) -> T:
        began = self._clock.now()
        entry = {"at": round(began - self._began, 6), "to": to, "call": call}
        entry["sent"] = written_arguments(arguments) or None
        self._calling = True
        try:
            result = act(**arguments)
            entry["got"] = written_result(call, result)
            return result
        except BaseException as error:
            known = (name for name, fault in _FAULTS.items() if isinstance(error, fault))
            entry |= {"error": next(known, type(error).__name__), "message": str(error)}
            raise
        finally:
            self._calling = False
            took = round(self._clock.now() - began, 6)
            self.spent[to] = self.spent.get(to, 0.0) + took
            entry |= {"took": took, "clock": self._readings or None}
            self._readings = []
            self._write(transcript_format.entry_line(entry))

    def _now(self) -> float:
        now = self._clock.now()
        if not self._calling:  # A replay does not run what is inside a call.
            self._readings.append(now)
        return now

    def _write(self, line: str) -> None:
        if self._failure is None and not self._file.closed:
            try:
                self._file.write(line)
                self._file.flush()
            except OSError as error:
                self._failure = error


class Replay:
    """The traffic must be what was recorded, in the same order. Nothing waits."""

    def __init__(self, path: Path) -> None:
        self.header, entries = transcript_format.read(path)
        self._path = path
        self._entries = deque(entries)
        self._line = 1
        self._readings: deque[float] = deque()
        self._time = 0.0
        self._departure: str | None = None
        self.spent: dict[str, float] = {}
        self.clock: Clock = _Clock(self._now, self._sleep)
        self._queue_readings()

    def wrap(self, role: str) -> Wrap:
        return partial(_Transport, self, role)

    def adapter(self) -> Adapter:
        return _Adapter(self, _ABSENT)

    @property
    def upcoming(self) -> transcript_format.Entry | None:
        return self._entries[0][1] if self._entries else None

    def skip(self) -> None:
        """Pass over the upcoming call."""
        self._line, _ = self._entries.popleft()
        self._queue_readings()

    def call(self, to: str, call: str, act: Callable[..., T], /, **arguments: Any) -> T:
        # Teardown goes on calling after a departure; the first one is the cause worth showing.
        self._departure = self._departure or self._compare(to, call, written_arguments(arguments))
        if self._departure:
            raise TranscriptError(self._departure)
        self._line, entry = self._entries.popleft()
        self._queue_readings()
        self.spent[to] = self.spent.get(to, 0.0) + entry.took
        if entry.error is None:
            result: T = entry.got
            return result
        if entry.error in _FAULTS:
            raise _FAULTS[entry.error](entry.message)
        cause = f"{entry.error} {entry.message}".strip()
        raise TranscriptError(f"{self._path}, line {self._line}: the run ended here, by {cause}.")

    def _compare(self, to: str, call: str, sent: dict[str, Any]) -> str | None:
        if not self._entries or self._entries[0][1].to == "transcript":
            return (
                f"{self._path}: the transcript ends at line {self._line}, but the program went on "
                f"to {_shown(to, call, sent)}."
            )
        line, entry = self._entries[0]
        if (entry.to, entry.call, entry.sent) == (to, call, sent):
            return None
        return (
            f"{self._path}, line {line}: the recording has "
            f"{_shown(entry.to, entry.call, entry.sent)}, but the program asked for "
            f"{_shown(to, call, sent)}. Replay with the same version, plans and options."
        )

    def _queue_readings(self) -> None:
        self._readings = deque(self._entries[0][1].clock if self._entries else ())

    def _now(self) -> float:
        if self._readings:
            self._time = self._readings.popleft()
        return self._time

    def _sleep(self, seconds: float) -> None:
        """Once the readings have run out, this is what brings a deadline nearer."""
        self._time += max(seconds, 0.0)


def _shown(to: str, call: str, sent: Mapping[str, Any]) -> str:
    return f"{to} {call} {json.dumps(sent, default=str)}" if sent else f"{to} {call}"


class _Clock:
    def __init__(self, now: Callable[[], float], sleep: Callable[[float], None]) -> None:
        self._now, self._sleep = now, sleep

    def now(self) -> float:
        return self._now()

    def sleep(self, seconds: float) -> None:
        self._sleep(seconds)


class _Absent:
    """The hardware of a replay. Only `close`, which is not recorded, ever reaches it."""

    def __getattr__(self, name: str) -> Callable[[], None]:
        return lambda: None


_ABSENT: Any = _Absent()


class _Transport:
    def __init__(self, tape: _Tape, role: str, open_real: Callable[[], Transport]) -> None:
        self._tape, self._role = tape, role
        self._real: Transport = _ABSENT

        def connect() -> None:
            self._real = open_real()

        tape.call(role, "open", connect)

    def write(self, message: str) -> None:
        self._tape.call(self._role, "write", self._real.write, message=message)

    def read_line(self, patience: float = 0.0) -> str:
        return self._tape.call(self._role, "read_line", partial(self._real.read_line, patience))

    def read_bytes(self, count: int) -> bytes:
        return self._tape.call(self._role, "read_bytes", self._real.read_bytes, count=count)

    def reopen(self) -> None:
        self._tape.call(self._role, "reopen", self._real.reopen)

    def close(self) -> None:
        self._real.close()


class _Adapter:
    def __init__(self, tape: _Tape, real: Adapter) -> None:
        self._tape, self._real = tape, real

    def _call(self, call: str, act: Callable[..., T], /, **arguments: Any) -> T:
        return self._tape.call("adapter", call, act, **arguments)

    @property
    def identity(self) -> str:
        return self._call("identity", lambda: self._real.identity)

    @property
    def seconds(self) -> float:
        return self._tape.spent.get("adapter", 0.0)

    def prepare(self) -> None:
        self._call("prepare", self._real.prepare)

    def off(self) -> None:
        self._call("off", self._real.off)

    def close(self) -> None:
        self._real.close()

    def set_pin(self, pin: int, high: bool) -> None:
        self._call("set_pin", self._real.set_pin, pin=pin, high=high)

    def get_pin(self, pin: int) -> bool:
        return self._call("get_pin", self._real.get_pin, pin=pin)

    def write(self, address: int, register: int, value: int, *, repeatable: bool = True) -> None:
        act = partial(self._real.write, repeatable=repeatable)
        self._call("write", act, address=address, register=register, value=value)

    def read(self, address: int, register: int, *, repeatable: bool = True) -> int:
        act = partial(self._real.read, repeatable=repeatable)
        return self._call("read", act, address=address, register=register)

    def read_burst(self, address: int, register: int, count: int) -> bytes:
        act = self._real.read_burst
        return self._call("read_burst", act, address=address, register=register, count=count)

    def answers(self, address: int) -> bool:
        return self._call("answers", self._real.answers, address=address)

    def answers_after(self, pin: int, seconds: float, address: int) -> bool:
        act = self._real.answers_after
        return self._call("answers_after", act, pin=pin, seconds=seconds, address=address)

    def pulses(
        self,
        pin: int,
        steps: Sequence[tuple[bool, float]],
        *,
        sense: int | None = None,
        sample_after: Collection[int] = (),
    ) -> list[bool]:
        act = self._real.pulses
        return self._call(
            "pulses", act, pin=pin, steps=steps, sense=sense, sample_after=sample_after
        )

    def set_frequency(self, hertz: float) -> float:
        return self._call("set_frequency", self._real.set_frequency, hertz=hertz)

    def timed_write(self, address: int, register: int, value: int, timing: BusTiming) -> bool:
        act = self._real.timed_write
        return self._call(
            "timed_write", act, address=address, register=register, value=value, timing=timing
        )

    def timed_read(self, address: int, register: int, timing: BusTiming) -> int | None:
        act = self._real.timed_read
        return self._call("timed_read", act, address=address, register=register, timing=timing)

    @contextmanager
    def holding_ack(self, address: int) -> Iterator[None]:
        held = ExitStack()

        def hold(address: int) -> None:
            held.enter_context(self._real.holding_ack(address))

        self._call("hold_ack", hold, address=address)
        try:
            yield
        except BaseException:
            with suppress(errors.BenchError):
                self._call("release_ack", held.close)
            raise
        self._call("release_ack", held.close)

    def set_lines(self, *, scl: bool, sda: bool) -> None:
        self._call("set_lines", self._real.set_lines, scl=scl, sda=sda)
