"""Analogue, hybrid and phase-shifted dimming, and the sources of the brightness."""

import math
from functools import partial

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.psemi import BY_BOTH, BY_PWM, BY_REGISTER, KNEES, SETTLING, TOP, Psemi
from hil.methods.light import is_lit
from hil.methods.pulses import knee, one_pulse, phase, pulsed_mean, pulses, width

pytestmark = [pytest.mark.dimming, hil.only("pe23108", "arc2c0608")]

PULSES_ONLY = {"DIM_MODE": 1, "PWM_IX": KNEES.index(1.0)}


def dim(dut: Psemi, share: float) -> None:
    dut.set_brightness(round(share * TOP))
    dut.bench.wait(SETTLING)


def light_fully(dut: Psemi, bench: Bench, check: Check, **fields: int) -> Reading:
    dut.set_up(**fields)
    dut.set_brightness(TOP)
    dut.start()
    bench.power.trim()
    current = bench.string_currents(1)[1]
    check.require("strings_light", is_lit(current, dut.trimmed_scale))
    return current


@hil.rows("dimming_knee")
@hil.needs("scope")
def test_dimming_knee(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    full_scale = light_fully(dut, bench, check, PWM_DIM_FREQ=0).value
    dut.configure(row)
    frequency = dut.pulse_frequencies[0]
    if not row.conditions.DIM_MODE:
        found = knee(bench, partial(dim, dut), KNEES[0] / 2, frequency)
        check(row, found)
        check.that("steady_current", found.value == 0, setting=row.setting)
        return

    share = KNEES[int(row.conditions.PWM_IX)]
    found = knee(bench, partial(dim, dut), share / 2, frequency)
    check(row, found)
    check(dut.datasheet.rows["knee_error"], found, setting=row.setting, nominal=100 * share)

    dim(dut, 0.9 * share)
    below = pulses(bench, share * full_scale, frequency)
    check.that("pulses_below_knee", below is not None, setting=row.setting)
    if below:
        check.waveform("String 1 just below the knee", below.waveform, series=row.setting)
    dim(dut, min(1.1 * share, 1.0))
    above = pulses(bench, share * full_scale, frequency)
    check.that("steady_above_knee", above is None, setting=row.setting)


def test_hybrid_mean_current(dut: Psemi, bench: Bench, check: Check) -> None:
    """The mean follows the code through the knee, where pulses give way to a steady current."""
    full_scale = light_fully(dut, bench, check, DIM_MODE=1, PWM_IX=1, PWM_DIM_FREQ=2)
    for code in (128, 512, 992, 1056, 2048):
        dim(dut, code / TOP)
        check(
            dut.datasheet.rows["dimming_error"],
            100 * pulsed_mean(bench, dut.pulse_frequencies[2], nplc=2) / full_scale,
            setting=f"hybrid, code {code}",
            nominal=100 * code / TOP,
        )


@hil.each("strings", lambda chip: (2, 3, chip.board.strings))
@hil.needs("scanner", "scope")
def test_phase_shift(dut: Psemi, bench: Bench, check: Check, strings: int) -> None:
    dut.set_up(**PULSES_ONLY, PWM_DIM_FREQ=0)
    dut.set_brightness(TOP // 4)
    dut.start(*range(1, strings + 1))
    shift, shot = phase(bench, dut.trimmed_scale, dut.pulse_frequencies[0])
    setting = f"{strings} strings"
    check.require("strings_pulse", shift is not None, setting=setting)
    assert shift is not None
    check(dut.datasheet.rows["phase_error"], shift, setting=setting, nominal=100 / strings)
    for node, waveform in shot.items():
        check.waveform(f"Phase shift with {setting}", waveform, series=node)


@hil.rows("led_pwm_frequency")
@hil.needs("scope")
def test_led_pwm_frequency(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    tolerance = dut.datasheet.rows["pulse_frequency_error"]
    light_fully(dut, bench, check, **PULSES_ONLY)
    dim(dut, 0.5)
    for code, nominal in enumerate(dut.pulse_frequencies):
        dut.registers.set(PWM_DIM_FREQ=code)
        bench.wait(SETTLING)
        seen = pulses(bench, dut.trimmed_scale, nominal)
        frequency = seen.frequency if seen else Reading(0.0)
        setting = f"PWM_DIM_FREQ {code}"
        check(tolerance, frequency, setting=setting, nominal=nominal)
        if any(math.isclose(nominal, end) for end in row.limits):
            low, high = check.limits(tolerance, nominal)
            assert low is not None
            assert high is not None
            check.works(row, low <= frequency.value <= high, setting=setting)


@hil.rows("led_min_pulse")
@hil.needs("scope")
def test_shortest_led_pulse(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    full_scale = light_fully(dut, bench, check, **PULSES_ONLY, PWM_DIM_FREQ=0).value

    def gives_light(code: int) -> bool:
        dim(dut, code / TOP)
        return bench.string_currents(1, up_to=1e-3)[1].value > full_scale / TOP / 2

    check.require("lowest_codes_light", any(map(gives_light, range(1, 17))))
    string = one_pulse(bench, full_scale, 8e-6)["STRING1"]
    shortest = width(string, full_scale * bench.meter.shunt(1).value / 2)
    check.require("strings_pulse", shortest is not None)
    assert shortest is not None
    check(row, shortest)


@hil.needs("generator")
def test_dimcodes(dut: Psemi, bench: Bench, check: Check) -> None:
    by_register, by_pwm = 0.75, 0.4
    full_scale = light_fully(dut, bench, check)
    dim(dut, by_register)
    bench.pins.pwm(500.0, by_pwm)
    shares = {BY_PWM: by_pwm, BY_REGISTER: by_register, BY_BOTH: by_pwm * by_register}
    for dimcode, share in shares.items():
        dut.registers.set(DIMCODE=dimcode)
        bench.wait(dut.pwm_settling)
        check(
            dut.datasheet.rows["dimming_error"],
            100 * bench.string_currents(1)[1] / full_scale,
            setting=f"DIMCODE {dimcode}",
            nominal=100 * share,
        )


def test_logarithmic_mapping(dut: Psemi, bench: Bench, check: Check) -> None:
    """With no formula given: the same full scale, and a curve that bends upwards."""
    full_scale = light_fully(dut, bench, check)
    dut.registers.set(LOG_MODE=1)
    shares = []
    for share in (0.25, 0.5, 0.75, 1.0):
        dim(dut, share)
        shares.append(bench.string_currents(1)[1] / full_scale)
    quarter, half, three_quarters, top = shares
    check(dut.datasheet.rows["dimming_error"], 100 * top, setting="logarithmic", nominal=100.0)
    steps = [float(step) for step in (half - quarter, three_quarters - half, top - three_quarters)]
    check.that("steps_grow", 1.2 * steps[0] < steps[1] < steps[2] / 1.2, source="project")


def test_low_bits_wait_for_the_next_write(dut: Psemi, bench: Bench, check: Check) -> None:
    step = dut.trimmed_scale / TOP

    def code() -> float:
        bench.wait(SETTLING)
        return bench.string_currents(1, up_to=1e-3)[1].value / step

    dut.light(16 * step)
    before = code()
    dut.registers.write("WLED_ISET_LSB", 0xF0)
    check.that("low_bits_wait", abs(code() - before) < 4)
    dut.registers.set(FADING_SPEED=0)
    check.that("any_write_applies_low_bits", abs(code() - before - 15) < 4)
