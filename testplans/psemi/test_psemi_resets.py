"""Standby, and what each kind of reset clears."""

import pytest

import hil
from hil import Bench, Check, Remedy
from hil.chips.driver import RESTART
from hil.chips.psemi import SETTLING, SOFTWARE_RESET, START_UP, Psemi
from hil.methods.light import all_dark, all_lit

pytestmark = [pytest.mark.registers, hil.only("pe23108", "arc2c0608")]

UNLISTED = 0x10


def dip_input(dut: Psemi) -> None:
    """Through UVLO and back, with EN high throughout."""
    vin = dut.bench.vin
    dut.bench.set_vin(3.5)
    dut.bench.set_vin(vin)


INPUT_DIP = Remedy("input_dip", dip_input)


def settings(dut: Psemi) -> dict[str, int]:
    table = dut.datasheet.registers
    kept = (name for name in table if not (table[name].read_only or table[name].clears_on_read))
    return {name: dut.registers.read(name) for name in kept}


def light_away_from_defaults(dut: Psemi, bench: Bench, check: Check) -> float:
    dut.registers.set(BOOST_MODE=1, FSW_BOOST=5, PWM_DIM_FREQ=2, PWMFILTER=1, IMAXTUNE=1)
    target = dut.light(dut.gentle_current)
    check.require("strings_light", all_lit(bench.string_currents().values(), target))
    return target


@hil.each("reset", lambda chip: (RESTART, SOFTWARE_RESET, INPUT_DIP))
def test_reset_restores_defaults(dut: Psemi, bench: Bench, check: Check, reset: Remedy) -> None:
    target = light_away_from_defaults(dut, bench, check)
    dut.registers.set(FADING_SPEED=1)
    reset.apply(dut)
    bench.wait(SETTLING)
    for name, value in settings(dut).items():
        restored = value == dut.datasheet.registers[name].reset
        check.that("register_restored", restored, setting=f"{name}, {reset.name}")
    dark = all_dark(bench.string_currents().values(), target)
    check.that("strings_dark", dark, setting=reset.name)


def test_standby_keeps_settings(dut: Psemi, bench: Bench, check: Check) -> None:
    target = light_away_from_defaults(dut, bench, check)
    before = settings(dut)
    with check.step("in standby"):
        dut.registers.set(I2C_STANDBY=1)
        bench.wait(SETTLING)
        check.that("strings_dark", all_dark(bench.string_currents().values(), target))
        check.that("responds", dut.answers())
    with check.step("after standby"):
        dut.registers.set(I2C_STANDBY=0)
        bench.wait(START_UP)
        check.that("registers_kept", settings(dut) == before)
        check.that("strings_light", all_lit(bench.string_currents().values(), target))


def test_unlisted_register(dut: Psemi, bench: Bench, check: Check) -> None:
    check.that("unlisted_register_reads_ff", bench.bus.read(UNLISTED) == 0xFF)
