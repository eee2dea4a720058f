"""The input range, under-voltage lock-out, and what the chip draws for itself."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.methods import supply
from hil.methods.converter import output_power
from hil.methods.supply import IDLE_LIMIT
from hil.quantities import show

pytestmark = pytest.mark.supply

RUNNING_LIMIT = 1.0
"""Enough for the converter's start-up, and for a bad part to leave VIN above its control pins."""


@hil.rows("supply_range")
@hil.once_per("temperature")
@hil.needs("scanner")
def test_supply_range(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    rail = row.conditions.rail
    for volts in row.limits:
        bench.power.down()
        bench.power.set("logic", dut.logic_level(rail, volts))
        bench.power.set(rail, volts)
        bench.power.up()
        dut.enable()
        # Once to put the load on, so that the drop in the leads can be made up.
        dut.operates()
        bench.power.trim()
        check.works(row, dut.operates(), setting=f"at {show(volts, 'V')}")
    bench.power.down()


@hil.rows("uvlo_rising")
@hil.once_per("temperature")
@hil.needs("scanner")
def test_uvlo_rising(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    check(row, supply.uvlo_rising(dut, row.conditions.rail))


@hil.rows("uvlo_falling")
@hil.once_per("temperature")
@hil.needs("scanner")
def test_uvlo_falling(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    check(row, supply.uvlo_falling(dut, row.conditions.rail))


@hil.rows("uvlo_hysteresis")
@hil.once_per("temperature")
@hil.needs("scanner")
def test_uvlo_hysteresis(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    rail = row.conditions.rail
    check(row, supply.uvlo_rising(dut, rail) - supply.uvlo_falling(dut, rail))


def bus_level(bench: Bench, row: Row) -> float:
    """A bus pulled up to less than VIN leaves current flowing in some chips' input buffers."""
    return min(bench.vin, bench.rack.supply.ceiling("logic")) if "bus" in row.conditions else 0.0


def set_bus_level(bench: Bench, row: Row) -> None:
    bench.power.down()
    if volts := bus_level(bench, row):
        bench.power.set("logic", volts)


@pytest.mark.hil_shut_down
@hil.rows("shutdown_current")
@hil.needs("scanner", "smu")
def test_shutdown_current(bench: Bench, check: Check, row: Row) -> None:
    rail, logic = row.conditions.rail, bus_level(bench, row)
    with bench.power.shut_down_from_smu(rail, limit=IDLE_LIMIT, logic=logic) as smu:
        if "high" in row.conditions:
            bench.pins.set(row.conditions.text("high"), True)
        check(row, supply.small_current(smu, IDLE_LIMIT, glance=bench.pace.glance))


@hil.rows("standby_current")
@hil.needs("scanner", "smu")
def test_standby_current(bench: Bench, check: Check, row: Row) -> None:
    set_bus_level(bench, row)
    with bench.power.from_smu(row.conditions.rail, limit=RUNNING_LIMIT) as smu:
        bench.dut.stand_by(row)
        check(row, supply.small_current(smu, RUNNING_LIMIT))


@hil.rows("operating_current")
@hil.needs("scanner", "smu")
def test_operating_current(bench: Bench, check: Check, row: Row) -> None:
    dut, rail = bench.dut, row.conditions.rail
    set_bus_level(bench, row)
    with bench.power.from_smu(rail, limit=RUNNING_LIMIT) as smu:
        if "current" in row.conditions:
            dut.enable()
            dut.configure(row)
            check.require("strings_light", dut.lights(row.conditions.current))
        else:
            dut.run_unloaded(row)
        drawn = supply.small_current(smu, RUNNING_LIMIT)

        if "current" in row.conditions and rail == "main":
            # This rail feeds the inductor too, so follow the line back to no output power.
            power = output_power(bench)
            dut.light(2 * row.conditions.current)
            more = supply.small_current(smu, RUNNING_LIMIT) - drawn
            drawn -= more * power / (output_power(bench) - power)
        check(row, drawn)
