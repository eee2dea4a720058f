"""Command buffers for the FT232H's serial engine (MPSSE), and the times that they drive.

The engine's clock is as good as its crystal, but FTDI does not say how long a command takes. So
waits are counted in clock periods wherever they can be. The clock comes out on SCL, which must then
be an input: a wait can be counted only while SCL is released, and is made of repeated commands
while SCL is low.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import NamedTuple

from pyftdi.ftdi import Ftdi

SCL, SDA_OUT, SDA_IN = 0x01, 0x02, 0x04
OUTPUTS = 0xF7
"""The AC pins that are driven: all but AC3."""

FIFO = 1024
_FRAMING = 2
"""What the port adds to each buffer."""

_MASTER_CLOCK = 60e6
_TICK = 100e-9
_LONGEST_COUNT = 0x10000

# Three bytes cannot be fetched faster than the master clock; pyftdi allows 0.5 µs.
_FASTEST_COMMAND, _SLOWEST_COMMAND = 50e-9, 500e-9

PULSE_OVERSHOOT = _TICK + 4 * _SLOWEST_COMMAND
"""The most by which a step of up to 50 ms outlasts its time."""

READ_LINES = bytes([Ftdi.GET_BITS_LOW])
READ_PINS = bytes([Ftdi.GET_BITS_HIGH])


def _units(seconds: float, unit: float) -> int:
    """How many units cover the time, forgiving a float's last digits."""
    return max(0, math.ceil(seconds / unit - 1e-6))


def _clock(cycles: int, *, three_phase: bool) -> bytes:
    """Make each phase of the clock this many cycles of the master clock."""
    mode = Ftdi.ENABLE_CLK_3PHASE if three_phase else Ftdi.DISABLE_CLK_3PHASE
    return bytes([mode, Ftdi.SET_TCK_DIVISOR]) + (cycles - 1).to_bytes(2, "little")


_TICKING = _clock(round(_TICK * _MASTER_CLOCK / 2), three_phase=False)


def _wait(seconds: float) -> bytes:
    """Needs `_TICKING`, and SCL released."""
    octets, bits = divmod(_units(seconds, _TICK), 8)
    commands = b""
    for done in range(0, octets, _LONGEST_COUNT):
        count = min(octets - done, _LONGEST_COUNT)
        commands += bytes([Ftdi.CLK_BYTES_NO_DATA]) + (count - 1).to_bytes(2, "little")
    return commands + (bytes([Ftdi.CLK_BITS_NO_DATA, bits - 1]) if bits else b"")


def lines(*, scl: bool, sda: bool) -> bytes:
    """SCL is released by making it an input, so the engine's clock always idles low."""
    return bytes([Ftdi.SET_BITS_LOW, SDA_OUT if sda else 0, SDA_OUT if scl else SDA_OUT | SCL])


def pins(high: int) -> bytes:
    return bytes([Ftdi.SET_BITS_HIGH, high, OUTPUTS])


def _scl_low(seconds: float, *, sda: bool) -> bytes:
    return lines(scl=False, sda=sda) * _units(seconds, _FASTEST_COMMAND)


RELEASE = lines(scl=True, sda=True)

SET_UP = (
    bytes([Ftdi.DISABLE_CLK_DIV5, Ftdi.DISABLE_CLK_ADAPTIVE, Ftdi.LOOPBACK_END])
    + bytes([Ftdi.DRIVE_ZERO, SCL | SDA_OUT | SDA_IN, 0])
    + pins(0)
    + RELEASE
)
"""Every mode that an earlier program may have left, with the AC outputs low."""

LOOK = RELEASE + _TICKING + _wait(5e-6) + READ_LINES
"""Release the bus and read it once it has risen."""

CLOCK_AND_LOOK = _scl_low(5e-6, sda=True) + LOOK


def is_idle(levels: int) -> bool:
    return levels & (SCL | SDA_IN) == SCL | SDA_IN


def with_pin(high: int, pin: int, level: bool) -> int:
    """The AC outputs, as bits, with one changed."""
    if pin not in range(8) or not OUTPUTS >> pin & 1:
        raise ValueError(f"AC{pin} is not an output: use AC0 to AC2, or AC4 to AC7.")
    return high & ~(1 << pin) | level << pin


