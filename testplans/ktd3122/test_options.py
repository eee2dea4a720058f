"""The options in the control and PWM registers, and the range of the PWM duty."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.ktd3122.driver import (
    FULL_SCALE,
    FULL_SCALES,
    PWM_FREQUENCY,
    START_UP,
    STEPS,
    Ktd3122,
    ratio,
)
from hil.methods import converter
from hil.methods.light import is_dark, is_lit
from hil.methods.pwm import share_at, start_at_full_duty
from hil.quantities import show


def expect_only(dut: Ktd3122, check: Check, lit: int, target: float) -> None:
    for string, current in dut.bench.string_currents().items():
        if string == lit:
            check.that("string_lights", is_lit(current, target), channel=string)
        else:
            check.that("string_dark", is_dark(current, target), channel=string)


@pytest.mark.converter
@hil.rows("frequency_shift")
@hil.needs("scanner", "scope")
def test_frequency_shift(dut: Ktd3122, bench: Bench, check: Check, row: Row) -> None:
    check.require("strings_light", dut.lights(FULL_SCALE))
    for code, nominal in enumerate((500e3, 1e6)):
        frequencies: list[Reading] = []
        for shift in (0, 1):
            dut.registers.set(FREQUENCY=code, FREQUENCY_SHIFT=shift)
            bench.wait(START_UP)
            frequencies.append(converter.switching_frequency(bench, nominal))
        plain, shifted = frequencies
        check(row, 100 * (shifted / plain - 1), setting=show(nominal, "Hz"))


@pytest.mark.current_accuracy
@hil.rows("full_scale_accuracy")
def test_full_scales(dut: Ktd3122, bench: Bench, check: Check, row: Row) -> None:
    """At half brightness, which the converter can supply at any full scale."""
    half = STEPS // 2 - 1
    dut.light(FULL_SCALE * ratio(half))
    for code, full_scale in enumerate(FULL_SCALES):
        dut.registers.set(FULL_SCALE=code)
        bench.wait(START_UP)
        errors = dut.accuracy(bench.string_currents(), full_scale * ratio(half))
        check(row, errors, setting=show(full_scale, "A"))


@pytest.mark.sinks
@hil.needs("scanner")
def test_channel_enables(dut: Ktd3122, bench: Bench, check: Check) -> None:
    target = dut.light(dut.gentle_current)
    for string in (1, 2):
        with check.step(f"channel {string} alone"):
            dut.registers.set(CHANNELS=1 << string - 1)
            bench.wait(START_UP)
            expect_only(dut, check, string, target)


@pytest.mark.sinks
@hil.needs("scanner", "smu")
def test_grounded_sink_is_left_out(dut: Ktd3122, bench: Bench, check: Check) -> None:
    """A chip that missed it would chase the grounded sink up to the OVP threshold."""
    dut.disable()
    with bench.relays.closed("open_1"), bench.smu_at("SINK1") as smu:
        smu.force_voltage(0.0, limit=converter.SERIES_LIMIT)
        dut.enable()
        target = dut.light(dut.gentle_current)
        check.that("string_lights", is_lit(bench.string_currents(2)[2], target), channel=2)
        check.that("flag_clear", "OVP" not in dut.flags(), setting="OVP", source="project")
        dut.disable()


@pytest.mark.dimming
@hil.rows("pwm_duty_range")
@hil.needs("generator")
def test_pwm_duty_range(dut: Ktd3122, bench: Bench, check: Check, row: Row) -> None:
    full = start_at_full_duty(dut, check, row)
    lowest = row.limits[0] / 100
    share = share_at(dut, row.conditions.frequency, lowest, full)
    # The pulse lasts two periods of the chip's sampling clock, so it may be counted one out.
    check.works(row, 0.4 * lowest < share.value < 1.6 * lowest, setting="lowest")
    check.works(row, abs(full.value / FULL_SCALE - 1) < 0.1, setting="highest")
    check.note("dimming_lowest_current", share * full, "A", channel=1, setting="pwm")


@pytest.mark.dimming
@hil.needs("generator")
def test_pwm_options(dut: Ktd3122, bench: Bench, check: Check) -> None:
    """The current is the product of full scale, brightness and duty."""
    code, duty = 63, 0.25
    dut.start_pwm()
    dut.registers.write("BRIGHTNESS", code)
    bench.pins.pwm(PWM_FREQUENCY, duty)
    for name, fields, expected in (
        ("active high", {"PWM_ACTIVE_LOW": 0}, duty),
        ("active low", {"PWM_ACTIVE_LOW": 1}, 1 - duty),
        ("disabled", {"PWM_DISABLE": 1}, 1.0),
    ):
        dut.registers.set(**fields)
        bench.wait(dut.pwm_settling)
        share = bench.string_currents(1)[1].value / (FULL_SCALE * ratio(code))
        check.that("current_follows_pwm", abs(share / expected - 1) < 0.1, setting=name)
