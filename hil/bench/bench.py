"""The bench as a plan sees it: one board, behind the interlock."""

from hil.bench.bus import Bus
from hil.bench.interlock import Interlock
from hil.bench.meter import Meter
from hil.bench.pins import Pins
from hil.bench.power import Power
from hil.bench.rack import Rack
from hil.bench.relays import Relays
from hil.bench.scope import Oscilloscope
from hil.bench.sources import Sources
from hil.chips.catalogue import Chip
from instruments.errors import BenchError


class Bench:
    """Assumes that the rack is in its safe state; after an error, make a new one."""

    def __init__(self, rack: Rack, chip: Chip) -> None:
        self.rack = rack
        self.chip = chip
        self.interlock = interlock = Interlock(chip)
        self.relays = Relays(rack, interlock, chip.board)
        self.pins = Pins(rack, interlock, chip.board)
        self.bus = Bus(rack, interlock, chip.datasheet, chip.board.i2c_address)
        self.meter = Meter(rack, chip)
        self.power = Power(rack, chip, interlock, self.pins, self.relays, self.meter)
        self.scope = Oscilloscope(rack, self.relays, chip.board)
        sources = Sources(rack, interlock, self.relays, chip.board)
        self.smu_at = sources.smu_at
        self.load_at = sources.load_at
        self.volts = self.meter.volts
        self.string_currents = self.meter.string_currents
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
        self.rack.clock.sleep(seconds)

    def set_vin(self, volts: float) -> None:
        self.power.set("main", volts)

    def bring_up(self, vin: float) -> bool:
        """Nominal rails, control pins low and a healthy circuit. Returns whether power was down."""
        was_down = not self.power.is_up
        self.pins.all_low()
        self.relays.set(())
        self.power.restore(vin)
        self.power.up()
        return was_down

    def bring_down(self) -> None:
        self.power.off()
        self.relays.set(())