def pulse_train(
    high: int, pin: int, steps: Sequence[tuple[bool, float]], sample_after: Collection[int]
) -> bytes:
    """One buffer that fits the FIFO whole, so that USB has no part in its timing."""
    if not set(sample_after) <= set(range(len(steps))):
        raise ValueError(f"Cannot sample after {sorted(sample_after)} of {len(steps)} steps.")
    commands = RELEASE + _TICKING
    for index, (level, seconds) in enumerate(steps):
        if not 0 < seconds <= 10:
            raise ValueError(
                f"Step {index + 1} lasts {seconds:g} s: a step takes more than 0 and up to 10 s."
            )
        commands += pins(with_pin(high, pin, level)) + _wait(seconds)
        if index in sample_after:
            commands += READ_PINS
        if len(commands) + _FRAMING > FIFO:
            raise ValueError(
                f"Only the first {index} of these {len(steps)} steps fit the adapter's {FIFO}-byte "
                "buffer, and a longer burst would not keep time. Split it."
            )
    return commands


def check_pulses(steps: Sequence[tuple[bool, float]], sample_after: Collection[int] = ()) -> None:
    """Raise ValueError if `Adapter.pulses` would refuse these steps."""
    pulse_train(0, 0, steps, sample_after)


@dataclass(frozen=True)
class BusTiming:
    """The least that each time of an I2C transfer may be, in seconds.

    The defaults are easy for any chip, so a test names only the times that it is about.
    """

    low: float = 5e-6
    high: float = 5e-6
    bus_free: float = 5e-6
    start_setup: float = 5e-6
    start_hold: float = 5e-6
    stop_setup: float = 5e-6
    data_setup: float = 250e-9
    data_hold: float = 0.0

    def __post_init__(self) -> None:
        for name, seconds in asdict(self).items():
            longest = 20e-6 if name in ("low", "data_setup", "data_hold") else 1e-3
            if not 0 <= seconds <= longest:
                raise ValueError(f"The bus time {name} is {seconds:g} s: give 0 to {longest:g} s.")


class Span(NamedTuple):
    """The bounds on a time, in seconds."""

    shortest: float
    longest: float


def timing_at(hertz: float) -> BusTiming:
    """Three-phase clocking at no more than this rate: SCL is high for a third of each period."""
    if not 1e3 <= hertz <= 3.4e6:
        raise ValueError(f"The bus cannot run at {hertz:g} Hz: give 1 kHz to 3.4 MHz.")
    phase = _units(1 / (3 * hertz), 1 / _MASTER_CLOCK) / _MASTER_CLOCK
    # The times with SCL low cost a command per 50 ns around a START or STOP, so there they are
    # only those of fast mode.
    return BusTiming(
        low=min(2 * phase, 1.3e-6),
        high=phase,
        bus_free=2 * phase,
        start_setup=2 * phase,
        start_hold=2 * phase,
        stop_setup=2 * phase,
        data_setup=min(phase, 250e-9),
        data_hold=min(phase, 300e-9),
    )


