"""The boost that feeds the bias rails, and the charge pump."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.ktz8866.bias import OUTN, OUTP, REG
from hil.chips.ktz8866.driver import Ktz8866
from hil.methods.load import draw_exactly
from hil.quantities import parse, show

pytestmark = [pytest.mark.bias, hil.needs("scanner")]

CONTINUOUS_LOAD = 0.3
"""Keeps 2.2 µH in continuous conduction at any input."""
TYPICAL_LOAD = 0.1
OVERLOADS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def start_boost(dut: Ktz8866, check: Check, volts: float) -> None:
    dut.bias.needs_step_up(volts)
    dut.bias.set(REG, volts)
    dut.bias.on(REG)
    check.require("rail_up", dut.bias.volts(REG).value > 0.95 * volts, setting=REG.name)


def loads(row: Row) -> list[float]:
    return [parse(text, "A") for text in row.conditions.text("load").split(" to ")]


def input_power(bench: Bench) -> Reading:
    return bench.power.trim() * bench.input_current()


@hil.rows("bias_boost_frequency")
@hil.needs("load", "scope")
def test_bias_boost_frequency(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    reg = REG.volts(REG.top)
    start_boost(dut, check, reg)
    with bench.load_at("REG") as load:
        load.draw(CONTINUOUS_LOAD)
        bench.power.trim()
        switch = bench.scope.capture({"LX_LCD": (-2.0, 9.0)}, 10e-6)["LX_LCD"]
    frequency = switch.frequency(reg / 2, hysteresis=reg / 4)
    check.require("boost_switches", frequency is not None)
    assert frequency is not None
    check(row, frequency)
    check.waveform("Bias boost: switch node", switch)


@hil.rows("bias_boost_current_limit")
@hil.needs("load", "scope")
def test_bias_boost_current_limit(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """The load rises until REG gives way. The inductor's peak current is then the limit."""
    reg = REG.volts(REG.top)
    # From a higher input, the board's largest load would not overload the boost.
    dut.bias.needs_step_up(0.75 * reg)
    start_boost(dut, check, reg)
    with bench.load_at("REG") as load:
        for amps in OVERLOADS:
            load.draw(amps)
            if dut.bias.volts(REG).value < 0.93 * reg:
                break
        bench.power.trim()
        coarse = bench.scope.capture({"IL_LCD": (-0.5, 3.5)}, 5e-6)["IL_LCD"]
        # The scope's error is a share of its window, so the second one holds only the ripple.
        window = float(coarse.trace.volts.min()) - 0.2, coarse.raw_peak().value + 0.2
        inductor = bench.scope.capture({"IL_LCD": window}, 5e-6)["IL_LCD"]
    check(row, inductor.peak(average=5))
    check.waveform("Bias boost: inductor current in overload", inductor, limits=check.limits(row))


@hil.rows("bias_boost_ripple")
@hil.needs("load", "scope")
def test_bias_boost_ripple(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    start_boost(dut, check, REG.default)
    with bench.load_at("REG") as load:
        for amps in loads(row):
            draw_exactly(bench, load, amps)
            mean = dut.bias.volts(REG).value
            # Long enough for the bursts of a light load.
            span = 2e-6 / amps
            reg = bench.scope.capture({"REG": (mean - 0.3, mean + 0.3)}, span, smooth=True)["REG"]
            check(row, reg.peak_to_peak(average=5), setting=f"at {show(amps, 'A')}")


@hil.rows("bias_boost_efficiency")
@hil.needs("load")
def test_bias_boost_efficiency(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    start_boost(dut, check, row.conditions.voltage)
    with bench.load_at("REG") as load:
        for amps in sorted([*loads(row), TYPICAL_LOAD]):
            output = draw_exactly(bench, load, amps) * dut.bias.volts(REG)
            check(row, 100 * output / input_power(bench), setting=f"at {show(amps, 'A')}")


@hil.rows("charge_pump_efficiency")
@hil.needs("load")
def test_charge_pump_efficiency(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """The pump takes from REG the power that, drawn by the load, costs the input as much."""
    start_boost(dut, check, row.conditions.reg)
    taken, cost = [], []
    with bench.load_at("REG") as load:
        for amps in (TYPICAL_LOAD, 1.3 * TYPICAL_LOAD):
            taken.append(draw_exactly(bench, load, amps) * dut.bias.volts(REG))
            cost.append(input_power(bench))

    dut.bias.set(OUTN, row.conditions.voltage)
    dut.bias.on(OUTP, OUTN)
    with bench.load_at("OUTN") as load:
        output = draw_exactly(bench, load, TYPICAL_LOAD) * abs(dut.bias.volts(OUTN))
        share = (input_power(bench) - cost[0]) / (cost[1] - cost[0])
    check(row, 100 * output / (taken[0] + share * (taken[1] - taken[0])))
