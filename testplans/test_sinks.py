"""The current sinks: leakage, headroom, and how they notice shorted LEDs. All on sink 1."""

import pytest

import hil
from hil import Bench, Check, Driver, Reading, Row
from hil.bench.scope import Edge
from hil.methods.converter import SERIES_LIMIT
from hil.methods.light import is_lit
from hil.methods.supply import small_current
from hil.methods.threshold import bisect

pytestmark = pytest.mark.sinks

LEAKAGE_LIMIT = 1e-3
LONGER = 1.5
"""Volts: more than the board's strings differ, and far less than a short's threshold."""


@hil.rows("sink_leakage")
@hil.needs("scanner", "smu")
def test_sink_leakage(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    dut.stand_by(row)
    with bench.relays.closed("open_1"), bench.smu_at("SINK1") as smu:
        smu.force_voltage(row.conditions.sink, limit=LEAKAGE_LIMIT)
        check(row, small_current(smu, LEAKAGE_LIMIT), channel=1)


@hil.rows("sink_headroom")
@hil.needs("scanner", "smu")
def test_sink_headroom(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The converter regulates the lowest sink, so string 1 is made the longest."""
    dut.configure(row)
    with bench.smu_at("SERIES") as smu:
        smu.force_voltage(LONGER, limit=SERIES_LIMIT)
        check.require("strings_light", dut.lights(row.conditions.current))
        check(row, bench.volts("SINK1", up_to=1.0), channel=1)
        dut.dark()


@hil.rows("sink_overvoltage")
@hil.needs("scanner", "smu")
def test_sink_overvoltage(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The SMU raises the sink and takes over its current, while the other strings regulate."""
    typical = row.typ or row.limits[-1]
    highest = min(1.3 * typical, dut.datasheet.ratings["SINK"].max - 0.5)
    delay = max(fault.delay for fault in dut.faults if fault.relays[0].startswith("short"))
    levels: list[Reading] = []
    dut.configure(row)
    target = dut.light_for_faults()
    check.require("strings_light", dut.is_lit(target))

    with bench.smu_at("SINK1") as smu:

        def trips(volts: float) -> bool:
            levels.append(smu.force_voltage(volts, limit=SERIES_LIMIT))
            bench.wait(delay)
            if is_lit(smu.current() + bench.string_currents(1)[1], target):
                return False
            smu.off()
            dut.reset()
            dut.configure(row)
            dut.light_for_faults()
            return True

        threshold = bisect(trips, 0.7 * typical, highest, 0.02)
    check(row, threshold.level + Reading(0.0, levels[-1].uncertainty), channel=1)


@hil.rows("sink_fault_delay")
@hil.needs("scanner", "scope")
def test_sink_fault_delay(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The chip starts into a shorted string 1, which conducts until the delay has run out.

    Its sink passes the threshold after string 1 lights, and before the whole string 2 does.
    """
    dut.configure(row)
    level = dut.gentle_current * bench.meter.shunt(1).value / 2
    window = (-level, 4 * level)
    with bench.relays.closed("short_1"):
        shown = bench.scope.capture(
            {"STRING1": window, "STRING2": window},
            2 * (row.typ or row.limits[-1]),
            trigger=Edge("STRING1", level),
            stimulus=dut.light_for_faults,
            smooth=True,
        )
        dut.dark()
    healthy = shown["STRING2"].edges(level, hysteresis=level / 2)
    check.require("strings_light", bool(healthy))
    start = healthy[0] / 2 + Reading.within(0.0, healthy[0].value / 2)
    ends = shown["STRING1"].edges(level, rising=False, hysteresis=level / 2)
    # A sink that never lets go is given the length of the record.
    end = ends[-1] if ends else Reading(float(shown["STRING1"].trace.times[-1]))
    check(row, end - start, channel=1)
