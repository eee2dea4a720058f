"""What keeps the settings and what clears them, and the bus while EN is low."""

import pytest

import hil
from hil import Bench, Check
from hil.chips.ktd3122.driver import FULL_SCALE, START_UP, Ktd3122, ratio
from hil.methods.light import all_dark, all_regulated
from hil.methods.supply import IDLE_LIMIT, small_current

pytestmark = pytest.mark.registers

SETTINGS = {"CONTROL": 0x96, "BRIGHTNESS": 0x3C, "RAMP": 0x21, "PWM": 0xE2}
"""Every field away from its default, but for the bus in shutdown and one channel."""


def write_settings(dut: Ktd3122) -> None:
    for name, value in SETTINGS.items():
        dut.registers.write(name, value)


def expect(dut: Ktd3122, check: Check, *, kept: bool) -> None:
    for name, written in SETTINGS.items():
        register = dut.datasheet.registers[name]
        wrong = (
            dut.registers.read(name) ^ (written if kept else register.reset)
        ) & register.defined
        check.that("setting_kept" if kept else "setting_cleared", not wrong, setting=name)


def test_what_clears_the_settings(dut: Ktd3122, check: Check) -> None:
    write_settings(dut)
    with check.step("after enable_pin"):
        dut.restart()
        expect(dut, check, kept=True)
    with check.step("after software_reset"):
        dut.software_reset()
        expect(dut, check, kept=False)
    write_settings(dut)
    with check.step("after power_cycle"):
        dut.cycle_power()
        expect(dut, check, kept=False)


def test_address_increments(dut: Ktd3122, bench: Bench, check: Check) -> None:
    write_settings(dut)
    burst = bench.bus.read_burst(dut.datasheet.registers["CONTROL"].address, len(SETTINGS))
    check.that("burst_reads_in_order", list(burst) == list(map(dut.registers.read, SETTINGS)))


def test_set_up_in_shutdown(dut: Ktd3122, bench: Bench, check: Check) -> None:
    """The datasheet's preferred start: every setting first, and then EN."""
    code = 63
    target = FULL_SCALE * ratio(code)
    dut.disable()
    check.require("answers_in_shutdown", dut.answers())
    dut.registers.write("BRIGHTNESS", code)
    dut.registers.set(PWM_DISABLE=1)
    bench.wait(START_UP)
    check.that("dark_in_shutdown", all_dark(bench.string_currents().values(), target))

    dut.registers.set(I2C_IN_SHUTDOWN=0)
    check.that("bus_off_in_shutdown", not dut.answers(), setting="at once")

    dut.enable()
    bench.wait(START_UP)
    check.that("starts_as_set", all_regulated(bench.string_currents().values(), target, 0.1))
    check.that("answers_when_enabled", dut.answers())
    dut.disable()
    check.that("bus_off_in_shutdown", not dut.answers(), setting="after EN falls")


@hil.needs("scanner", "smu")
def test_shutdown_current_with_a_low_bus(bench: Bench, check: Check) -> None:
    """The text's example: a 1.8 V bus adds about 3 µA at 4.2 V, unless the interface is off."""
    bench.power.down()
    bench.set_vin(4.2)
    with bench.power.from_smu("main", limit=IDLE_LIMIT) as smu:
        listening = small_current(smu, IDLE_LIMIT)
        check.require("answers_in_shutdown", bench.dut.answers())
        bench.dut.registers.set(I2C_IN_SHUTDOWN=0)
        saved = listening - small_current(smu, IDLE_LIMIT)
    check.note("bus_leakage", saved, "A", setting="vin 4.2 V, bus 1.8 V")
    check.that("bus_off_saves_current", saved.value > saved.uncertainty)
