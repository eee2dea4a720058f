"""The converter: what it can deliver, its shortest on-time, and what overloads do to it."""

from collections.abc import Callable

import pytest

import hil
from hil import Bench, Check, Reading, Remedy, Row
from hil.bench.scope import Edge
from hil.chips.driver import RESTART
from hil.chips.psemi import SETTLING, SOFTWARE_RESET, START_UP, TOP, Psemi
from hil.methods.light import all_dark, all_lit, all_regulated
from hil.methods.pulses import width
from hil.methods.threshold import bisect

pytestmark = hil.only("pe23108", "arc2c0608")

RETRY = 50e-3
"""For the output to reconnect, of which the datasheets give no time."""
SWITCH_EDGE = 5e-9
"""How much the level at which SW's edges are cut can add to a width."""


def total_current(bench: Bench) -> Reading:
    return sum(bench.string_currents().values(), Reading(0.0))


def delivers(dut: Psemi, row: Row, output: Callable[[], Reading]) -> bool:
    """Raise the strings' current from well below until the output is just above the limit."""
    (limit,) = row.limits
    code = TOP * 3 // 4
    for _ in range(4):
        dut.set_brightness(code)
        dut.start()
        dut.bench.power.trim()
        reached = output().value / limit
        if reached >= 1 or reached < 0.5:
            break
        # Power rises faster than current, so a full correction from afar would overshoot.
        code = min(round(code * (0.98 if reached < 0.95 else 1.003) / reached), TOP)
    return reached >= 1


