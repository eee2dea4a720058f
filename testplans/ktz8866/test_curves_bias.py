"""Typical characteristics of the panel rails."""

import pytest

import hil
from hil import Bench, Check
from hil.chips.ktz8866.bias import PANEL, Output
from hil.chips.ktz8866.driver import Ktz8866
from hil.methods import curves
from hil.methods.load import draw_exactly
from hil.quantities import show

pytestmark = [
    pytest.mark.curves,
    hil.needs("scanner", "load"),
    hil.once_per("temperature"),
    hil.each("output", lambda _: PANEL),
]

LOADS = (0.01, 0.02, 0.04, 0.06, 0.08, 0.1)
LINE_LOAD = 0.04


def start(dut: Ktz8866, check: Check, output: Output) -> None:
    dut.bias.on(output)
    check.require("rail_up", dut.bias.is_up(output), setting=output.name)


def test_bias_against_load(dut: Ktz8866, bench: Bench, check: Check, output: Output) -> None:
    start(dut, check, output)
    volts, efficiency = {}, {}
    with bench.load_at(output.name) as load:
        for amps in LOADS:
            drawn = draw_exactly(bench, load, amps)
            volts[amps] = dut.bias.volts(output)
            taken = bench.volts("VIN") * bench.input_current()
            efficiency[amps] = 100 * drawn * abs(volts[amps]) / taken
    x = ("Load", "A")
    check.curve(f"{output.name} load regulation", x, (output.name, "V"), volts)
    check.curve(f"{output.name} efficiency", x, ("Efficiency", "%"), efficiency)


def test_bias_against_input(dut: Ktz8866, bench: Bench, check: Check, output: Output) -> None:
    start(dut, check, output)
    volts = {}
    with bench.load_at(output.name) as load:
        draw_exactly(bench, load, LINE_LOAD)
        for vin in curves.inputs(bench):
            bench.set_vin(vin)
            bench.power.trim()
            volts[vin] = dut.bias.volts(output)
    at = f"load {show(LINE_LOAD, 'A')}"
    check.curve(
        f"{output.name} line regulation", curves.INPUT, (output.name, "V"), volts, series=at
    )
    setting = f"output {output.name}, {at}, vin {min(volts):g} V to {max(volts):g} V"
    check.note("bias_line_regulation", curves.variation(volts.values()), "%", setting=setting)
