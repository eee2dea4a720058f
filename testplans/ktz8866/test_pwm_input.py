"""The PWM input: the duty that the chip reads, its hysteresis, its polarity and its time-out."""

import math

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.ktz8866.driver import FULL_SCALE, RAMPS, TOP, Ktz8866
from hil.methods.light import all_dark, all_regulated
from hil.quantities import parse, show

pytestmark = [pytest.mark.dimming, hil.needs("generator")]

FREQUENCY = 500.0
"""The chip's sampling clock is then good to a twentieth of a count."""
MOST_HYSTERESIS = 14


def set_duty(bench: Bench, duty: float, frequency: float = FREQUENCY) -> float:
    actual = bench.pins.pwm(frequency, duty)
    bench.wait(3 / frequency + RAMPS)
    return actual


def set_count(bench: Bench, count: int) -> None:
    """A quarter over, so that rounding and truncation agree."""
    set_duty(bench, (count + 0.25) / TOP)


def start(dut: Ktz8866, current: float, hysteresis: int = 0) -> float:
    """Returns the current at a duty of 100 %. The PWM pin is low, so the strings stay dark."""
    dut.registers.set(PWM_HYST=hysteresis // 2)
    return dut.light(current, by_pwm=True)


@hil.rows("pwm_resolution")
def test_pwm_readback(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    start(dut, dut.gentle_current)
    for text in row.conditions.text("frequency").split(" to "):
        frequency = parse(text, "Hz")
        errors = [
            set_duty(bench, duty, frequency) - dut.pwm_code() / TOP
            for duty in (0.02, 1 / 3, 2 / 3, 0.98)
        ]
        worst, setting = -100 * max(errors, key=abs), show(frequency, "Hz")
        check(dut.datasheet.rows["pwm_readback_error"], worst, setting=setting)

    counts, codes = range(200, 216), set()
    for count in counts:
        set_count(bench, count)
        codes.add(dut.pwm_code())
    check(row, math.log2((TOP + 1) * len(codes) / len(counts)))


@hil.each("hysteresis", lambda chip: (2, 4, 8))
def test_pwm_hysteresis(dut: Ktz8866, bench: Bench, check: Check, hysteresis: int) -> None:
    """Seen in the current: the datasheet does not say whether the read-back has it too."""
    one_count = start(dut, FULL_SCALE, hysteresis) / TOP

    def current_at(count: int) -> float:
        set_count(bench, count)
        return bench.string_currents(1, up_to=9e-3)[1].value

    current_at(150)
    before, turn = current_at(200), 201
    highest = current_at(turn)
    check.that("pwm_follows_one_count_onwards", highest - before > one_count / 2)
    for back in range(1, MOST_HYSTERESIS + 3):
        if highest - current_at(turn - back) > one_count / 2:
            break
    error = Reading.within(back - hysteresis, 0.5)
    check(dut.datasheet.rows["pwm_hysteresis_error"], error, setting=f"{hysteresis} counts")


@hil.each("active", lambda chip: ("high", "low"))
def test_pwm_polarity(dut: Ktz8866, bench: Bench, check: Check, active: str) -> None:
    dut.registers.set(PWM_CONFIG=int(active == "low"))
    target = start(dut, dut.gentle_current)

    def currents_at(share: float) -> list[Reading]:
        set_duty(bench, share if active == "high" else 1 - share)
        bench.wait(dut.pwm_settling)
        return list(bench.string_currents(1).values())

    check.that("duty_scales_brightness", all_regulated(currents_at(0.25), target / 4))
    check.that("steady_active_level_lit", all_regulated(currents_at(1), target))
    check.that("steady_idle_level_dark", all_dark(currents_at(0), target))
    check.that("pulses_restart", all_regulated(currents_at(0.75), 0.75 * target))

    with check.step("PWM_ENABLE clear"):
        dut.light(dut.gentle_current)
        check.that("pwm_ignored", all_regulated(currents_at(0.25), target))
