"""The current sinks: their full scales, least current, tuning, enables and ripple."""

import math

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.formulas import mean
from hil.chips.psemi import SETTLING, TOP, Psemi
from hil.methods.light import is_dark, is_lit

pytestmark = [pytest.mark.sinks, hil.only("pe23108", "arc2c0608")]


def light_fully(dut: Psemi, bench: Bench, **fields: int) -> Reading:
    """String 1 alone, because all of them at the top settings would overload the output."""
    dut.set_up(**fields)
    dut.set_brightness(TOP)
    dut.start(1)
    return bench.string_currents(1)[1]


@hil.rows("full_scale_current")
def test_full_scale_current(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    check(row, light_fully(dut, bench, MAX_I=int(row.conditions.MAX_I)), channel=1)


def test_full_scale_codes(dut: Psemi, bench: Bench, check: Check) -> None:
    top = len(dut.full_scales) - 1
    for code in sorted({0, top, *(1 << bit for bit in range(top.bit_length()))}):
        check(
            dut.datasheet.rows["full_scale_error"],
            light_fully(dut, bench, MAX_I=code),
            setting=f"MAX_I {code}",
            nominal=dut.full_scales[code],
        )


@hil.rows("minimum_current")
@hil.needs("scanner")
def test_least_current(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    # The meter's offset is a tenth of this current, and a reading with open strings takes it out.
    dut.disable()
    with bench.relays.closed("open_1", "open_2"):
        offset = mean(bench.string_currents(1, 2, up_to=1e-3, nplc=10))
    dut.enable()
    dut.light(dut.trimmed_scale / TOP)
    check(row, mean(bench.string_currents(1, 2, up_to=1e-3, nplc=10)) - offset)


def test_imaxtune(dut: Psemi, bench: Bench, check: Check) -> None:
    """From 20 mA, so that the highest tuning asks no more of a sink than it is specified for."""
    scale = 20e-3
    max_i = dut.full_scales.index(scale)
    untuned = light_fully(dut, bench, MAX_I=max_i)
    check.require("strings_light", is_lit(untuned, scale))
    rises = {0: Reading(0.0)}
    for code, printed in dut.tunings.items():
        rises[code] = 100 * (light_fully(dut, bench, MAX_I=max_i, IMAXTUNE=code) / untuned - 1)
        check(dut.datasheet.rows["tuning_error"], rises[code] - printed, setting=f"IMAXTUNE {code}")
    check.curve("IMAXTUNE", ("Code", ""), ("Rise of full scale", "%"), rises)


@hil.needs("scanner")
def test_each_string_alone(dut: Psemi, bench: Bench, check: Check) -> None:
    for enabled in range(1, dut.board.strings + 1):
        target = dut.light(dut.gentle_current, enabled)
        obeys = all(
            (is_lit if string == enabled else is_dark)(current, target)
            for string, current in bench.string_currents(nplc=0.2).items()
        )
        check.that("lights_alone", obeys, channel=enabled)


@hil.rows("current_ripple")
@hil.needs("scope")
def test_current_ripple(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    """The scope's noise is as large as the ripple, so it is taken out of the variance."""

    def variance(around: float) -> Reading:
        # The scope's offset error would take a narrow window off the trace.
        wide = {"STRING1": (around - 0.05, around + 0.05)}
        centre = bench.scope.capture(wide, 50e-6, smooth=True)["STRING1"].raw_mean().value
        narrow = {"STRING1": (centre - 0.015, centre + 0.015)}
        volts = bench.scope.capture(narrow, 50e-6, smooth=True)["STRING1"].trace.volts
        return float(volts.var()) * Reading(1.0, 2 * math.sqrt(2 / len(volts)))

    noise = variance(0.0)
    target = dut.light(row.conditions.current)
    bench.wait(SETTLING)
    current = bench.string_currents(1)[1]
    check.require("strings_light", is_lit(current, target))
    volts = current * bench.meter.shunt(1)
    # A capacitor's ripple is close to a triangle, whose swing is √12 times its RMS.
    squared = (variance(volts.value) - noise) * Reading.within(12.0, 1.5)
    swing = math.sqrt(max(squared.value, 0.0))
    doubt = math.sqrt(swing**2 + squared.uncertainty) - swing
    check(row, 100 * Reading(swing, doubt) / volts, channel=1)
