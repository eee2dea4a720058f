"""The control pins and the bus pins: levels, pull-downs and currents."""

from collections.abc import Iterator
from contextlib import contextmanager

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.methods.i2c import carries_data
from hil.methods.supply import rail_threshold, small_current
from hil.methods.threshold import bisect
from hil.quantities import show

pytestmark = pytest.mark.logic

BUS = ("SCL", "SDA")
PIN_LIMIT = 1e-3
BUS_LIMIT = 20e-3
"""The SMU's compliance when it sinks the current of both pull-ups."""


@contextmanager
def enabled_by_smu(dut: Driver) -> Iterator[None]:
    """Frees the logic rail to move, with the bus alone following it."""
    with dut.bench.smu_at(dut.board.enable_pin) as smu:
        smu.force_voltage(dut.board.logic, limit=PIN_LIMIT)
        dut.bench.wait(dut.wake_time)
        yield
        dut.bench.power.set("logic", dut.board.logic)


def bus_takes_high(dut: Driver, volts: float) -> bool:
    bench = dut.bench
    with enabled_by_smu(dut):
        bench.power.set("logic", volts)
        # The supply's setting is good to only 20 mV.
        bench.power.set("logic", round(2 * volts - bench.volts("LOGIC").value, 3))
        return carries_data(dut)


def bus_takes_low(dut: Driver, volts: float) -> bool:
    with dut.bench.smu_at("BUS_LOW") as smu:
        smu.force_voltage(volts, limit=BUS_LIMIT)
        return carries_data(dut)


def try_pin(dut: Driver, check: Check, row: Row, pin: str) -> None:
    """Each level is reached from the other state, so that hysteresis works against the chip."""
    high = row.parameter == "logic_high"
    start, end = (0.0, dut.board.logic) if high else (dut.board.logic, 0.0)
    seen_high = dut.watch(pin)
    with dut.bench.smu_at(pin) as smu:

        def switches_at(volts: float) -> bool:
            smu.force_voltage(start, limit=PIN_LIMIT)
            smu.force_voltage(volts, limit=PIN_LIMIT)
            return seen_high() == high

        smu.force_voltage(start, limit=PIN_LIMIT)
        stuck = seen_high() == high
        for volts in row.limits:
            check.works(
                row, not stuck and switches_at(volts), setting=f"{pin} at {show(volts, 'V')}"
            )
        threshold = bisect(switches_at, start, end, 0.06)
    if threshold.found:
        name = "logic_threshold_rising" if high else "logic_threshold_falling"
        check.note(name, threshold.level, "V", setting=pin)


@hil.rows("logic_high", "logic_low")
@hil.needs("scanner", "smu")
def test_logic_levels(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    if set(row.conditions.pins) & set(BUS):
        takes = bus_takes_high if row.parameter == "logic_high" else bus_takes_low
        for volts in row.limits:
            check.works(row, takes(dut, volts), setting=f"bus at {show(volts, 'V')}")
    for pin in row.conditions.pins:
        if pin not in BUS:
            bench.pins.all_low()
            dut.reset()
            try_pin(dut, check, row, pin)


@hil.rows("bus_hysteresis")
@hil.needs("scanner", "smu")
def test_bus_hysteresis(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The lowest high level that carries data, less the highest low level that does."""
    logic = dut.board.logic

    with bench.smu_at("BUS_LOW") as smu:

        def fails_with_low(volts: float) -> bool:
            smu.force_voltage(volts, limit=BUS_LIMIT)
            return not carries_data(dut)

        falling = bisect(fails_with_low, 0.1 * logic, 0.8 * logic, 5e-3)

    def fails_with_high(volts: float) -> bool:
        bench.power.set("logic", volts)
        return not carries_data(dut)

    check.require("bus_thresholds_found", falling.found)
    with enabled_by_smu(dut):
        rising = rail_threshold(bench, "logic", fails_with_high, logic, 0.3 * logic)
    check(row, rising - falling.level)


@hil.rows("pull_down_resistance")
@hil.needs("scanner", "smu")
def test_pull_down_resistance(bench: Bench, check: Check, row: Row) -> None:
    for pin in row.conditions.pins:
        with bench.smu_at(pin) as smu:
            volts = smu.force_voltage(bench.pins.logic, limit=PIN_LIMIT)
            check(row, volts / small_current(smu, PIN_LIMIT), setting=pin)


@hil.rows("input_current")
@hil.needs("scanner", "smu")
def test_input_current(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    for pin in row.conditions.pins:
        with bench.smu_at(pin) as smu:
            for name, volts in (("low", 0.0), ("high", bench.pins.logic)):
                smu.force_voltage(volts, limit=PIN_LIMIT)
                current = small_current(smu, PIN_LIMIT)
                # A maximum with no minimum limits the current's size, whichever way it flows.
                check(row, abs(current) if row.min is None else current, setting=f"{pin} {name}")


@hil.rows("sda_output_low")
@hil.needs("scanner", "smu")
def test_sda_output_low(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """The clock stops while the chip acknowledges, and the SMU takes the pull-up's place."""
    with bench.bus.holding_ack(), bench.smu_at("SDA") as smu:
        smu.force_current(row.conditions.current, limit=bench.pins.logic)
        check(row, smu.voltage())
