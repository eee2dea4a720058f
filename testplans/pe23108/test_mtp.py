"""Programming the non-volatile defaults. Each run costs the part two write cycles."""

import pytest

import hil
from hil import Check, Row
from hil.chips.pe23108.driver import Pe23108

pytestmark = [pytest.mark.registers, pytest.mark.irreversible]

PATTERN = 0x5A


@hil.rows("mtp_write_time")
def test_mtp_programming(dut: Pe23108, check: Check, row: Row) -> None:
    """Stores a brightness, which is harmless: by default the PWM pin alone sets the current."""
    try:
        with check.step("a new default"):
            dut.write_factory_values()
            dut.registers.write(dut.scratch_register, PATTERN)
            time = dut.program()
            check.require("programming_ends", time is not None)
            assert time is not None
            check(row, time)
            dut.cycle_power()
            check.that("default_stored", dut.registers.read(dut.scratch_register) == PATTERN)
            check.that("checksum_good", bool(dut.registers.get("CRCOK")))
    finally:
        with check.step("the factory values again"):
            dut.restart()
            dut.write_factory_values()
            check.that("programming_ends", dut.program() is not None)
            dut.cycle_power()
            stored = {name: dut.registers.read(name) for name in dut.factory_values}
            check.that("default_stored", stored == dut.factory_values)
