"""The boost's switch leakage, error amplifier and soft start."""

import numpy as np
import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.bench.scope import Edge
from hil.chips.cp2113.driver import SETTLING, Cp2113
from hil.methods.light import all_lit
from hil.methods.waveform import Waveform

pytestmark = pytest.mark.converter

COMP_STEPS = (0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
OVERLOAD = 0.25
"""Amperes from VOUT: more than the switch can give at the strings' voltage."""
INDUCTOR = (-0.3, 3.0)
GAIN = 0.05
"""Of the current probe and the scope together."""


def require_light(dut: Cp2113, bench: Bench, check: Check, current: float) -> None:
    target = dut.light(current)
    check.require("strings_light", all_lit(bench.string_currents().values(), target))


@hil.rows("switch_leakage")
@hil.needs("scanner", "smu")
def test_sw_leakage(bench: Bench, check: Check, row: Row) -> None:
    with bench.relays.closed("probes_off"), bench.smu_at("SW") as smu:
        smu.force_voltage(row.conditions.sw, limit=1e-3)
        bench.wait(0.1)
        coarse = smu.current(nplc=0.1)
        check(row, smu.current(up_to=2 * (abs(coarse.value) + coarse.uncertainty)))
        smu.force_voltage(0.0, limit=1e-3)


@hil.rows("comp_sink_current", "comp_source_current")
@hil.needs("scanner", "smu")
def test_comp_drive(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    """COMP is held ever further from its resting level, until the amplifier gives no more.

    Held high, it drives VOUT up towards the protection, so the steps stop as soon as they can.
    """
    sign = 1 if row.parameter == "comp_sink_current" else -1
    require_light(dut, bench, check, dut.full_scale)
    rest = bench.volts("COMP").value
    most = Reading(0.0)
    with bench.smu_at("COMP") as smu:
        for step in COMP_STEPS:
            smu.force_voltage(max(rest + sign * step, 0.0), limit=100e-6)
            bench.wait(SETTLING)
            before, most = most, max(most, sign * smu.current(), key=float)
            if 0 < most.value < 1.02 * before.value:
                break
    dut.dark()
    check(row, most)


@hil.rows("start_current_limit", "start_limit_time")
@hil.needs("scanner", "scope", "load")
def test_start_into_overload(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    window = dut.datasheet.rows["start_limit_time"].typ
    assert window is not None
    require_light(dut, bench, check, dut.gentle_current)
    dut.dark()
    zero = bench.scope.capture({"IL": INDUCTOR}, 100e-6)["IL"].raw_mean()
    with bench.load_at("VOUT") as load:
        load.draw(OVERLOAD)
        bench.pins.set("PWM", True)
        inductor = bench.scope.capture(
            {"VOUT": (-2.0, 42.0), "IL": INDUCTOR},
            3 * window,
            trigger=Edge("VOUT", bench.vin + 1.0),
            stimulus=dut.enable,
        )["IL"]
        dut.dark()

    early = peak(inductor, 0.2 * window, 0.6 * window)
    if row.parameter == "start_current_limit":
        check(row, (early - zero) * Reading.within(1.0, GAIN))
        check.waveform("Start into an overload", inductor)
        return
    late = peak(inductor, 2 * window, 2.6 * window)
    check.require("limit_rises_after_start", late.value > 1.2 * early.value)
    rose = inductor.edges(early.value + 0.1 * (late.value - early.value))
    check(row, rose[0] + Reading.within(0.0, 0.1e-3))


def peak(inductor: Waveform, start: float, end: float) -> Reading:
    """The samples are slower than the ripple, so the highest may miss a fifth of it."""
    trace = inductor.trace
    amps = trace.volts[(trace.times >= start) & (trace.times <= end)]
    valley, top = map(float, np.quantile(amps, (0.02, 0.98)))
    return Reading.within(top, (top - valley) / 5 + trace.step)
