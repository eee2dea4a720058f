"""The full-scale current: ISET, the multiplier, the sinks' ceiling, and a sink left unused."""

import pytest

import hil
from hil import Bench, Check, Row
from hil.chips import formulas
from hil.chips.cp2113.driver import SETTLING, SWING, Cp2113
from hil.methods.light import all_lit, all_regulated

pytestmark = pytest.mark.sinks


@hil.rows("iset_voltage")
@hil.needs("scanner")
def test_iset_pin_voltage(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    dut.light(dut.full_scale)
    check(row, bench.volts("ISET"))


@hil.rows("iset_multiplier")
@hil.needs("scanner")
def test_iset_multiplier(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    target = dut.light(dut.full_scale)
    currents = bench.string_currents()
    check.require("strings_light", all_lit(currents.values(), target))
    check(row, formulas.mean(currents) / dut.iset_current())


@hil.rows("maximum_current")
@hil.needs("scanner")
def test_sink_ceiling(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    """By a resistor: an SMU that sinks 35 µA would take ISET below ground if the chip stopped."""
    dut.light(dut.full_scale)
    with bench.relays.closed("iset_parallel"):
        bench.wait(SETTLING + SWING)
        bench.power.trim()
        currents = bench.string_currents()
        dut.dark()
    for string, current in currents.items():
        check(row, current, channel=string)


@hil.needs("scanner")
def test_grounded_sink_is_left_out(dut: Cp2113, bench: Bench, check: Check) -> None:
    target = dut.light_alone(dut.gentle_current)
    alone = bench.string_currents(1).values()
    check.that("other_string_regulates", all_regulated(alone, target, 0.1))
    dut.dark()
    bench.relays.open("ground_2")
    target = dut.light(dut.gentle_current)
    both = bench.string_currents().values()
    check.that("next_start_uses_both", all_regulated(both, target, 0.1))
