"""Direct PWM, in which the pin switches every string itself."""

import pytest

import hil
from hil import Bench, Check, Row
from hil.chips.arc2c0608.driver import DIRECT_PWM, Arc2c0608
from hil.methods.light import is_lit
from hil.methods.pulses import one_pulse, phase, pulses, width

pytestmark = [pytest.mark.dimming, hil.needs("scanner", "scope", "generator")]


def light_directly(dut: Arc2c0608, bench: Bench, check: Check) -> float:
    dut.set_up(DIMCODE=DIRECT_PWM)
    bench.pins.set("PWM", True)
    dut.start()
    full_scale = bench.string_currents(1)[1]
    check.require("strings_light", is_lit(full_scale, dut.trimmed_scale))
    return full_scale.value


def test_direct_pwm(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    full_scale = light_directly(dut, bench, check)
    # Whole periods in a mains cycle of either frequency, and none of the chip's own.
    frequency = 1500.0
    for duty in (0.1, 0.5, 0.9):
        actual = bench.pins.pwm(frequency, duty)
        bench.wait(dut.pwm_settling)
        setting = f"direct, {duty:.0%}"
        check(
            dut.datasheet.rows["dimming_error"],
            100 * bench.string_currents(1)[1] / full_scale,
            setting=setting,
            nominal=100 * actual,
        )
    seen = pulses(bench, full_scale, frequency)
    check.that(
        "follows_input", seen is not None and abs(seen.frequency.value / frequency - 1) < 0.02
    )
    shift, _ = phase(bench, full_scale, frequency)
    check.that("no_phase_shift", shift is not None and shift.value < 2)


@hil.rows("direct_pwm_skew")
def test_direct_pwm_skew(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    """As a difference of widths, in which the two probes' delays cancel."""
    full_scale = light_directly(dut, bench, check)
    bench.pins.pwm(20e3, 0.02)
    bench.wait(dut.pwm_settling)
    shot = one_pulse(bench, full_scale, 2e-6, "PWM")
    output = width(shot["STRING1"], full_scale * bench.meter.shunt(1).value / 2)
    given = width(shot["PWM"], bench.pins.logic / 2)
    check.require("strings_pulse", output is not None and given is not None)
    assert output is not None
    assert given is not None
    check(row, output - given)
