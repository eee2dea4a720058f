"""pSemi ARC2C0608: six sinks, over I2C or, with VDDIO grounded, from straps and a resistor."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Fault, Remedy
from hil.chips.psemi import SOFTWARE_RESET, START_UP, TOP, Psemi
from instruments.roles import Rail

DIRECT_PWM = 0b11
"""The fourth value of DIMCODE."""
ADDRESS_PASSWORD = 0x6C
ISET_VOLTS = 0.4
MULTIPLIERS = (937.5, 1250.0, 1562.5, 1875.0)
"""By MAX_I: full scale over the current in ISET. Without I2C it is the last."""

STRINGS_OFF = Remedy("strings_off", lambda dut: dut.clear_strings(*range(1, 7)))
OPEN_STRING_OFF = Remedy("open_string_off", lambda dut: dut.clear_strings(2))
OTHER_STRING_OFF = Remedy("other_string_off", lambda dut: dut.clear_strings(5))


class Arc2c0608(Psemi):
    gentle_current = 1.5e-3
    """The strings must stay well under the OVP setting of 24 V."""
    string_volts = 21.0
    """At a few milliamperes. It allows the 8.7 V up to which the datasheet specifies VOUT."""
    full_scales = (15e-3, 20e-3, 25e-3, 30e-3)
    trimmed_scale = 30e-3
    ovp_thresholds = {1: 24.0, 2: 20.0}
    fault_ovp = 1
    pulse_frequencies = (2.5e3, 5e3, 10e3, 20e3, 40e3)
    tunings = {5: 2.41, 10: 4.96, 15: 7.64, 32: 20.2, 63: 41.5}
    fade_steps = {code: 50e-6 * code for code in (1, 21, 42)}
    # The datasheet gives times to settle, taken here as to within one code.
    filter_times = {code: time / math.log(TOP) for code, time in enumerate((3.7, 1.7, 0.8), 1)}
    faults = (
        Fault(
            "open_string",
            ("open_2",),
            delay=50e-3,
            flags=frozenset({"LED_OPEN", "VOUT_OVP"}),
            read_clears=frozenset({"VOUT_OVP"}),
            # Reconnected, it draws what it can from a VOUT that the other strings set.
            lit_after_repair=None,
            kept_by=(NEW_BRIGHTNESS, OTHER_STRING_OFF),
            cleared_by=(RESTART, SOFTWARE_RESET, OPEN_STRING_OFF),
        ),
        Fault(
            "shorted_leds",
            ("short_3",),
            delay=50e-3,
            flags=frozenset({"LED_SHORT"}),
            kept_by=(NEW_BRIGHTNESS, OTHER_STRING_OFF),
            cleared_by=(RESTART, SOFTWARE_RESET, STRINGS_OFF, POWER_CYCLE),
        ),
    )

    def logic_level(self, rail: Rail, volts: float) -> float:
        """The bus follows VDDIO, but EN shares the logic rail and needs 1.1 V."""
        return max(volts, 1.2) if rail == "aux" else self.board.logic

    def clear_strings(self, *strings: int) -> None:
        """Disable these strings and read STATUS2, which together clear their faults."""
        mask = sum(1 << string - 1 for string in strings)
        self.registers.set(LEDEN=self.registers.get("LEDEN") & ~mask)
        self.bench.wait(self.shutdown_time)
        self.registers.read("STATUS2")

    @contextmanager
    def without_i2c(self) -> Iterator[None]:
        """Power the board afresh with VDDIO grounded and the chip disabled; leave it unpowered."""
        bench = self.bench
        self.require_step_up()
        bench.power.down()
        with bench.relays.closed("aux_ground"):
            bench.power.up(without="aux")
            yield
            bench.rack.adapter.set_lines(scl=True, sda=True)
            bench.power.down()

    def start_from_straps(self, *, scl: bool = False, sda: bool = False) -> None:
        """Restart, so that MODE and FSET are sampled. SCL and SDA select IMAXTUNE."""
        self.disable()
        self.bench.rack.adapter.set_lines(scl=scl, sda=sda)
        self.enable()
        self.bench.wait(START_UP)

    @property
    def iset_current(self) -> float:
        """What the board's resistor draws from ISET at the pin's nominal voltage."""
        return ISET_VOLTS / self.board.resistors["ISET"]

    def may_raise_ovp(self, register: int, value: int) -> bool:
        if register != self.datasheet.registers["COMMAND"].address:
            return False
        return bool(value & 0x40) or value >> 2 & 0x03 not in self.ovp_thresholds
