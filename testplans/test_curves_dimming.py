"""Current against every code, and against the PWM duty at several frequencies."""

import math

import pytest

import hil
from hil import Check, Dimming, Driver, Row
from hil.methods.dimming import judge_sweep, sweep
from hil.methods.pwm import share_at, start_at_full_duty
from hil.quantities import show

pytestmark = [pytest.mark.curves, hil.once_per("part")]

DUTIES = (1, 2, 5, 10, 20, 35, 50, 65, 80, 90, 95, 99)
FINE_STEP = 12e-6
"""Amperes: a smaller step is lost in the noise of one mains cycle."""


@hil.each("dimming", lambda chip: [d for d in chip.driver.dimmings if not d.pwm_frequency])
def test_every_code(dut: Driver, check: Check, dimming: Dimming) -> None:
    """On string 1: the strings share one converter from code to current."""
    check.require("strings_light", dut.lights(dut.gentle_current))
    codes = range(dimming.lowest, dimming.top + 1)
    fine = dimming.linear and dut.start_dimming(dimming) / dimming.top < FINE_STEP
    judge_sweep(check, sweep(dut, dimming, codes, 1, nplc=10 if fine else 1), title="Every code")


@hil.each("mode", lambda chip: chip.datasheet.select("pwm_frequency_range"))
@hil.needs("generator")
def test_current_against_duty(dut: Driver, check: Check, mode: Row) -> None:
    """At both ends of the datasheet's range of frequencies, and between them."""
    full = start_at_full_duty(dut, check, mode)
    low, high = mode.limits[0], mode.limits[-1]
    name = f"PWM duty, {mode.setting}" if mode.setting else "PWM duty"
    for frequency in sorted({low, float(f"{math.sqrt(low * high):.1g}"), high}):
        shares = {duty: share_at(dut, frequency, duty / 100, full) for duty in DUTIES}
        x, at = ("PWM duty", "%"), show(frequency, "Hz")
        currents = {duty: share * full for duty, share in shares.items()}
        check.curve(f"Current against {name}", x, ("String current", "A"), currents, series=at)
        errors = {duty: 100 * share - duty for duty, share in shares.items()}
        check.curve(f"Error against {name}", x, ("Error, of full scale", "%"), errors, series=at)
