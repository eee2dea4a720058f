"""I2C timing, as far as the adapter can be shown to drive it."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.methods import i2c

pytestmark = pytest.mark.bus_timing


@hil.rows(*i2c.TIMES)
def test_bus_timing(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    timing = i2c.timing_for(row, dut.datasheet)
    register = dut.datasheet.registers[dut.scratch_register].address
    carried = all(
        bench.bus.timed_write(register, pattern, timing)
        and bench.bus.timed_read(register, timing) == pattern
        for pattern in i2c.PATTERNS
    )
    check.works(row, carried)


@hil.rows("bus_wake_time")
def test_bus_wake_time(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    dut.disable()
    check.works(row, bench.pins.enable_and_poll(row.limits[0], bench.bus.address))
