"""The FT232H's command processor, as FTDI's application note AN_108 describes it.

Two times are assumed, because FTDI gives neither: setting or reading a port takes `PORT_SECONDS`,
and a command that only changes a setting takes no time.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from hil.sim.ftdi.i2c import I2cBus
from hil.sim.ports import Ports
from hil.sim.timeline import Timeline

FIFO_BYTES = 1024
PORT_SECONDS = 0.5e-6
BAD_COMMAND = 0xFA

SCL, DATA_OUT, DATA_IN, TMS, GPIOL1 = 0x01, 0x02, 0x04, 0x08, 0x20
SDA = DATA_OUT | DATA_IN

# An opcode below 0x80 shifts data, and its bits say how.
WRITE_FALLING, BITS, READ_FALLING, LSB_FIRST, WRITE, READ, WRITE_TMS = (1 << n for n in range(7))
TMS_OPCODES = (0x4A, 0x4B, 0x6A, 0x6B, 0x6E, 0x6F)
ARGUMENT_BYTES = {0x80: 2, 0x82: 2, 0x86: 2, 0x8E: 1, 0x8F: 2, 0x9C: 2, 0x9D: 2, 0x9E: 2}
SWITCHES = {
    0x84: ("loopback", True),
    0x85: ("loopback", False),
    0x8A: ("divide_by_5", False),
    0x8B: ("divide_by_5", True),
    0x8C: ("three_phase", True),
    0x8D: ("three_phase", False),
    0x96: ("adaptive", True),
    0x97: ("adaptive", False),
}
REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True, slots=True)
class Command:
    opcode: int
    argument: int
    data: bytes
    size: int
    repeats: int = 1


def _shifts(opcode: int) -> bool:
    return 0x10 <= opcode < 0x40 or opcode in TMS_OPCODES


@lru_cache(maxsize=4096)
def parse(stream: bytes) -> tuple[tuple[Command, ...], bytes]:
    """The whole commands, and the start of one whose end is still to come."""
    commands: list[Command] = []
    at = 0
    while at < len(stream):
        opcode = stream[at]
        shifts = _shifts(opcode)
        width = (1 if opcode & BITS else 2) if shifts else ARGUMENT_BYTES.get(opcode, 0)
        data_at = end = at + 1 + width
        argument = int.from_bytes(stream[at + 1 : data_at], "little")
        if shifts and opcode & (WRITE | WRITE_TMS):
            end += 1 if opcode & BITS else argument + 1
        if end > len(stream):
            break
        data, repeats = stream[data_at:end], 1
        while opcode == 0x80 and stream.startswith(stream[at : at + 3], end):
            end, repeats = end + 3, repeats + 1
        commands.append(Command(opcode, argument, data, end - at, repeats))
        at = end
    return tuple(commands), stream[at:]


class Mpsse:
    def __init__(self, timeline: Timeline, ports: Ports, bus: I2cBus) -> None:
        self._timeline = timeline
        self._ports = ports
        self._bus = bus
        self._now = 0.0
        self._driven = 0
        self._queue: deque[Command] = deque()
        self.replies = bytearray()
        self.flushed = False
        self._actions: dict[int, Callable[[Command], None]] = {
            **dict.fromkeys(range(0x100), self._reject),
            **dict.fromkeys(filter(_shifts, range(0x80)), self._shift),
            **dict.fromkeys(SWITCHES, self._switch),
            **dict.fromkeys((0x88, 0x89, 0x94, 0x95, 0x9C, 0x9D), self._wait),
            0x80: self._set_low,
            0x81: self._get_low,
            0x82: self._set_high,
            0x83: self._get_high,
            0x86: self._set_divisor,
            0x87: self._send_immediate,
            0x8E: lambda command: self._idle_clocks((command.argument & 7) + 1),
            0x8F: lambda command: self._idle_clocks((command.argument + 1) * 8),
            0x9E: self._set_drive_zero,
        }
        self._set_defaults()

    def _set_defaults(self) -> None:
        self._on = {"loopback": False, "divide_by_5": True, "three_phase": False, "adaptive": False}
        self._divisor = self._drive_zero = self._shifted_in = 0
        self._low = self._low_outputs = self._high = self._high_outputs = 0
        self._stalled = False
        self._retime()
        self.purge_commands()

    def reset(self) -> None:
        """Every pin becomes an input."""
        self._set_defaults()
        self._now = self._timeline.now
        self._bus.resume()
        self._drive_low()
        self._drive_high()
        self._bus.rest()

    def purge_commands(self) -> None:
        self._queue.clear()
        self._partial = b""

    def purge_replies(self) -> None:
        self.replies.clear()
        self.flushed = False

    @property
    def backlog(self) -> int:
        """Bytes that wait in the FIFO."""
        return sum(command.size for command in self._queue) if self._queue else 0

    def run(self, stream: bytes = b"") -> None:
        """Execute until the commands run out, a wait never ends, or unread replies fill up."""
        commands, self._partial = parse(self._partial + stream)
        queue, replies, actions = self._queue, self.replies, self._actions
        queue.extend(commands)
        if not queue:
            return
        self._now = self._timeline.now
        self._bus.resume()
        while queue and not self._stalled and len(replies) < FIFO_BYTES:
            command = queue.popleft()
            actions[command.opcode](command)
        self._timeline.run_until(self._now)
        self._bus.rest()

    def low_pins(self, now: float) -> int:
        """AD3 to AD7 go nowhere, so as inputs they read the chip's own weak pull-ups."""
        pins = (self._low | ~self._low_outputs) & 0xFF & ~SDA
        return pins | SDA if self._read_sda(now) else pins

    def _read_sda(self, now: float) -> bool:
        # Without drive-zero, an output that is high overpowers the chip's acknowledge.
        forced_high = self._low & self._low_outputs & ~self._drive_zero & SDA
        return forced_high != 0 or self._bus.sda(now)

    def _drive_low(self) -> None:
        pulled = self._low_outputs & ~self._low
        self._bus.drive(self._now, not pulled & SCL, not pulled & SDA)

    def _drive_high(self) -> None:
        driven = self._high & self._high_outputs & ~(self._drive_zero >> 8)
        if driven != self._driven:
            self._driven = driven
            self._timeline.run_until(self._now)
            self._ports.drive_pins(driven)

    def _reject(self, command: Command) -> None:
        self.replies += bytes((BAD_COMMAND, command.opcode))

    def _switch(self, command: Command) -> None:
        name, on = SWITCHES[command.opcode]
        self._on[name] = on
        if name == "divide_by_5":
            self._retime()

    def _set_divisor(self, command: Command) -> None:
        self._divisor = command.argument
        self._retime()

    def _set_drive_zero(self, command: Command) -> None:
        self._drive_zero = command.argument
        self._drive_high()

    def _send_immediate(self, _: Command) -> None:
        self.flushed = bool(self.replies)

    def _set_low(self, command: Command) -> None:
        self._low_outputs, self._low = command.argument >> 8, command.argument & 0xFF
        self._drive_low()
        self._now += PORT_SECONDS * command.repeats

    def _set_high(self, command: Command) -> None:
        self._high_outputs, self._high = divmod(command.argument, 256)
        self._drive_high()
        self._now += PORT_SECONDS

    def _get_low(self, _: Command) -> None:
        self.replies.append(self.low_pins(self._now))
        self._now += PORT_SECONDS

    def _get_high(self, _: Command) -> None:
        self._timeline.run_until(self._now)
        pulled = self._high_outputs & ~self._high
        self.replies.append((self._driven | self._ports.sense_pins()) & ~pulled & 0xFF)
        self._now += PORT_SECONDS

    def _wait(self, command: Command) -> None:
        """Nothing on the bench moves GPIOL1, so a wait for it ends at once or never."""
        wants_high = not command.opcode & 1
        if bool(self.low_pins(self._now) & GPIOL1) == wants_high:
            return
        if command.opcode in (0x9C, 0x9D):
            self._idle_clocks((command.argument + 1) * 8)
        else:
            self._stalled = True

    def _retime(self) -> None:
        self._phase = (self._divisor + 1) * (5 if self._on["divide_by_5"] else 1) / 60e6

    def _idle_clocks(self, count: int) -> None:
        if self._on["adaptive"]:
            self._stalled = True
            return
        period = self._phase * (3 if self._on["three_phase"] else 2)
        end = self._now + count * period
        if self._low_outputs & SCL:
            while count > 1 and not self._bus.ignores_clocks:
                self._clock(0, False)
                count -= 1
            self._now = end - period
            self._clock(0, False)
        self._now = end

    def _shift(self, command: Command) -> None:
        opcode = command.opcode
        if self._on["adaptive"]:
            # AD7 is not wired to SCL, so the clock that it waits for never comes back.
            self._stalled = True
            return
        bits = (command.argument & 7) + 1 if opcode & BITS else 8
        for byte in command.data or bytes(1 if opcode & BITS else command.argument + 1):
            if opcode & WRITE_TMS:
                self._low = self._low & ~(DATA_OUT | TMS) | byte >> 7 << 1
                self._low |= TMS if byte >> bits - 1 & 1 else 0
                self._drive_low()
            seen = self._shift_bits(opcode, REVERSED[byte] if opcode & LSB_FIRST else byte, bits)
            if opcode & READ:
                # Fewer than eight bits leave earlier ones in the rest of the byte.
                self._shifted_in = seen = (self._shifted_in << bits | seen) & 0xFF
                self.replies.append(REVERSED[seen] if opcode & LSB_FIRST else seen)

    def _shift_bits(self, opcode: int, byte: int, bits: int) -> int:
        if bits == 8 and (whole := self._whole_byte(opcode, byte)) is not None:
            return whole
        if bits == 1:
            return self._clock(opcode, byte >= 0x80)
        seen = 0
        for bit in range(bits):
            seen = seen << 1 | self._clock(opcode, bool(byte << bit & 0x80))
        return seen

    def _whole_byte(self, opcode: int, byte: int) -> int | None:
        """The short cut for a byte clocked as I2C masters do."""
        if (
            opcode not in (0x11, 0x20)
            or not self._on["three_phase"]
            or self._on["loopback"]
            or self._low & SCL
            or self._low_outputs & (SCL | SDA) != SCL | DATA_OUT
            or not self._drive_zero & DATA_OUT
        ):
            return None
        if not opcode & WRITE:
            byte = 0xFF if self._low & DATA_OUT else 0
        phase = self._phase
        seen = self._bus.whole_byte(self._now, phase, byte)
        if seen is not None:
            self._low = self._low & ~DATA_OUT | (byte & 1) << 1
            self._now += 24 * phase
        return seen

    def _clock(self, opcode: int, bit: bool) -> bool:
        """One bit: data is set up, the clock pulses from its resting level, and data is held."""
        phase = self._phase
        leading_edge_falls = self._low & SCL != 0
        data = (self._low & ~DATA_OUT | bit << 1) if opcode & WRITE else self._low
        if data != self._low and (opcode & WRITE_FALLING != 0) != leading_edge_falls:
            self._low = data
            self._drive_low()
        self._now += phase
        reads_leading = (opcode & READ_FALLING != 0) == leading_edge_falls
        seen = reads_leading and self._sample()
        self._low = data ^ SCL
        self._drive_low()
        self._now += phase
        if not reads_leading:
            seen = self._sample()
        self._low = data
        self._drive_low()
        if self._on["three_phase"]:
            self._now += phase
        return seen

    def _sample(self) -> bool:
        return bool(self._low & DATA_OUT) if self._on["loopback"] else self._read_sda(self._now)
