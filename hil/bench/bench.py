"""The bench as a plan sees it: one board, behind the interlock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.bench.bus import Bus
from hil.bench.interlock import Interlock
from hil.bench.meter import Meter
from hil.bench.pace import FULL, Pace
from hil.bench.pins import Pins
from hil.bench.power import Power
from hil.bench.rack import Rack
from hil.bench.relays import Relays
from hil.bench.scope import Oscilloscope
from hil.bench.sources import Sources
from hil.bench.watched import WatchedPower
from hil.chips.catalogue import Chip
from instruments.errors import BenchError
from instruments.reading import Reading

if TYPE_CHECKING:
    from hil.methods.ovp import Correction


class Bench:
    """Assumes that the rack is in its safe state; after an error, make a new one."""

    def __init__(self, rack: Rack, chip: Chip, pace: Pace = FULL) -> None:
        self.rack = rack
        self.chip = chip
        self.pace = pace
        for role in rack.instruments.keys() & {"supply", "smu", "scanner"}:
            rack.instruments[role].checks_later = pace.checks_later
        if rack.has("scanner"):
            rack.scanner.auto_zero = pace.auto_zero
        self.scans: dict[tuple[float, float], dict[int, Reading]] = {}
        """Of the powered part, by input and current asked for, if the pace reuses them."""
        self.scope_correction: Correction | None = None
        self.interlock = interlock = Interlock(chip)
        self.relays = Relays(rack, interlock, chip.board)
        self.pins = Pins(rack, interlock, chip.board)
        self.bus = Bus(rack, interlock, chip.datasheet, chip.board.i2c_address)
        self.meter = Meter(rack, chip, pace)
        power = WatchedPower if pace.reads_rails and rack.has("scanner") else Power
        self.power = power(rack, chip, interlock, self.pins, self.relays, self.meter, pace)
        self.scope = Oscilloscope(rack, self.relays, chip.board)
        sources = Sources(rack, interlock, self.relays, chip.board)
        self.smu_at = sources.smu_at
        self.load_at = sources.load_at
        self.volts = self.meter.volts
        self.string_currents = self.meter.string_currents
        self.glance = self.meter.glance
        self.input_current = self.meter.input_current
        self.load_current = self.meter.load_current
        self.now = rack.clock.now
        self.dut = interlock.driver = chip.driver(self)

    @property
    def vin(self) -> float:
        """What the main input should be at the pin."""
        return self.power.wanted["main"]

    def wait(self, seconds: float) -> None:
        if self.rack.aborted.is_set():
            raise BenchError("Aborted by the operator.")
        self.meter.foresight.waiting()
        self.rack.clock.sleep(seconds)

    def set_vin(self, volts: float) -> None:
        self.power.set("main", volts)

    def bring_up(self, vin: float, *, next_vin: float | None = None) -> bool:
        """Nominal rails, control pins low and a healthy circuit. Returns whether power was down.

        `next_vin` is the input once the SMU has taken that rail over. The supply stays at `vin`.
        """
        was_down = not self.power.is_up
        self.meter.foresight.next_test()
        self.pins.all_low()
        self.relays.set(self.power.feeds)
        self.power.restore(vin)
        self.power.up()
        self.power.wanted["main"] = next_vin or vin
        return was_down

    def bring_down(self) -> None:
        self.scans.clear()
        self.meter.foresight.next_part()
        if self.pace.checks_later:
            self.power.confirm()
            self.pins.confirm()
        self.power.off()
        self.relays.set(())
