"""The backlight's other OVP settings, its report-only modes, and its over-current flag."""

from functools import partial

import pytest

import hil
from hil import Bench, Check
from hil.chips.ktz8866.driver import OVP_THRESHOLDS, Ktz8866
from hil.methods import ovp
from hil.methods.light import all_lit, all_regulated

pytestmark = hil.needs("scanner")

REACTION = 0.1
"""Longer than the longest fault delay."""
OVERLOAD_INPUT = 1.5
"""Amperes of input: above the lowest current limit, which is at most 1.38 A."""


def light(dut: Ktz8866, check: Check) -> float:
    target = dut.light(dut.gentle_current)
    check.require("strings_light", all_lit(dut.bench.string_currents().values(), target))
    return target


@pytest.mark.ovp
@hil.needs("scope")
@hil.once_per("temperature")
def test_ovp_settings(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """All but the highest, which has a row of its own."""
    light(dut, check)
    correction = ovp.correct_scope(bench)
    for code, nominal in enumerate(OVP_THRESHOLDS[:-1]):
        dut.dark()
        select = partial(dut.registers.set, BL_OVP=code)
        select()
        peak, _ = ovp.peak_with_strings_open(bench, correction, nominal, select)
        check(dut.datasheet.rows["ovp_setting"], peak, nominal=nominal, setting=f"BL_OVP {code}")
        # The strings take the output capacitor back down.
        dut.software_reset()
        dut.light(dut.gentle_current)


@pytest.mark.fault_latching
def test_open_string_report_only(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """At a low threshold, and with shorts only reported: the healthy sinks take the excess."""
    code = 0b100
    dut.registers.set(BL_OVP=code, OVP_MODE=0, LED_SHORT_MODE=0)
    target = light(dut, check)
    with check.step("with the fault"), bench.relays.closed("open_2"):
        bench.wait(REACTION)
        near = abs(bench.volts("VOUT").value / OVP_THRESHOLDS[code] - 1) < 0.15
        check.that("vout_stays_near_ovp", near)
        check.that("other_strings_lit", all_lit(bench.string_currents(1, 3).values(), target))
    with check.step("after the repair"):
        bench.wait(REACTION)
        check.that("strings_lit", all_regulated(bench.string_currents().values(), target))
        check.that("vout_returns", bench.volts("SINK1").value < 2.0)
        check.that("flag_set", "OVP" in dut.flags(), setting="OVP")
    with check.step("read again"):
        check.that("flag_clear", "OVP" not in dut.flags(), setting="OVP")


@pytest.mark.fault_latching
def test_shorted_leds_report_only(dut: Ktz8866, bench: Bench, check: Check) -> None:
    dut.registers.set(LED_SHORT_MODE=0)
    target = light(dut, check)
    with check.step("with the fault"), bench.relays.closed("short_3"):
        bench.wait(REACTION)
        check.that("strings_lit", all_regulated(bench.string_currents().values(), target))
    with check.step("after the repair"):
        check.that("flag_set", "LED_SHORT" in dut.flags(), setting="LED_SHORT")


@pytest.mark.fault_latching
@hil.needs("load")
def test_over_current_flag(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """The overload lasts, because the datasheet does not say how many cycles set the flag."""
    dut.registers.set(BL_CURRENT_LIMIT=0)
    target = light(dut, check)
    with check.step("healthy"):
        dut.flags()  # Charging the output capacitor may have reached the limit.
        check.that("flag_clear", "OCP" not in dut.flags(), setting="OCP")
    with bench.load_at("VOUT") as load:
        load.draw(OVERLOAD_INPUT * bench.vin / max(bench.volts("VOUT").value, 15.0))
        bench.wait(REACTION)
    with check.step("after the repair"):
        check.that("strings_lit", all_lit(bench.string_currents().values(), target))
        check.that("flag_set", "OCP" in dut.flags(), setting="OCP")
    with check.step("read again"):
        check.that("flag_clear", "OCP" not in dut.flags(), setting="OCP")
