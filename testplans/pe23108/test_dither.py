"""The three dither bits, below the twelve of the brightness code."""

import pytest

import hil
from hil import Bench, Check, Reading
from hil.chips.formulas import mean
from hil.chips.pe23108.driver import DITHERED_TOP, Pe23108
from hil.chips.psemi import SETTLING
from hil.methods.light import is_lit

pytestmark = pytest.mark.dimming

BASE = 512


@hil.needs("scanner")
def test_dither(dut: Pe23108, bench: Bench, check: Check) -> None:
    """On the largest full scale, where a step is 1 µA, and at a current too low to drift."""
    step = dut.full_scales[-1] / DITHERED_TOP

    def current(code: int) -> Reading:
        dut.set_dithered_brightness(code)
        bench.wait(SETTLING)
        return mean(bench.string_currents(up_to=1e-3, nplc=10))

    dut.set_up(MAX_I=len(dut.full_scales) - 1, DITHER_ENABLE=1)
    dut.set_dithered_brightness(BASE)
    dut.start()
    base = current(BASE)
    check.require("strings_light", is_lit(base, BASE * step))
    for steps in (1, 2, 4):
        check(
            dut.datasheet.rows["dither_error"],
            current(BASE + steps) - base,
            setting=f"DITHER_LSB {steps}",
            nominal=steps * step,
        )

    dut.registers.set(DITHER_ENABLE=0)
    change = current(BASE + 7) - current(BASE)
    check.that("dither_bits_ignored_when_off", abs(change.value) < 2 * step)
