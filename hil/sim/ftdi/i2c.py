"""The chip's end of the I2C bus, edge by edge."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from hil.sim.ports import I2cTarget, Ports
from hil.sim.timeline import Timeline

ROUNDING = 2e-10
"""Absorbs the rounding of the timeline's floats, so that a time just at its limit is met."""


@dataclass(frozen=True, slots=True)
class Needs:
    period: float = 0.0
    low: float = 0.0
    high: float = 0.0
    bus_free: float = 0.0
    start_setup: float = 0.0
    start_hold: float = 0.0
    stop_setup: float = 0.0
    data_setup: float = 0.0
    data_hold: float = 0.0
    data_valid: float = 0.0


class Byte(Enum):
    """What the byte now on the bus is to the target."""

    ADDRESS = auto()
    POINTER = auto()
    WRITTEN = auto()
    READ = auto()


ADDRESS, POINTER, WRITTEN, READ = Byte


class I2cBus:
    """A target that is hurried drops the transfer and waits for the next START.

    One that misses a STOP takes the bus for busy, and so loses the transfer that follows.
    """

    def __init__(self, timeline: Timeline, ports: Ports) -> None:
        self._timeline = timeline
        self._ports = ports
        self.scl = True
        self.refuse_address = self.refuse_data = False
        self._master_sda = True
        self._resting = True, True
        self._stuck_clocks = 0.0
        self._target: I2cTarget | None = None
        self._needs = Needs()
        self._asked: object = None
        self._shortest_phase = 0.0
        self._byte: Byte | None = None
        self._clocks = self._shift = self._pointer = 0
        self._acknowledged = self._missed_stop = False
        self._holds = self._held = self._reported = False
        self._rose = self._fell = self._moved = self._valid = -math.inf
        self._started = self._stopped = -math.inf

    @property
    def ignores_clocks(self) -> bool:
        return self._byte is None and self._stuck_clocks in (0, math.inf)

    def stick(self, clocks: float) -> None:
        """The chip hangs with SDA low, until it has seen this many clocks."""
        self._drop()
        self._stuck_clocks = clocks

    def resume(self) -> None:
        """Time has passed, in which the chip may have lost its power or left the socket."""
        if self._byte is not None:
            target = self._ports.i2c_target()
            if target is None or target is not self._target or target.i2c_address() is None:
                self._drop()

    def rest(self) -> None:
        # A pause in mid-transfer is too short to be a level.
        steady = self._byte in (None, ADDRESS)
        if steady and self._resting != (self.scl, self._master_sda):
            self._resting = self.scl, self._master_sda
            lines = zip(("SCL", "SDA"), self._resting, strict=True)
            self._ports.adapter_holds(frozenset(line for line, high in lines if not high))
        holds = self._holds or self._stuck_clocks > 0
        if holds != self._reported:
            self._reported = holds
            self._ports.chip_holds_sda(holds)

    def sda(self, now: float) -> bool:
        return self._master_sda and not self._pulled(now)

    def drive(self, now: float, scl: bool, sda: bool) -> None:
        """The master's outputs; True lets a line go. If both change, SDA does with SCL low."""
        if self.scl and not scl:
            self._fall(now)
        if sda != self._master_sda:
            self._master_sda = sda
            if not self.scl:
                self._moved = now
                self._require(now - self._fell, self._needs.data_hold)
            elif not self._pulled(now):
                (self._stop if sda else self._start)(now)
        if scl and not self.scl:
            self._rise(now)

    def whole_byte(self, now: float, phase: float, sent: int) -> int | None:
        """Eight three-phase clocks at once; the byte seen on SDA, or None if its edges matter."""
        needs = self._needs
        if (
            self._byte is None
            or self._clocks
            or phase < self._shortest_phase
            or now - self._fell < needs.data_hold
            or now + phase - self._fell < max(needs.low, needs.data_valid)
            or now + phase - self._rose < needs.period
        ):
            return None
        if self._byte is READ:
            seen = sent & self._shift
            self._holds = not self._shift & 1
        else:
            seen = self._shift = sent
        self._master_sda = bool(sent & 1)
        self._moved = now + 21 * phase
        self._rose = now + 22 * phase
        self._clocks = 8
        self._fall(now + 23 * phase)
        return seen

    def _pulled(self, now: float) -> bool:
        return self._stuck_clocks > 0 or (self._holds if now >= self._valid else self._held)

    def _require(self, given: float, needed: float) -> None:
        if given + ROUNDING < needed:
            self._drop()

    def _drop(self) -> None:
        self._byte = None
        self._holds = self._held = False

    def _start(self, now: float) -> None:
        self._drop()
        self._timeline.run_until(now)
        before, self._target = self._target, self._ports.i2c_target()
        if self._target is None or (self._missed_stop and self._target is before):
            return
        if (asked := self._target.i2c_needs()) != self._asked:
            self._asked = dict(asked)
            self._needs = needs = Needs(**asked)
            self._shortest_phase = max(
                needs.period / 3,
                max(needs.low, needs.data_valid) / 2,
                needs.high,
                needs.data_setup,
                needs.data_hold,
            )
        self._byte, self._clocks, self._started = ADDRESS, 0, now
        self._require(now - self._stopped, self._needs.bus_free)
        self._require(now - self._rose, self._needs.start_setup)
        self._rose = -math.inf

    def _stop(self, now: float) -> None:
        self._drop()
        self._missed_stop = now - self._rose + ROUNDING < self._needs.stop_setup
        self._stopped = now

    def _rise(self, now: float) -> None:
        self.scl = True
        needs = self._needs
        if (
            now - self._fell + ROUNDING < needs.low
            or now - self._rose + ROUNDING < needs.period
            or now - self._moved + ROUNDING < needs.data_setup
        ):
            self._drop()
        self._rose = now
        self._clocks += 1
        if self._byte is not READ:
            if self._clocks <= 8:
                self._shift = (self._shift << 1 | self._master_sda) & 0xFF
        elif self._clocks == 9:
            self._acknowledged = not self._master_sda

    def _fall(self, now: float) -> None:
        self.scl = False
        self._fell = now
        if self._stuck_clocks:
            self._stuck_clocks -= 1
        if (
            now - self._rose + ROUNDING < self._needs.high
            or now - self._started + ROUNDING < self._needs.start_hold
        ):
            self._drop()
        if self._byte is None or self._target is None:
            return
        self._held = self._holds
        self._valid = now + self._needs.data_valid - ROUNDING
        if self._clocks == 9:
            self._next_byte(now, self._target)
        if self._byte is READ:
            self._holds = self._clocks < 8 and not self._shift << self._clocks & 0x80
        elif self._clocks == 8:
            self._timeline.run_until(now)
            self._holds = self._acknowledged = self._accept(self._target)
        else:
            self._holds = False

    def _accept(self, target: I2cTarget) -> bool:
        if self._byte is ADDRESS:
            if self._shift >> 1 != target.i2c_address():
                return False
            refused, self.refuse_address = self.refuse_address, False
            return not refused
        if self.refuse_data:
            self.refuse_data = False
            return False
        if self._byte is POINTER:
            self._pointer = self._shift
        else:
            target.i2c_write(self._pointer, self._shift)
            self._pointer = (self._pointer + target.auto_increment) & 0xFF
        return True

    def _next_byte(self, now: float, target: I2cTarget) -> None:
        self._clocks = 0
        if not self._acknowledged:
            self._drop()
        elif self._byte is READ or (self._byte is ADDRESS and self._shift & 1):
            self._byte = READ
            self._timeline.run_until(now)
            self._shift = target.i2c_read(self._pointer)
            self._pointer = (self._pointer + target.auto_increment) & 0xFF
        else:
            self._byte = POINTER if self._byte is ADDRESS else WRITTEN
