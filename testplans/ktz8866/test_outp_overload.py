"""An overload of OUTP: its flag latches until it is read."""

import pytest

import hil
from hil import Bench, Check, Driver

pytestmark = pytest.mark.fault_latching

LIGHT_LOAD, OVERLOAD = 0.1, 0.4
LONGEST_FILTER = 2e-3


@hil.needs("scanner", "load")
def test_outp_overload(dut: Driver, bench: Bench, check: Check) -> None:
    def outp_is_up() -> bool:
        return bench.volts("OUTP").value > 5.0

    dut.registers.set(LCD_EN=1, OUTP_EN=1)
    bench.wait(10e-3)
    with bench.load_at("OUTP") as load:
        with check.step("healthy"):
            load.draw(LIGHT_LOAD)
            check.require("outp_regulates", outp_is_up())
            check.that("flag_clear", not dut.flags(), setting="OUTP_SHORT")
        with check.step("with the fault"):
            load.draw(OVERLOAD)
            bench.wait(2 * LONGEST_FILTER)
            check.that("outp_limits", not outp_is_up())

    with check.step("after the repair"):
        check.that("outp_regulates", outp_is_up())
        check.that("flag_set", "OUTP_SHORT" in dut.flags(), setting="OUTP_SHORT")
    with check.step("read again"):
        check.that("flag_clear", not dut.flags(), setting="OUTP_SHORT")
