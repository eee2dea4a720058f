"""The FT232H's USB side: transfers and their times, who owns it, and faults for tests."""

import errno
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import Enum, auto

import usb.core

from hil.sim.ftdi.backend import PACKET_BYTES, Handle, pyusb_device, unplugged
from hil.sim.ftdi.i2c import I2cBus
from hil.sim.ftdi.mpsse import FIFO_BYTES, Mpsse
from hil.sim.ports import Ports
from hil.sim.timeline import Timeline

ROUND_TRIP = 0.5e-3
WRITE_TIMEOUT = 5.0
DEFAULT_LATENCY_MS = 16
STATUS = b"\x32\x60"

RESET, MODEM_STATUS, SET_LATENCY, GET_LATENCY, SET_BIT_MODE, READ_PINS = 0, 5, 9, 10, 11, 12
UART_SETTINGS = (1, 2, 3, 4, 6, 7)
# The chip names its buffers from its own side, so pyftdi's purge_rx_buffer() drops commands.
PURGE_COMMANDS, PURGE_REPLIES = 1, 2
MPSSE_MODE = 2


class Fault(Enum):
    NACK_ADDRESS = auto()
    """The chip ignores its address, once."""
    NACK_DATA = auto()
    """The chip refuses the next byte written to it, be it the register's number or a value."""
    SDA_STUCK = auto()
    """The chip hangs with SDA low until it has seen nine clocks."""
    SDA_STUCK_FOR_GOOD = auto()
    """Until `Ft232h.free_sda`."""
    MISSING_REPLY = auto()
    """The next reply is lost, though its commands were carried out."""
    UNPLUGGED = auto()
    """Until `Ft232h.plug_in`."""


