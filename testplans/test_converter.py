"""The boost converter: frequency, current limit, duty, efficiency and output range."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.errors import OutsideOperatingRegion
from hil.methods import converter
from hil.methods.light import all_regulated

pytestmark = pytest.mark.converter


def light(dut: Driver, check: Check, row: Row) -> float:
    dut.configure(row)
    target = dut.light(row.conditions.get("current", dut.gentle_current))
    check.require("strings_light", dut.is_lit(target))
    dut.bench.power.trim()
    return target


@hil.rows("switching_frequency")
@hil.needs("scanner", "scope")
def test_switching_frequency(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    nominal = row.conditions.get("nominal", row.typ or 1e6)
    light(dut, check, row)
    check(row, converter.switching_frequency(bench, nominal), nominal=nominal)


@hil.rows("current_limit")
@hil.needs("scanner", "scope", "load")
def test_current_limit(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    up_to = 1.8 * max(row.typ or 0.0, *row.limits, 0.0)
    idle = converter.inductor(bench, up_to)
    target = light(dut, check, row)
    with bench.load_at("VOUT") as load:
        load.draw(row.conditions.load)
        bench.power.trim()
        overloaded = not all_regulated(bench.string_currents().values(), target)
        waveform = converter.inductor(bench, up_to)
        peak = converter.inductor_peak(bench, waveform, idle)
    # Short of the limit, the peak shows only that the limit is higher still.
    if not overloaded and (row.max is None or peak.value <= row.max):
        raise OutsideOperatingRegion("At this input the load does not reach the current limit.")
    check(row, peak)
    check.waveform("Inductor current in the limit", waveform, series=row.setting)


@hil.rows("max_duty")
@hil.needs("scanner", "scope", "smu")
def test_max_duty(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The duty at the steepest step-up: the chip's maximum if it saturates, else a floor for it."""
    dut.configure(row)
    with converter.output_at(dut, row.conditions.vout, row.conditions.current):
        bench.power.trim()
        node = converter.switch_node(bench, 10e-6)
    check(row, converter.duty(node, bench.vin))


@hil.rows("efficiency")
@hil.needs("scanner")
def test_efficiency(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    light(dut, check, row)
    check(row, converter.efficiency(bench))


@hil.rows("output_range")
@hil.needs("scanner", "smu")
def test_lowest_output(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    lowest = row.limits[0]
    bench.set_vin(min(bench.vin, round(lowest / dut.least_step_up, 2)))
    dut.configure(row)
    current = row.conditions.get("current", dut.gentle_current)
    with converter.output_at(dut, lowest, current) as target:
        vout = bench.volts("VOUT")
        regulated = all_regulated(bench.string_currents(1).values(), target, 0.1)
    check.works(row, regulated and vout.value < 1.01 * lowest, setting="lowest")
    check.note("output_voltage", vout, "V", setting="lowest")


@hil.rows("ovp_hysteresis")
@hil.needs("scanner", "scope")
def test_ovp_hysteresis(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """An open string holds VOUT at the threshold, and the other strings pull it down again."""
    nominal = row.conditions.nominal
    light(dut, check, row)
    with bench.relays.closed("open_1"):
        window = (0.7 * nominal, 1.2 * nominal)
        sawtooth = bench.scope.capture({"VOUT": window}, 10e-3, smooth=True)["VOUT"]
        dut.dark()
    check(row, sawtooth.peak_to_peak())
    check.waveform("VOUT held at the OVP threshold", sawtooth, series=row.setting)