@pytest.mark.converter
@hil.rows("output_power")
@hil.needs("scanner")
def test_output_power(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    dut.set_up(MAX_I=dut.full_scales.index(26e-3))
    check.works(row, delivers(dut, row, lambda: bench.volts("VOUT") * total_current(bench)))


@pytest.mark.converter
@hil.rows("load_current")
@hil.needs("scanner")
def test_continuous_load_current(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    # Untuned, sinks at the low end of their accuracy could not draw the limit.
    dut.set_up(IMAXTUNE=15)
    check.works(row, delivers(dut, row, lambda: total_current(bench)))


@pytest.mark.converter
@hil.rows("min_on_time")
@hil.needs("scanner", "scope", "load")
def test_shortest_on_time(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    """At the highest frequency and almost no load, the loop asks for less than it can have."""
    dut.dark()
    dut.drain_output()
    dut.configure(row)
    dut.light_alone(50e-6)
    level = bench.vin / 3
    switch = bench.scope.capture(
        {"SW": (-3.0, dut.datasheet.ratings["VX"].max + 3.0)},
        1e-6,
        trigger=Edge("SW", level, rising=False),
        before=0.2,
    )["SW"]
    on_time = width(switch, level, high=False)
    check.require("switches", on_time is not None)
    assert on_time is not None
    check(row, on_time + Reading.within(0.0, SWITCH_EDGE))


@pytest.mark.converter
@hil.rows("output_overcurrent")
@hil.needs("scanner", "load")
def test_output_overcurrent(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    """The threshold is the most that was carried, read on the shunts, and half of the last step."""
    (limit,) = row.limits
    step = 2e-3
    target = dut.light(dut.gentle_current)
    strings = total_current(bench)
    check.require("strings_light", all_lit(bench.string_currents(1).values(), target))
    carried = [Reading(0.0)]

    with bench.load_at("VOUT") as load:

        def trips(amps: float) -> bool:
            load.draw(amps)
            bench.wait(SETTLING)
            drawn = bench.load_current()
            if "DISC_OCP" not in dut.flags():
                carried.append(drawn)
                return False
            load.off()
            bench.wait(RETRY)
            dut.flags()
            return True

        threshold = bisect(trips, 0.6 * limit, 1.6 * limit, step)
    most = max(carried, key=float) + strings
    check(row, most + Reading.within(step / 2, step / 2) if threshold.found else most)


@pytest.mark.fault_latching
@hil.needs("scanner", "load")
def test_output_overload(dut: Psemi, bench: Bench, check: Check) -> None:
    """The one fault from which the chip recovers by itself.

    The threshold has no printed maximum, so that this load trips it is our assumption.
    """
    target = dut.light(dut.gentle_current)
    check.require("strings_light", all_lit(bench.string_currents().values(), target))
    (least,) = dut.datasheet.rows["output_overcurrent"].limits
    with check.step("with the fault"), bench.load_at("VOUT") as load:
        load.draw(2.5 * least)
        bench.wait(RETRY)
        dark = all_dark(bench.string_currents().values(), 5 * target)
        check.that("strings_dark", dark, source="project")
    with check.step("after the repair"):
        bench.wait(RETRY + START_UP)
        check.that("strings_recover", all_regulated(bench.string_currents().values(), target, 0.1))
        check.that("flag_set", "DISC_OCP" in dut.flags(), setting="DISC_OCP", source="project")
    with check.step("read again"):
        check.that("flag_clear", "DISC_OCP" not in dut.flags(), setting="DISC_OCP")


def start_too_low(dut: Psemi, bench: Bench) -> Reading | None:
    """Start with OVP under twice the input. Gives the time to SS_TIMEOUT, polled on the bus.

    An output that was still charged would pass for one that had risen.
    """
    code = max(dut.ovp_thresholds)
    dut.dark()
    dut.drain_output()
    bench.set_vin(0.58 * dut.ovp_thresholds[code])
    dut.set_up(OVP_TH=code)
    dut.set_brightness(round(TOP * dut.gentle_current / dut.trimmed_scale))
    dut.flags()
    dut.registers.write("LEDEN", (1 << dut.board.strings) - 1)
    return dut.time_until("STATUS1", "SS_TIMEOUT", 0.1)


@pytest.mark.converter
@hil.rows("soft_start_timeout")
@hil.needs("scanner", "load")
def test_soft_start_timeout(dut: Psemi, bench: Bench, check: Check, row: Row) -> None:
    time = start_too_low(dut, bench)
    check.require("flag_set", time is not None, setting="SS_TIMEOUT")
    assert time is not None
    check(row, time)


@pytest.mark.fault_latching
@hil.each("remedy", lambda chip: (RESTART, SOFTWARE_RESET))
@hil.needs("scanner", "load")
def test_soft_start_timeout_latches(dut: Psemi, bench: Bench, check: Check, remedy: Remedy) -> None:
    dut.require_step_up()
    vin = bench.vin
    with check.step("with the fault"):
        check.require("flag_set", start_too_low(dut, bench) is not None, setting="SS_TIMEOUT")
    with check.step("after the repair"):
        bench.set_vin(vin)
        target = dut.light_for_faults()
        check.that("strings_dark", all_dark(bench.string_currents().values(), target))
    with check.step(f"after {remedy.name}"):
        remedy.apply(dut)
        target = dut.light(dut.gentle_current)
        check.that("strings_light", all_lit(bench.string_currents().values(), target))
        check.that("flag_clear", not dut.flags(), setting="SS_TIMEOUT")


@pytest.mark.fault_latching
@hil.needs("scanner", "smu")
def test_reconnected_string_does_not_set_vout(dut: Psemi, bench: Bench, check: Check) -> None:
    """The SMU opens string 1, and then puts it back as the longest."""
    target = dut.light_for_faults()
    check.require("strings_light", all_lit(bench.string_currents().values(), target))

    def regulates() -> bool:
        return all_regulated(bench.string_currents(1).values(), target, 0.1)

    with bench.smu_at("SERIES") as smu:
        bench.wait(START_UP)
        smu.force_voltage(1.2, limit=3 * target)
        bench.wait(START_UP)
        check.that("vout_ignores_string", not regulates())
        dut.dark()
        dut.start()
        check.that("vout_follows_string_again", regulates())
