"""Fading, and the digital RC filter."""

import math

import pytest

import hil
from hil import Bench, Check, Reading
from hil.bench.scope import Edge
from hil.chips.psemi import SETTLING, TOP, Psemi
from hil.methods.light import is_lit
from hil.methods.ramp import linear_time, passes
from hil.methods.waveform import Waveform

pytestmark = [pytest.mark.ramps, hil.only("pe23108", "arc2c0608"), hil.needs("scope")]


def transition(dut: Psemi, bench: Bench, start: int, end: int, span: float) -> Waveform:
    """String 1 as the code is changed, with the trigger a third of the way."""
    per_code = dut.trimmed_scale * bench.meter.shunt(1).value / TOP
    low, high = sorted((start * per_code, end * per_code))
    return bench.scope.capture(
        {"STRING1": (low - 0.2 * high, 1.2 * high)},
        span,
        trigger=Edge("STRING1", per_code * (2 * start + end) / 3, rising=end > start),
        before=0.3,
        stimulus=lambda: dut.set_brightness(end),
        timeout=1 + span,
        smooth=True,
    )["STRING1"]


def test_fading(dut: Psemi, bench: Bench, check: Check) -> None:
    """The size of a step is not given, so each fade is judged against the slowest."""
    low, high = 768, 1536
    target = dut.light(dut.trimmed_scale * low / TOP)
    check.require("strings_light", is_lit(bench.string_currents(1)[1], target))

    def fade(speed: int, start: int, end: int) -> Reading:
        dut.registers.set(FADING_SPEED=0)
        dut.set_brightness(start)
        bench.wait(SETTLING)
        dut.registers.set(FADING_SPEED=speed)
        waveform = transition(dut, bench, start, end, 2 * (high - low) * dut.fade_steps[speed])
        check.waveform(f"Fade, FADING_SPEED {speed}", waveform, series=f"to code {end}")
        return linear_time(waveform)

    *faster, slowest = dut.fade_steps
    steps = fade(slowest, low, high) / dut.fade_steps[slowest]
    check.require("fades", steps.value > 16)
    check.note("fade_codes_per_step", (high - low) / steps, "")
    for speed in faster:
        for direction, start, end in (("up", low, high), ("down", high, low)):
            check(
                dut.datasheet.rows["fade_error"],
                fade(speed, start, end) / steps,
                setting=f"FADING_SPEED {speed}, {direction}",
                nominal=dut.fade_steps[speed],
            )


@hil.each("rcfilter", lambda chip: (1, 2, 3))
def test_rc_filter(dut: Psemi, bench: Bench, check: Check, rcfilter: int) -> None:
    low, high = round(0.01 * TOP), round(0.99 * TOP)
    nominal = dut.filter_times[rcfilter]
    # The filter may be changed only while the strings are off.
    dut.dark()
    dut.registers.set(RCFILTER=rcfilter)
    target = dut.light(dut.trimmed_scale * low / TOP)
    bench.wait(nominal)
    check.require("strings_light", is_lit(bench.string_currents(1)[1], target))

    waveform = transition(dut, bench, low, high, 10 * nominal)
    time_constant = (passes(waveform, 0.8) - passes(waveform, 0.2)) / math.log(4)
    setting = f"RCFILTER {rcfilter}"
    check(dut.datasheet.rows["filter_error"], time_constant, setting=setting, nominal=nominal)
    check.waveform("RC filter, from 1 to 99 %", waveform, series=setting)
