"""A start with no inductor."""

import pytest

import hil
from hil import Bench, Check
from hil.chips.pe23108.driver import Pe23108
from hil.methods.light import all_dark, all_lit

pytestmark = pytest.mark.fault_latching


@hil.needs("scanner", "load")
def test_missing_inductor(dut: Pe23108, bench: Bench, check: Check) -> None:
    # The relay must not break the inductor's current, so it moves only with the chip disabled.
    dut.disable()
    with check.step("with the fault"), bench.relays.closed("lift_inductor"):
        dut.drain_output()
        dut.enable()
        target = dut.light(dut.gentle_current)
        check.that("strings_dark", all_dark(bench.string_currents().values(), target))
        flags = dut.flags()
        for flag in ("SS_TIMEOUT", "VX_UV"):
            check.that("flag_set", flag in flags, setting=flag)
        dut.disable()
    with check.step("after the repair"):
        dut.enable()
        target = dut.light(dut.gentle_current)
        check.that("strings_light", all_lit(bench.string_currents().values(), target))
