"""The sinks' range and steps, their enables, and the writes that wait for the high byte."""

import pytest

import hil
from hil import Bench, Check, Dimming, Reading, Row
from hil.chips import formulas
from hil.chips.ktz8866.driver import (
    CODE_RAMP,
    EXPONENTIAL,
    FULL_SCALE,
    LINEAR,
    RAMPS,
    Ktz8866,
    exponential,
    full_scale,
    linear,
)
from hil.methods.light import all_dark, all_lit, all_regulated, is_dark, is_lit

pytestmark = pytest.mark.sinks

LOW_CODE, HIGH_CODE = 255, 1023
"""Well above the meter's offset, and within what every input can drive."""


def current_at(dut: Ktz8866, dimming: Dimming, code: int) -> Reading:
    dut.dim(dimming, code)
    return formulas.mean(dut.bench.string_currents())


@hil.rows("minimum_current")
def test_minimum_current(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    for mapping, dimming in (("linear", LINEAR), ("exponential", EXPONENTIAL)):
        dut.start_dimming(dimming)
        lowest = current_at(dut, dimming, 1)
        check(row, lowest, setting=mapping)
        check.that("code_1_lit", is_lit(lowest, FULL_SCALE * linear(1)), setting=mapping)
        dut.dim(dimming, 0)
        bench.wait(RAMPS)
        off = formulas.mean(bench.string_currents())
        check.that("code_0_dark", is_dark(off, FULL_SCALE * linear(1)), setting=mapping)


@hil.rows("current_step")
def test_linear_step(dut: Ktz8866, check: Check, row: Row) -> None:
    dut.start_dimming(LINEAR)
    low, high = (current_at(dut, LINEAR, code) for code in (LOW_CODE, HIGH_CODE))
    check(row, (high - low) / (HIGH_CODE - LOW_CODE))


@hil.rows("current_step_ratio")
def test_exponential_step(dut: Ktz8866, check: Check, row: Row) -> None:
    dut.start_dimming(EXPONENTIAL)
    low, high = (current_at(dut, EXPONENTIAL, code) for code in (LOW_CODE, HIGH_CODE))
    check.require("strings_light", min(low.value, high.value) > low.uncertainty)
    ratio, steps = high / low, HIGH_CODE - LOW_CODE
    step = ratio.value ** (1 / steps)
    check(row, 100 * Reading(step - 1, step * ratio.uncertainty / ratio.value / steps))


def test_full_scale_settings(dut: Ktz8866, check: Check) -> None:
    """Each bit of IFS alone."""
    dut.start_dimming(LINEAR)
    for code in (0, 1, 2, 4, 8, 16):
        dut.registers.set(IFS=code)
        scale = current_at(dut, LINEAR, HIGH_CODE) / linear(HIGH_CODE)
        tolerance = dut.datasheet.rows["full_scale_error"]
        check(tolerance, scale, nominal=full_scale(code), setting=f"IFS {code}")


def test_deferred_brightness(dut: Ktz8866, bench: Bench, check: Check) -> None:
    def gives(share: float) -> bool:
        bench.wait(CODE_RAMP)
        return all_regulated(bench.string_currents(1).values(), FULL_SCALE * share, within=0.15)

    # At these codes the low bits and the mapping each change the current by more than half.
    dut.start_dimming(LINEAR)
    dut.dim(LINEAR, 8)
    dut.registers.set(BRT_LSB=7)
    check.that("write_is_deferred", gives(linear(8)), setting="BRT_LSB")
    dut.registers.set(BRT_MSB=1)
    check.that("deferred_write_acts", gives(linear(15)), setting="BRT_LSB")
    dut.registers.set(BLED_MAP=0)
    check.that("write_is_deferred", gives(linear(15)), setting="BLED_MAP")
    dut.registers.set(BRT_MSB=1)
    check.that("deferred_write_acts", gives(exponential(15)), setting="BLED_MAP")


@hil.needs("scanner")
def test_sink_enables(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """In these three patterns no two sinks are alike, and each is both on and off."""
    for enables in (0b010101, 0b100110, 0b111000):
        dut.dark()
        dut.registers.set(LED_EN=enables)
        target = dut.light(dut.gentle_current)
        for string, current in bench.string_currents().items():
            obeys = (is_lit if enables >> string - 1 & 1 else is_dark)(current, target)
            check.that("sink_follows_enable", obeys, channel=string, setting=f"{enables:06b}")


@hil.needs("scanner")
def test_no_feedback_stops_the_boost(dut: Ktz8866, bench: Bench, check: Check) -> None:
    target = dut.light(dut.gentle_current)
    check.require("strings_light", all_lit(bench.string_currents().values(), target))
    dut.registers.set(FB_DISABLE=0b111111)
    bench.wait(0.2)
    check.that("strings_dark", all_dark(bench.string_currents().values(), target))


@hil.needs("scanner", "smu")
def test_grounded_sink_is_left_out(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """Were it taken for an open string, VOUT would rise to the OVP threshold."""
    dut.disable()
    with bench.relays.closed("open_1"), bench.smu_at("SINK1") as smu:
        smu.force_voltage(0.0, limit=0.01)
        dut.enable()
        target = dut.light(dut.gentle_current)
        others = bench.string_currents(*range(2, dut.board.strings + 1))
        check.that("other_strings_lit", all_lit(others.values(), target))
        check.that("flag_clear", "OVP" not in dut.flags(), setting="OVP", source="project")
        dut.dark()