class Ft232h:
    """Every transfer holds `lock`, calls `sync`, and then moves the timeline on."""

    def __init__(
        self,
        timeline: Timeline,
        ports: Ports,
        *,
        sync: Callable[[], None],
        lock: AbstractContextManager[object],
    ) -> None:
        self.operations = 0
        """The USB transfers so far."""
        self._timeline = timeline
        self._sync = sync
        self._lock = lock
        self._bus = I2cBus(timeline, ports)
        self._mpsse = Mpsse(timeline, ports, self._bus)
        self._plug: object | None = object()
        self._owner: _Handle | None = None
        self._armed: dict[int, list[Fault]] = {}
        self._in_mpsse_mode = self._loses_reply = False
        self._latency_ms = DEFAULT_LATENCY_MS
        self._busy_until = 0.0

    def device(self) -> usb.core.Device:
        """For pyftdi's `configure`. It stops working for good if the adapter is unplugged."""
        plug = self._plug
        return pyusb_device(lambda: self._open(plug))

    def open(self) -> Handle:
        return self._open(self._plug)

    def arm(self, fault: Fault, operation: int = 1) -> None:
        """Strike as that USB transfer begins, counting the next as 1."""
        if operation < 1:
            raise ValueError(f"operations count from 1, not {operation}")
        with self._lock:
            self._armed.setdefault(self.operations + operation, []).append(fault)

    def plug_in(self) -> None:
        with self._lock:
            self._plug = self._plug or object()

    def free_sda(self) -> None:
        with self._lock:
            self._bus.stick(0)
            self._bus.rest()

    def _open(self, plug: object) -> Handle:
        if plug is None or plug is not self._plug:
            raise unplugged()
        return _Handle(self, plug)

    def _strike(self, fault: Fault) -> None:
        match fault:
            case Fault.NACK_ADDRESS:
                self._bus.refuse_address = True
            case Fault.NACK_DATA:
                self._bus.refuse_data = True
            case Fault.SDA_STUCK | Fault.SDA_STUCK_FOR_GOOD:
                self._bus.stick(9 if fault is Fault.SDA_STUCK else math.inf)
                self._bus.rest()
            case Fault.MISSING_REPLY:
                self._loses_reply = True
            case Fault.UNPLUGGED:
                self._plug = self._owner = None
                self._in_mpsse_mode = False
                self._latency_ms = DEFAULT_LATENCY_MS
                self._mpsse.reset()
                self._mpsse.purge_replies()

    def _admit(self, handle: "_Handle") -> None:
        if handle.plug is not self._plug:
            raise unplugged()
        if self._owner is not None and self._owner is not handle:
            raise usb.core.USBError("Resource busy", -6, errno.EBUSY)

    def _begin(self, handle: "_Handle") -> None:
        self._sync()
        self.operations += 1
        for fault in self._armed.pop(self.operations, ()):
            self._strike(fault)
        self._admit(handle)

    def _spend(self, seconds: float) -> None:
        self._timeline.run_until(self._timeline.now + seconds)

    def _write(self, data: bytes) -> None:
        for at in range(0, len(data), FIFO_BYTES):
            self._spend(ROUND_TRIP / 2)
            if not self._in_mpsse_mode:
                continue
            chunk = data[at : at + FIFO_BYTES]
            if self._mpsse.backlog + len(chunk) > FIFO_BYTES:
                self._spend(WRITE_TIMEOUT)
                raise usb.core.USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
            began = self._timeline.now
            self._mpsse.run(chunk)
            # A real write returns as the commands start. Their time is spent here instead, but a
            # host that reads at once still gets the empty packets that it would have got.
            self._busy_until = 2 * self._timeline.now - began

    def _read(self, size: int) -> bytes:
        mpsse = self._mpsse
        latency = self._latency_ms * 1e-3
        if self._busy_until - self._timeline.now > latency:
            self._busy_until -= latency
            return STATUS
        if self._loses_reply and mpsse.replies:
            self._loses_reply = False
            mpsse.purge_replies()
        count = min(size, PACKET_BYTES) - len(STATUS)
        waits = not mpsse.flushed and len(mpsse.replies) < count
        self._spend(ROUND_TRIP / 2 + latency * waits)
        packet = STATUS + mpsse.replies[:count]
        del mpsse.replies[:count]
        mpsse.flushed &= bool(mpsse.replies)
        mpsse.run()
        return packet

    def _control(self, request: int, value: int) -> bytes:
        self._spend(ROUND_TRIP)
        if request == RESET:
            if value != PURGE_REPLIES:
                self._mpsse.purge_commands()
            if value != PURGE_COMMANDS:
                self._mpsse.purge_replies()
        elif request == SET_BIT_MODE:
            self._in_mpsse_mode = value >> 8 == MPSSE_MODE
            self._mpsse.reset()
        elif request == SET_LATENCY:
            self._latency_ms = value & 0xFF
        elif request == GET_LATENCY:
            return bytes([self._latency_ms])
        elif request == READ_PINS:
            return bytes([self._mpsse.low_pins(self._timeline.now)])
        elif request == MODEM_STATUS:
            return STATUS
        elif request not in UART_SETTINGS:
            raise usb.core.USBError("Pipe error", -9, errno.EPIPE)
        return b""


@dataclass(eq=False)
class _Handle:
    chip: Ft232h
    plug: object

    def claim(self) -> None:
        with self.chip._lock:
            self.chip._admit(self)
            self.chip._owner = self

    def release(self) -> None:
        # No lock: pyusb calls this from a finaliser, which can run while this thread holds it.
        if self.chip._owner is self:
            self.chip._owner = None

    close = release

    def write(self, data: bytes) -> None:
        with self.chip._lock:
            self.chip._begin(self)
            self.chip._write(data)

    def read(self, size: int) -> bytes:
        with self.chip._lock:
            self.chip._begin(self)
            return self.chip._read(size)

    def control(self, request: int, value: int) -> bytes:
        with self.chip._lock:
            self.chip._begin(self)
            return self.chip._control(request, value)
