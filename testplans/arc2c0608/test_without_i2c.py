"""With VDDIO grounded: MODE, FSET, the ISET resistor, and SCL and SDA as a trim."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.arc2c0608.driver import MULTIPLIERS, Arc2c0608
from hil.chips.formulas import mean
from hil.methods.light import is_lit
from hil.methods.pulses import knee, pulsed_mean, pulses
from hil.methods.straps import PIN_LIMIT, STRAPS, strap_level, strap_resistance, strapped

pytestmark = hil.needs("scanner")

INPUT = 1e3
"""The PWM pin's frequency: well away from the chip's own."""
KNEE = 0.25


def full_scale(dut: Arc2c0608) -> float:
    return MULTIPLIERS[-1] * dut.iset_current


def start(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    bench.pins.set("PWM", True)
    dut.start_from_straps()
    check.require("strings_light", is_lit(bench.string_currents(1)[1], full_scale(dut)))


def dim(dut: Arc2c0608, bench: Bench, duty: float) -> None:
    bench.pins.pwm(INPUT, duty)
    bench.wait(dut.pwm_settling)


def mode_seen(dut: Arc2c0608, bench: Bench) -> str:
    """The MODE strap that the string's current shows, below the knee."""
    dim(dut, bench, KNEE / 2)
    seen = pulses(bench, KNEE * full_scale(dut), INPUT)
    if seen is None or not is_lit(bench.string_currents(1)[1], KNEE / 2 * full_scale(dut)):
        return "ground" if seen is None else ""
    return "high" if abs(seen.frequency.value / INPUT - 1) < 0.05 else "float"


def boost_frequency(dut: Arc2c0608, bench: Bench) -> Reading:
    """0 if it does not switch. Only the switch's on-time takes SW this far below the input."""
    window = (-3.0, dut.datasheet.ratings["VX"].max + 3.0)
    switch = bench.scope.capture({"SW": window}, 20e-6)["SW"]
    return switch.frequency(bench.vin / 3, bench.vin / 8) or Reading(0.0)


def agree(first: Reading, second: Reading) -> bool:
    return abs(first.value - second.value) < 0.05 * second.value


@pytest.mark.sinks
@hil.needs("generator")
def test_current_from_resistor(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    """The trims are tried at half duty: at full scale they would exceed the guaranteed load."""
    rows = dut.datasheet.rows
    with dut.without_i2c():
        start(dut, bench, check)
        full = mean(bench.string_currents())
        check(rows["full_scale_error"], full, setting="no I2C", nominal=full_scale(dut))
        dim(dut, bench, 0.5)
        untuned = mean(bench.string_currents())
        for sda, scl in ((0, 1), (1, 0), (1, 1)):
            dut.start_from_straps(scl=bool(scl), sda=bool(sda))
            rise = 100 * (mean(bench.string_currents()) / untuned - 1)
            printed = dut.tunings[10 * sda + 5 * scl]
            check(rows["tuning_error"], rise - printed, setting=f"no I2C, SDA {sda}, SCL {scl}")
        check.that("bus_is_silent", not dut.answers(), source="project")


@pytest.mark.dimming
@hil.needs("scope", "generator")
def test_mode_pin(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    with dut.without_i2c():
        for strap in STRAPS:
            setting = f"MODE {strap}"
            with strapped(bench, "MODE", strap):
                start(dut, bench, check)
                top = bench.string_currents(1)[1]
                check.that("dimming_scheme", mode_seen(dut, bench) == strap, setting=setting)
                share = 100 * pulsed_mean(bench, INPUT) / top
                check(
                    dut.datasheet.rows["dimming_error"], share, setting=setting, nominal=50 * KNEE
                )
        check.that("sampled_once", mode_seen(dut, bench) == STRAPS[-1], setting="MODE")


@pytest.mark.dimming
@hil.rows("strapped_knee", "strapped_pwm_frequency")
@hil.needs("scope", "generator")
def test_floating_mode(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    rows, frequency = dut.datasheet.rows, dut.pulse_frequencies[0]
    with dut.without_i2c(), strapped(bench, "MODE", "float"):
        start(dut, bench, check)
        if row.parameter == "strapped_knee":
            found = knee(bench, lambda duty: dim(dut, bench, duty), KNEE / 2, frequency)
            tolerance = rows["knee_error"]
        else:
            dim(dut, bench, KNEE / 2)
            seen = pulses(bench, KNEE * full_scale(dut), frequency)
            found = seen.frequency if seen else Reading(0.0)
            tolerance = rows["pulse_frequency_error"]
        check(row, found)
        check(tolerance, found, setting=row.setting, nominal=row.typ)


@pytest.mark.converter
@hil.rows("fset_frequency")
@hil.needs("scope")
def test_fset_pin(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    strap = row.conditions.text("FSET")
    with dut.without_i2c():
        with strapped(bench, "FSET", strap):
            start(dut, bench, check)
            frequency = boost_frequency(dut, bench)
        check(row, frequency)
        if not row.unresolved:
            tolerance = dut.datasheet.rows["fset_error"]
            check(tolerance, frequency, setting=row.setting, nominal=row.typ)
        if strap != "ground":
            kept = agree(boost_frequency(dut, bench), frequency)
            check.that("sampled_once", kept, setting=row.setting)


@pytest.mark.logic
@hil.rows("strap_high", "strap_low")
@hil.needs("smu", "scope", "generator")
def test_strap_level(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    pin, nominal = row.conditions.text("pin"), dut.datasheet.rows["regulator_voltage"].typ
    assert nominal is not None
    with dut.without_i2c():
        with strapped(bench, pin, "float"):
            start(dut, bench, check)
            floating = boost_frequency(dut, bench) if pin == "FSET" else None
        volts, strap = strap_level(row, bench.volts("VDD"), nominal)
        with bench.smu_at(pin) as smu:
            smu.force_voltage(volts, limit=PIN_LIMIT)
            dut.start_from_straps()
            if floating is None:
                check.works(row, mode_seen(dut, bench) == strap)
            else:
                # Two of FSET's frequencies are in doubt, but not their order.
                frequency = boost_frequency(dut, bench)
                in_order = (frequency.value > floating.value) == (strap == "high")
                check.works(
                    row, frequency.value > 0 and in_order and not agree(frequency, floating)
                )


@pytest.mark.logic
@hil.rows("strap_resistance")
@hil.needs("smu")
def test_strap_resistance(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    with dut.without_i2c():
        start(dut, bench, check)
        check(row, strap_resistance(bench, row.conditions.text("pin"), bench.volts("VDD").value))