class Bus:
    """The pieces of an I2C transfer at one timing. Each but `stop` ends with SCL low.

    The engine clocks a bit as set-up and high phases of equal length, and a third for the hold
    time if there is to be one. Any longer time with SCL low is padded, bit by bit.
    """

    def __init__(self, timing: BusTiming) -> None:
        self._timing = timing
        cycles = max(1, _units(timing.high, 1 / _MASTER_CLOCK))
        self._phase = cycles / _MASTER_CLOCK
        self._hold_phase = self._phase if timing.data_hold else 0.0
        self._hold_pad = _units(timing.data_hold - self._hold_phase, _FASTEST_COMMAND)
        held = self._hold_phase + self._hold_pad * _FASTEST_COMMAND
        setup = max(timing.data_setup, timing.low - held)
        self._setup_pad = _units(setup - self._phase, _FASTEST_COMMAND)
        self._padded = bool(self._hold_pad or self._setup_pad)
        self.bit_time = self._phase + self._bit_low().longest

        start = (
            lines(scl=True, sda=False)
            + _wait(timing.start_hold)
            + lines(scl=False, sda=False)
            + _scl_low(max(timing.data_hold, min(held, timing.low - self._phase)), sda=False)
            + _clock(cycles, three_phase=bool(timing.data_hold))
        )
        self.start = _TICKING + READ_LINES + start
        """From an idle bus. Replies with the lines as it found them, as do the next two."""
        self.restart = self._rise(setup, sda=True) + _wait(timing.start_setup) + READ_LINES + start
        self.stop = (
            self._rise(setup, sda=False)
            + _wait(timing.stop_setup)
            + RELEASE
            + _wait(timing.bus_free)
            + READ_LINES
        )
        self.stop_and_start = self.stop + start
        self.listen = self._bit(True, bytes([Ftdi.READ_BITS_PVE_MSB, 0]))
        """Clock one bit with SDA released. Bit 0 of the reply is its level."""

    def _rise(self, setup: float, *, sda: bool) -> bytes:
        return _scl_low(max(setup, _FASTEST_COMMAND), sda=sda) + _TICKING + lines(scl=True, sda=sda)

    def _bit(self, sda: bool, clock: bytes) -> bytes:
        level = lines(scl=False, sda=sda)
        return level * max(1, self._setup_pad) + clock + level * self._hold_pad

    def _send_bit(self, bit: bool) -> bytes:
        return self._bit(bit, bytes([Ftdi.WRITE_BITS_NVE_MSB, 0, 0xFF * bit]))

    def send(self, byte: int) -> bytes:
        """Eight bits, without the acknowledge."""
        if self._padded:
            return b"".join(self._send_bit(bool(byte << shift & 0x80)) for shift in range(8))
        return bytes([Ftdi.WRITE_BYTES_NVE_MSB, 0, 0, byte])

    def receive(self, count: int) -> tuple[bytes, int]:
        """The commands and the length of their reply, which ends with the level of our own NACK."""
        whole = lines(scl=False, sda=True) + bytes([Ftdi.READ_BYTES_PVE_MSB, 0, 0])
        byte, size = (self.listen * 8, 8) if self._padded else (whole, 1)
        return self._send_bit(False).join([byte] * count) + self.listen, count * size + 1

    def received(self, reply: bytes) -> bytes:
        """The data in a reply to `receive`, less its last byte."""
        if not self._padded:
            return reply
        bits = "".join(str(level & 1) for level in reply)
        return int(bits, 2).to_bytes(len(reply) // 8, "big")

    def _engine(self, seconds: float, commands: int) -> Span:
        # Between two bits of one command there is no gap at all.
        gaps = commands + 2 if self._padded else 0
        return Span(seconds + commands * _FASTEST_COMMAND, seconds + gaps * _SLOWEST_COMMAND)

    def _bit_low(self) -> Span:
        return self._engine(self._phase + self._hold_phase, self._hold_pad + self._setup_pad)

    def driven(self) -> dict[str, Span]:
        timing, low = self._timing, self._bit_low()
        spans = {
            "low": low,
            "high": Span(self._phase, self._phase),
            "period": Span(low.shortest + self._phase, low.longest + self._phase),
            "data_setup": self._engine(self._phase, self._setup_pad),
            "data_hold": self._engine(self._hold_phase, self._hold_pad),
        }
        for name in ("low", "data_setup", "data_hold"):
            # Around a START or STOP they are padded only as far as was asked.
            spans[name] = Span(
                min(spans[name].shortest, getattr(timing, name)), spans[name].longest
            )
        for name in ("bus_free", "start_setup", "start_hold", "stop_setup"):
            counted = _units(getattr(timing, name), _TICK) * _TICK
            spans[name] = Span(counted, counted + 4 * _SLOWEST_COMMAND)
        return spans


bus_for = lru_cache(maxsize=32)(Bus)


def driven_times(timing: BusTiming) -> dict[str, Span]:
    """Bounds on the shortest instance of each time in a transfer, and on the clock's `period`.

    They hold at the adapter's pins, before any rise time. A chip that works has been shown to
    accept `longest`; one that does not has been shown to refuse `shortest`.
    """
    return bus_for(timing).driven()
