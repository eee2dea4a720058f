"""The boost's switch leakage, error amplifier and soft start."""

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
SHORT_RECORD = 20e-6
RIPPLE = 0.25
"""How far the ripple as VOUT steps up may be from that just before."""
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
    """VOUT steps up as the limit does, and marks the end of the start.

    A record of the whole start would alias the inductor's ripple. It is smoothed to give the mean,
    and a second, short one gives the height of the peaks above that.
    """
    window = dut.datasheet.rows["start_limit_time"].typ
    assert window is not None
    require_light(dut, bench, check, dut.gentle_current)
    dut.dark()
    zero = bench.scope.capture({"IL": INDUCTOR}, SHORT_RECORD)["IL"].raw_mean()

    def start(span: float, level: float, before: float, *, smooth: bool) -> dict[str, Waveform]:
        with bench.load_at("VOUT") as load:
            load.draw(OVERLOAD)
            bench.pins.set("PWM", True)
            shot = bench.scope.capture(
                {"VOUT": (-2.0, 42.0), "IL": INDUCTOR},
                span,
                trigger=Edge("VOUT", level),
                before=before,
                stimulus=dut.enable,
                smooth=smooth,
            )
            dut.dark()
        return shot

    whole = start(3 * window, bench.vin + 1.0, 0.1, smooth=True)
    vout = whole["VOUT"]
    early = vout.raw_mean(0.4 * window, 0.6 * window).value
    late = vout.raw_mean(2 * window, 2.6 * window).value
    check.require("limit_rises_after_start", late > 1.2 * early)
    level = early + 0.2 * (late - early)
    if row.parameter == "start_limit_time":
        check(row, vout.edges(level)[0] + Reading.within(0.0, 0.1e-3))
        check.waveform("Start into an overload", vout)
        return
    mean = whole["IL"].raw_mean(0.4 * window, 0.6 * window) - zero
    ripple = start(SHORT_RECORD, level, 1.0, smooth=False)["IL"]
    crest = (ripple.raw_peak(average=2) - ripple.raw_mean()) * Reading.within(1.0, RIPPLE)
    check(row, (mean + crest) * Reading.within(1.0, GAIN))
    check.waveform("Start into an overload: the inductor's mean current", whole["IL"])
