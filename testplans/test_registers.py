"""The register map: reset values, read-only registers, and the chip's address."""

from contextlib import suppress

import pytest

import hil
from hil import Bench, Check, Driver
from instruments.errors import Nack

pytestmark = [
    pytest.mark.registers,
    hil.each("bus", lambda chip: ["i2c"] if chip.datasheet.registers else []),
]

UNRESERVED_ADDRESSES = range(0x08, 0x78)


def test_reset_values(dut: Driver, check: Check, bus: str) -> None:
    scratch = dut.datasheet.registers[dut.scratch_register]
    dut.registers.write(dut.scratch_register, scratch.reset ^ 0xFF)
    dut.cycle_power()
    for name, register in dut.datasheet.registers.items():
        if register.defined:
            wrong = (dut.registers.read(name) ^ register.reset) & register.defined
            check.that("reset_value", not wrong, setting=name)


def test_read_only_registers(dut: Driver, check: Check, bus: str) -> None:
    for name, register in dut.datasheet.registers.items():
        if register.read_only:
            # The first read empties a register that clears when read.
            dut.registers.read(name)
            before = dut.registers.read(name)
            with suppress(Nack):
                dut.registers.write(name, before ^ 0xFF)
            check.that("ignores_writes", dut.registers.read(name) == before, setting=name)


def test_every_data_bit(dut: Driver, check: Check, bus: str) -> None:
    for bit in range(8):
        dut.registers.write(dut.scratch_register, 1 << bit)
        held = dut.registers.read(dut.scratch_register) == 1 << bit
        check.that("register_holds_bit", held, setting=f"{dut.scratch_register} bit {bit}")


def test_other_addresses(dut: Driver, bench: Bench, check: Check, bus: str) -> None:
    check.require("responds", dut.answers())
    for address in sorted(bench.bus.address ^ 1 << bit for bit in range(7)):
        if address in UNRESERVED_ADDRESSES:
            silent = not bench.bus.answers(address)
            check.that("ignores_address", silent, setting=f"0x{address:02X}")
