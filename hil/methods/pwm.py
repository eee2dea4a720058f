"""String 1's current against the PWM pin, as a share of its current at 100 % duty."""

from hil.check import Check
from hil.chips.datasheet import Row
from hil.chips.driver import Driver
from hil.methods.light import is_lit
from instruments.reading import Reading

_NPLC = 10.0
"""Long enough to average a string that is itself pulsed at the lowest input frequency."""


def start_at_full_duty(dut: Driver, check: Check, row: Row) -> Reading:
    full_scale = dut.start_pwm(row)
    dut.bench.pins.set("PWM", True)
    dut.bench.wait(dut.pwm_settling)
    full = dut.bench.string_currents(1, nplc=_NPLC)[1]
    check.require("strings_light", is_lit(full, full_scale))
    return full


def share_at(dut: Driver, frequency: float, duty: float, full: Reading) -> Reading:
    dut.bench.pins.pwm(frequency, duty)
    dut.bench.wait(dut.pwm_settling + 3 / frequency)
    return dut.bench.string_currents(1, nplc=_NPLC)[1] / full
