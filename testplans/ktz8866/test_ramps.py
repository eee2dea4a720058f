"""The three ramps of the current, one at a time: on and off, code to code, and duty to duty."""

from collections.abc import Callable
from functools import partial

import pytest

import hil
from hil import Bench, Check
from hil.bench.scope import Edge
from hil.chips.ktz8866.driver import (
    CODE_RAMPS,
    FULL_SCALE,
    ON_OFF_RAMPS,
    PWM_RAMPS,
    TOP,
    Ktz8866,
    linear,
)
from hil.methods import ramp
from hil.methods.light import all_dark, all_lit
from hil.methods.waveform import Waveform

pytestmark = [pytest.mark.ramps, hil.needs("scope")]

LOW, HIGH = 127, 767
"""Codes. The higher gives 11 mA, which every input can drive."""
CURRENT = FULL_SCALE * linear(HIGH)
PWM_FREQUENCY = 10e3


def capture(
    bench: Bench, start: float, end: float, nominal: float, stimulus: Callable[[], object]
) -> Waveform:
    """String 1 on its way from one current to another. Holds a ramp of twice `nominal`."""
    ohms = bench.meter.shunt(1).value
    return bench.scope.capture(
        {"STRING1": (-0.15 * CURRENT * ohms, 1.3 * CURRENT * ohms)},
        3 * nominal,
        trigger=Edge("STRING1", (start + end) / 2 * ohms, rising=end > start),
        before=0.5,
        stimulus=stimulus,
        timeout=1 + 3 * nominal,
        smooth=True,
    )["STRING1"]


def light(dut: Ktz8866, check: Check) -> None:
    target = dut.light(CURRENT)
    check.require("strings_light", all_lit(dut.bench.string_currents(1).values(), target))


def judge(dut: Ktz8866, check: Check, waveform: Waveform, nominal: float, setting: str) -> None:
    seconds = ramp.linear_time(waveform)
    check(dut.datasheet.rows["ramp_time"], seconds, nominal=nominal, setting=setting)


def test_on_off_ramps(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """The codes try every bit, and are slow enough for the boost's start not to count."""
    light(dut, check)
    for on, off in ((0b0111, 0b0100), (0b1000, 0b0011), (0b0100, 0b1000)):
        dut.registers.set(RAMP_ON_TIME=on, RAMP_OFF_TIME=off)
        fall = capture(bench, CURRENT, 0, ON_OFF_RAMPS[off], lambda: dut.registers.set(BL_EN=0))
        judge(dut, check, fall, ON_OFF_RAMPS[off], f"RAMP_OFF_TIME {off}")
        rise = capture(bench, 0, CURRENT, ON_OFF_RAMPS[on], lambda: dut.registers.set(BL_EN=1))
        judge(dut, check, rise, ON_OFF_RAMPS[on], f"RAMP_ON_TIME {on}")
    check.waveform("Turn-on ramp", rise)


def test_ramp_shape(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """No formula is printed. From 10 to 50 % an exponential takes 2.7 times as long as on to 90."""
    light(dut, check)
    code = 0b0111
    for shape, bit in (("linear", 1), ("exponential", 0)):
        dut.dark()
        dut.registers.set(RAMP_SHAPE=bit, RAMP_ON_TIME=code)
        rise = capture(bench, 0, CURRENT, ON_OFF_RAMPS[code], lambda: dut.registers.set(BL_EN=1))
        early, middle, late = (ramp.passes(rise, share).value for share in (0.1, 0.5, 0.9))
        curved = middle - early > 1.5 * (late - middle)
        check.that("ramp_has_its_shape", curved == (shape == "exponential"), setting=shape)
        check.waveform("Turn-on ramp's shape", rise, series=shape)


def test_code_ramps(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """The time is the same up and down and for any step, but for code 0, which is a slope."""
    light(dut, check)
    start = HIGH
    for setting, end in ((0, LOW), (1, HIGH), (2, LOW), (4, HIGH), (8, LOW), (4, HIGH // 2)):
        dut.registers.set(LED_CURRENT_RAMP=setting)
        nominal = CODE_RAMPS[setting] * (1 if setting else abs(end - start) / TOP)
        ends = FULL_SCALE * linear(start), FULL_SCALE * linear(end)
        change = capture(bench, *ends, nominal, partial(dut.set_brightness, end))
        judge(dut, check, change, nominal, f"LED_CURRENT_RAMP {setting}, code {start} to {end}")
        start = end


@hil.needs("generator")
def test_pwm_ramps(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """A slope: the time is in proportion to the change of duty."""
    start = 0.9
    bench.pins.pwm(PWM_FREQUENCY, start)
    target = dut.light(CURRENT, by_pwm=True)
    check.require("strings_light", all_lit(bench.string_currents(1).values(), target))
    for setting, end in ((1, 0.1), (2, 0.9), (4, 0.1), (4, 0.5)):
        dut.registers.set(PWM_RAMP_TIME=setting)
        nominal = PWM_RAMPS[setting] * abs(end - start)
        step = partial(bench.pins.pwm, PWM_FREQUENCY, end)
        change = capture(bench, start * target, end * target, nominal, step)
        judge(dut, check, change, nominal, f"PWM_RAMP_TIME {setting}, duty {start} to {end}")
        start = end


def test_hwen_has_no_ramp(dut: Ktz8866, bench: Bench, check: Check) -> None:
    light(dut, check)
    dut.registers.set(RAMP_OFF_TIME=0b1111)
    dut.disable()
    check.that("strings_dark", all_dark(bench.string_currents(1).values(), CURRENT))
