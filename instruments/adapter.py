"""The USB adapter: I2C, control pins and timed pulses, on an FT232H.

Transfers are built here, not by pyftdi's I2cController, which repeats a write after a NACK in its
data, takes a stuck SDA for an acknowledge, and spends a USB round trip on every byte.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Protocol, TypeVar

from instruments import mpsse
from instruments.clock import Clock
from instruments.errors import AdapterError, Nack
from instruments.mpsse import PULSE_OVERSHOOT, Bus, BusTiming, Span, check_pulses, driven_times
from instruments.mpsse_port import NoReply, Port, Source

__all__ = [
    "DEFAULT_FREQUENCY",
    "PULSE_OVERSHOOT",
    "Adapter",
    "BusTiming",
    "Ft232hAdapter",
    "Span",
    "check_pulses",
    "driven_times",
]

DEFAULT_FREQUENCY = 100e3
_ATTEMPTS = 3
_LONGEST_BURST = 256

T = TypeVar("T")


class Adapter(Protocol):
    """Pins 0 to 7 are AC0 to AC7, of which AC3 is an input. Addresses have seven bits.

    `Nack` means that the bus is healthy and the chip is silent; any other fault is an
    `AdapterError`. Both come only after the retries that are safe. An argument that the adapter
    cannot take is a ValueError, and nothing is sent.
    """

    @property
    def identity(self) -> str:
        """With its serial number, once it has been prepared."""

    @property
    def seconds(self) -> float:
        """Bench time spent waiting on it."""

    def prepare(self) -> None:
        """Open it if need be, with its outputs low and its bus idle at the default frequency."""

    def off(self) -> None:
        """Drive every output low and release the bus, reopening it if need be."""

    def close(self) -> None: ...

    def set_pin(self, pin: int, high: bool) -> None: ...

    def get_pin(self, pin: int) -> bool: ...

    def write(self, address: int, register: int, value: int, *, repeatable: bool = True) -> None:
        """Unless `repeatable`, the value is sent at most once."""

    def read(self, address: int, register: int, *, repeatable: bool = True) -> int:
        """Unless `repeatable`, the register is read at most once, as one that clears must be."""

    def read_burst(self, address: int, register: int, count: int) -> bytes:
        """Consecutive registers in one transfer, which may be repeated."""

    def answers(self, address: int) -> bool:
        """Poll in write mode, which touches no register."""

    def answers_after(self, pin: int, seconds: float, address: int) -> bool:
        """Raise a pin, wait and poll, as one timed burst. It is never repeated."""

    def pulses(
        self,
        pin: int,
        steps: Sequence[tuple[bool, float]],
        *,
        sense: int | None = None,
        sample_after: Collection[int] = (),
    ) -> list[bool]:
        """Drive (level, seconds) steps as one timed burst, with the bus idle. It is never repeated.

        The last level stays. No step is short, or long by more than `PULSE_OVERSHOOT`. Returns the
        level of the pin `sense` at the end of each step whose index is in `sample_after`.
        """

    def set_frequency(self, hertz: float) -> float:
        """Set the bus clock. Returns the real rate, which is never the higher."""

    def timed_write(self, address: int, register: int, value: int, timing: BusTiming) -> bool:
        """Whether the chip acknowledged a repeatable write, driven as `driven_times` says."""

    def timed_read(self, address: int, register: int, timing: BusTiming) -> int | None:
        """As `timed_write`, with None for a NACK. Only a read has a `start_setup`."""

    def holding_ack(self, address: int) -> AbstractContextManager[None]:
        """Stop the clock while the chip holds SDA low to acknowledge its address."""

    def set_lines(self, *, scl: bool, sda: bool) -> None:
        """Hold the bus lines at steady levels, until the next transfer or burst."""


class _Disturbed(AdapterError):
    """A line was low when nothing should have held it, so the transfer means nothing."""

    def __init__(self) -> None:
        super().__init__(
            "SDA or SCL was stuck low during an I2C transfer. Check the bus for a short or noise."
        )


class Ft232hAdapter:
    """An `Adapter`. The source is a pyftdi URL, or a function that finds the pyusb device."""

    def __init__(self, source: Source, clock: Clock) -> None:
        self.identity = "FTDI,FT232H"
        self.seconds = 0.0
        self._source = source
        self._clock = clock
        self._port: Port | None = None
        self._bus = mpsse.bus_for(mpsse.timing_at(DEFAULT_FREQUENCY))
        self._high = 0
        self._idle = False
        """Whether the bus was last seen idle, with no transfer begun since."""
        self._committed = False
        """Whether the latest transfer may have reached its data."""

    def prepare(self) -> None:
        self.set_frequency(DEFAULT_FREQUENCY)
        self.off()

    def off(self) -> None:
        self._high, self._idle = 0, False
        with suppress(AdapterError):
            self._exchange(mpsse.SET_UP)
            return
        self.close()
        began = self._clock.now()
        try:
            self._port = _retried(lambda: Port(self._source))
        finally:
            self.seconds += self._clock.now() - began
        self.identity = self._port.identity

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def set_pin(self, pin: int, high: bool) -> None:
        self._high = mpsse.with_pin(self._high, pin, high)
        _retried(lambda: self._exchange(mpsse.pins(self._high)))

    def get_pin(self, pin: int) -> bool:
        _check("pin", pin, 8)
        return bool(_retried(lambda: self._exchange(mpsse.READ_PINS, 1))[0] >> pin & 1)

    def pulses(
        self,
        pin: int,
        steps: Sequence[tuple[bool, float]],
        *,
        sense: int | None = None,
        sample_after: Collection[int] = (),
    ) -> list[bool]:
        if sample_after and sense is None:
            raise ValueError("Name the pin to sample, with `sense`.")
        _check("pin", sense or 0, 8)
        commands = mpsse.pulse_train(self._high, pin, steps, sample_after)
        if steps:
            self._high = mpsse.with_pin(self._high, pin, steps[-1][0])
        lasting = sum(seconds for _, seconds in steps)
        reply = self._exchange(commands, len(set(sample_after)), lasting)
        return [bool(levels >> (sense or 0) & 1) for levels in reply]

    def set_lines(self, *, scl: bool, sda: bool) -> None:
        self._idle = False
        _retried(lambda: self._exchange(mpsse.lines(scl=scl, sda=sda)))

    def set_frequency(self, hertz: float) -> float:
        timing = mpsse.timing_at(hertz)
        self._bus = mpsse.bus_for(timing)
        return round(1 / (3 * timing.high), 6)

    def write(self, address: int, register: int, value: int, *, repeatable: bool = True) -> None:
        _check_transfer(address, register, value)
        if repeatable:
            self._transfer(lambda: self._send(self._bus, address, register, value, stop=True))
        else:
            self._transfer(lambda: self._write_once(address, register, value), repeatable=False)

    def read(self, address: int, register: int, *, repeatable: bool = True) -> int:
        _check_transfer(address, register)
        return self._transfer(lambda: self._read(self._bus, address, register, 1), repeatable)[0]

    def read_burst(self, address: int, register: int, count: int) -> bytes:
        _check_transfer(address, register)
        if not 1 <= count <= _LONGEST_BURST:
            raise ValueError(f"A burst reads 1 to {_LONGEST_BURST} registers, not {count}.")
        return self._transfer(lambda: self._read(self._bus, address, register, count))

    def answers(self, address: int) -> bool:
        _check_transfer(address)
        with suppress(Nack):
            self._transfer(lambda: self._send(self._bus, address, stop=True))
            return True
        return False

    def answers_after(self, pin: int, seconds: float, address: int) -> bool:
        _check_transfer(address)
        bus = self._bus
        commands = mpsse.pulse_train(self._high, pin, [(True, seconds)], ())
        commands += bus.start + bus.send(address << 1) + bus.listen + bus.stop
        self._high, self._idle = mpsse.with_pin(self._high, pin, True), False
        before, answer, after = self._exchange(commands, 3, seconds + 11 * bus.bit_time)
        if not (mpsse.is_idle(before) and mpsse.is_idle(after)):
            raise _Disturbed
        return not answer & 1

    def timed_write(self, address: int, register: int, value: int, timing: BusTiming) -> bool:
        _check_transfer(address, register, value)
        bus = mpsse.bus_for(timing)
        with suppress(Nack):
            self._transfer(lambda: self._send(bus, address, register, value, stop=True, poll=True))
            return True
        return False

    def timed_read(self, address: int, register: int, timing: BusTiming) -> int | None:
        _check_transfer(address, register)
        bus = mpsse.bus_for(timing)
        with suppress(Nack):
            return self._transfer(lambda: self._read(bus, address, register, 1, poll=True))[0]
        return None

    @contextmanager
    def holding_ack(self, address: int) -> Iterator[None]:
        _check_transfer(address)
        bus = self._bus
        self._transfer(lambda: self._reach_ack(bus, address))
        try:
            yield
        except BaseException:
            with suppress(AdapterError):
                self._finish(bus, bus.listen, 1)
            raise
        if self._finish(bus, bus.listen, 1)[0] & 1:
            raise AdapterError(f"The chip at 0x{address:02X} let go of SDA while it was measured.")

    def _exchange(self, commands: bytes, size: int = 0, lasting: float = 0.0) -> bytes:
        if self._port is None:
            # Opening resets the pins, which must not happen unnoticed in the middle of a test.
            raise AdapterError("The FT232H is not open. Check its USB cable, and start again.")
        began = self._clock.now()
        try:
            return self._port.exchange(commands, size, lasting=lasting)
        finally:
            self.seconds += self._clock.now() - began

    def _on_bus(self, bus: Bus, commands: bytes, size: int) -> bytes:
        # No byte of the reply stands for more than nine clocks.
        return self._exchange(commands, size, 9 * size * bus.bit_time)

    def _transfer(self, attempt: Callable[[], T], repeatable: bool = True) -> T:
        """Run a transfer from an idle bus, again after a fault for as long as that is safe."""
        faults: list[Exception] = []
        while True:
            self._committed = False
            try:
                if not self._idle:
                    self._free_bus()
                self._idle = False
                return attempt()
            except (Nack, NoReply, _Disturbed) as fault:
                if self._committed and not repeatable:
                    raise
                faults.append(fault)
                # A NACK is the chip's answer only if it gave no other.
                nacks = sum(isinstance(earlier, Nack) for earlier in faults)
                if _ATTEMPTS in (nacks, len(faults) - nacks):
                    raise

    def _free_bus(self) -> None:
        """Clock until SDA rises and no further: a ninth clock could write 0xFF to a register."""
        levels = self._exchange(mpsse.LOOK, 1)[0]
        for _ in range(9):
            if levels & mpsse.SDA_IN:
                break
            levels = self._exchange(mpsse.CLOCK_AND_LOOK, 1)[0]
        if not mpsse.is_idle(levels):
            line = "SDA" if levels & mpsse.SCL else "SCL"
            raise AdapterError(
                f"{line} is stuck low. Check its pull-up and the level shifter, look for a short, "
                "and cycle the chip's power."
            )

    def _finish(self, bus: Bus, commands: bytes = b"", size: int = 0) -> bytes:
        """End a transfer with these commands and a STOP, which must leave the bus idle."""
        reply = self._on_bus(bus, commands + bus.stop, size + 1)
        if not mpsse.is_idle(reply[-1]):
            raise _Disturbed
        self._idle = True
        return reply[:-1]

    def _send(self, bus: Bus, address: int, *data: int, stop: bool, poll: bool = False) -> None:
        """START, the address and the data, in one round trip: after a NACK no chip is listening.

        `poll` puts a transfer of the address alone just ahead, to give the bus a timed free time.
        """
        call = bus.send(address << 1) + bus.listen
        commands = bus.start + (call + bus.stop_and_start if poll else b"") + call
        commands += b"".join(bus.send(byte) + bus.listen for byte in data)
        starts = (0, 2) if poll else (0,)
        size = 2 * len(starts) + len(data)
        reply = self._finish(bus, commands, size) if stop else self._on_bus(bus, commands, size)
        if not all(mpsse.is_idle(reply[index]) for index in starts):
            raise _Disturbed
        if any(level & 1 for index, level in enumerate(reply) if index not in starts):
            if not stop:
                self._finish(bus)
            raise _nack(address, "its address" if reply[starts[-1] + 1] & 1 else "a write")

    def _write_once(self, address: int, register: int, value: int) -> None:
        bus = self._bus
        self._send(bus, address, register, stop=False)
        self._committed = True
        before, answer = self._finish(bus, mpsse.READ_LINES + bus.send(value) + bus.listen, 2)
        if not before & mpsse.SDA_IN:
            raise _Disturbed
        if answer & 1:
            raise _nack(address, f"the value for register 0x{register:02X}")

    def _read(
        self, bus: Bus, address: int, register: int, count: int, *, poll: bool = False
    ) -> bytes:
        # Two round trips: a read sent blind after a missed register byte would read another
        # register, and might clear it.
        self._send(bus, address, register, stop=False, poll=poll)
        receive, size = bus.receive(count)
        self._committed = True
        commands = bus.restart + bus.send(address << 1 | 1) + bus.listen + receive
        reply = self._finish(bus, commands, size + 2)
        data = bus.received(reply[2:-1])
        if not (mpsse.is_idle(reply[0]) and reply[-1] & 1):
            raise _Disturbed
        if reply[1] & 1:
            self._committed = data != b"\xff" * count
            raise _nack(address, "its address")
        return data

    def _reach_ack(self, bus: Bus, address: int) -> None:
        commands = bus.start + bus.send(address << 1) + mpsse.lines(scl=False, sda=True)
        if not mpsse.is_idle(self._on_bus(bus, commands, 1)[0]):
            raise _Disturbed
        # A round trip later, SDA has had time to rise if nothing holds it.
        if self._exchange(mpsse.READ_LINES, 1)[0] & mpsse.SDA_IN:
            self._finish(bus, bus.listen, 1)
            raise _nack(address, "its address")


def _retried(request: Callable[[], T]) -> T:
    for _ in range(_ATTEMPTS - 1):
        with suppress(NoReply):
            return request()
    return request()


def _nack(address: int, what: str) -> Nack:
    return Nack(
        f"The chip at 0x{address:02X} did not acknowledge {what}. "
        "Check that it is seated, powered and enabled."
    )


def _check(name: str, number: int, limit: int) -> None:
    if not 0 <= number < limit:
        raise ValueError(f"The {name} must be 0 to {limit - 1}, not {number}.")


def _check_transfer(address: int, register: int = 0, value: int = 0) -> None:
    _check("I2C address", address, 0x80)
    _check("register", register, 0x100)
    _check("value", value, 0x100)
