"""VDD, ISET and COMP, and the sinks' dropout."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.arc2c0608.driver import ISET_VOLTS, MULTIPLIERS, Arc2c0608
from hil.chips.formulas import mean
from hil.chips.psemi import SETTLING, TOP
from hil.methods.light import is_lit
from hil.methods.threshold import bisect

pytestmark = hil.needs("scanner")


def light_from_iset(dut: Arc2c0608, max_i: int = 3) -> None:
    dut.set_up(MAX_I=max_i, ISET_EXT=1)
    dut.set_brightness(TOP)
    dut.start(1, 2)


@pytest.mark.supply
@hil.rows("regulator_voltage")
def test_vdd(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    check.require("responds", dut.answers())
    check(row, bench.volts("VDD"))


@pytest.mark.sinks
@hil.rows("iset_voltage")
def test_iset_pin_voltage(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    light_from_iset(dut)
    check(row, bench.volts("ISET", up_to=1.0), nominal=ISET_VOLTS)


@pytest.mark.sinks
@hil.rows("iset_multiplier")
def test_iset_multiplier(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    max_i = int(row.conditions.MAX_I)
    light_from_iset(dut, max_i)
    current = mean(bench.string_currents(1, 2))
    check(row, current / dut.iset_current * Reading.within(1.0, 5e-4))
    check(
        dut.datasheet.rows["full_scale_error"],
        current,
        setting=f"ISET_EXT 1, {row.setting}",
        nominal=MULTIPLIERS[max_i] * dut.iset_current,
    )


@pytest.mark.sinks
@hil.rows("iset_resistor_range")
@hil.needs("smu")
def test_iset_resistor_range(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    """The SMU stands in for each resistor, drawing what it would at the pin's own voltage.

    It would take a pin that the chip does not hold below ground, so it draws only from a live one.
    """
    light_from_iset(dut)
    volts = bench.volts("ISET", up_to=1.0).value
    check.require("iset_is_driven", abs(volts / ISET_VOLTS - 1) < 0.2)
    with bench.smu_at("ISET") as smu:
        for end, ohms in zip(("least", "greatest"), row.limits, strict=True):
            smu.force_current(-volts / ohms, limit=1.5 * ISET_VOLTS)
            bench.wait(5 * SETTLING)
            target = MULTIPLIERS[-1] * ISET_VOLTS / ohms
            low, high = check.limits(dut.datasheet.rows["full_scale_error"], target)
            assert low is not None
            assert high is not None
            current = mean(bench.string_currents(1, 2)).value
            check.works(row, low <= current <= high, setting=f"{end} resistor")
    dut.dark()


@pytest.mark.converter
@hil.rows("comp_source_current", "comp_sink_current")
@hil.needs("smu")
def test_gm_amplifier_current(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    """With COMP held off its working point, VOUT runs away and the amplifier saturates.

    Held high it drives VOUT to OVP, so a low OVP setting is selected first.
    """
    target = dut.light_for_faults()
    check.require("strings_light", is_lit(bench.string_currents(1)[1], target))
    sinking = row.parameter == "comp_sink_current"
    resting = bench.volts("COMP").value
    with bench.smu_at("COMP") as smu:
        smu.force_voltage(resting + 0.5 if sinking else resting / 2, limit=100e-6)
        bench.wait(SETTLING)
        check(row, smu.current() if sinking else -smu.current())
        dut.dark()


@pytest.mark.sinks
@hil.rows("sink_dropout")
@hil.needs("smu")
def test_sink_dropout(dut: Arc2c0608, bench: Bench, check: Check, row: Row) -> None:
    """The SMU takes string 1's place. Dropout is where the current is 1 % below that at 1 V."""
    limit = 1.5 * row.conditions.current
    dut.registers.set(OVP_TH=dut.fault_ovp)
    with bench.relays.closed("open_1"), bench.smu_at("SINK1") as smu:
        smu.force_voltage(1.0, limit=limit)
        target = dut.light_alone(row.conditions.current)
        regulated = smu.current()
        check.require("strings_light", is_lit(regulated, target))

        def drops_out(volts: float) -> bool:
            smu.force_voltage(volts, limit=limit)
            return smu.current().value < 0.99 * regulated.value

        forced = bisect(drops_out, 0.6, 0.02, 3e-3).level
        # The leads and relays drop several millivolts at this current.
        smu.force_voltage(forced.value, limit=limit)
        check(row, forced + (bench.volts("SINK1", up_to=1.0) - forced.value), channel=1)
        dut.dark()
