"""What each kind of reset clears, and what a dip of the input does not."""

import pytest

import hil
from hil import Bench, Check, Remedy
from hil.chips.driver import POWER_CYCLE, RESTART
from hil.chips.ktz8866.bias import PANEL
from hil.chips.ktz8866.driver import RAMPS, SOFTWARE_RESET, Ktz8866
from hil.methods.light import all_dark, all_regulated

pytestmark = pytest.mark.registers

CHANGES = {
    "BL_OVP": 6, "PWM_HYST": 2, "BRT_LSB": 2, "LED_EN": 0b011111, "VOUTN_RAMP": 2,
    "VOUTP_SC_FILT": 1, "REG": 44, "OUTP": 31, "OUTN": 29, "LED_SHORT_MODE": 0,
    "BL_CURRENT_LIMIT": 2, "RAMP_OFF_TIME": 3, "PWM_RAMP_TIME": 1,
}  # fmt: skip
"""With the backlight and the bias on, these take every register off its reset value."""
DIP = 2.2
"""Under the UVLO's falling threshold, and above the power-on reset at about 2.0 V."""


def change_everything(dut: Ktz8866) -> float:
    dut.registers.set(**CHANGES)
    dut.bias.on(*PANEL)
    return dut.light(dut.gentle_current)


def settings(dut: Ktz8866) -> dict[str, int]:
    table = dut.datasheet.registers
    return {name: dut.registers.read(name) for name in table if not table[name].read_only}


@hil.each("reset", lambda chip: (RESTART, SOFTWARE_RESET, POWER_CYCLE))
@hil.needs("scanner")
@hil.once_per("temperature")
def test_what_a_reset_clears(dut: Ktz8866, bench: Bench, check: Check, reset: Remedy) -> None:
    table = dut.datasheet.registers
    target = change_everything(dut)
    changed = all(value != table[name].reset for name, value in settings(dut).items())
    check.require("registers_take_writes", changed)
    # These set LED_SHORT and OVP, and are repaired before the reset.
    for fault in ("short_3", "open_2"):
        with bench.relays.closed(fault):
            bench.wait(0.1)

    reset.apply(dut)
    bench.wait(RAMPS)
    for name, value in settings(dut).items():
        check.that("register_reset", value == table[name].reset, setting=name)
    check.that("flags_clear", not dut.flags())
    check.that("strings_dark", all_dark(bench.string_currents().values(), target))
    check.that("rails_down", all(map(dut.bias.is_down, PANEL)))


@hil.needs("scanner")
def test_settings_survive_uvlo(dut: Ktz8866, bench: Bench, check: Check) -> None:
    vin, target = bench.vin, change_everything(dut)
    before = settings(dut)
    with check.step("in UVLO"):
        bench.set_vin(DIP)
        # The threshold has no printed minimum, so that it lies above the dip is our assumption.
        dark = all_dark(bench.string_currents(1).values(), target)
        check.that("strings_dark", dark, source="project")
        check.that("rails_off", not any(map(dut.bias.is_up, PANEL)), source="project")
    with check.step("after the dip"):
        bench.set_vin(vin)
        bench.wait(RAMPS)
        check.that("registers_kept", settings(dut) == before)
        check.that("strings_lit", all_regulated(bench.string_currents(1).values(), target))
        check.that("rails_up", all(map(dut.bias.is_up, PANEL)))


def test_bus_in_shutdown(dut: Ktz8866, check: Check) -> None:
    check.require("responds", dut.answers())
    dut.disable()
    check.that("silent_in_shutdown", not dut.answers())


def test_register_address_increments(dut: Ktz8866, bench: Bench, check: Check) -> None:
    names = ("BL_CFG1", "BL_CFG2", "BL_BRT_LSB", "BL_BRT_MSB")
    first = dut.datasheet.registers[names[0]].address
    burst = bench.rack.adapter.read_burst(bench.bus.address, first, len(names))
    check.that("burst_read", list(burst) == [dut.registers.read(name) for name in names])
