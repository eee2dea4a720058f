"""The ADDR pin: three addresses, its levels and its resistance."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.chips.pe23108.driver import ADDRESSES
from hil.methods.straps import PIN_LIMIT, STRAPS, strap_level, strap_resistance, strapped


def answers_only_as(dut: Driver, bench: Bench, strap: str) -> bool:
    dut.restart()
    block = range(ADDRESSES["ground"], ADDRESSES["ground"] + 8)
    return [address for address in block if bench.bus.answers(address)] == [ADDRESSES[strap]]


@pytest.mark.registers
@hil.needs("scanner")
def test_addresses(dut: Driver, bench: Bench, check: Check) -> None:
    for strap in STRAPS:
        with strapped(bench, "ADDR", strap):
            check.that("address", answers_only_as(dut, bench, strap), setting=f"ADDR {strap}")


@pytest.mark.logic
@hil.rows("strap_high", "strap_low")
@hil.needs("scanner", "smu")
def test_address_level(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    volts, strap = strap_level(row, bench.volts("AUX"), dut.board.supplies["aux"].nominal)
    with bench.smu_at("ADDR") as smu:
        smu.force_voltage(volts, limit=PIN_LIMIT)
        check.works(row, answers_only_as(dut, bench, strap))


@pytest.mark.logic
@hil.rows("strap_resistance")
@hil.needs("scanner", "smu")
def test_address_resistance(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    check(row, strap_resistance(bench, "ADDR", dut.board.supplies["aux"].nominal))
