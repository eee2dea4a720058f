"""The programmable address, and the loss of VDDIO."""

import pytest

from hil import Bench, Check
from hil.chips.arc2c0608.driver import ADDRESS_PASSWORD, Arc2c0608
from hil.methods.light import all_lit

pytestmark = pytest.mark.registers


def test_address_change(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    home = bench.bus.address

    def answering() -> list[int]:
        return [bits for bits in range(8) if bench.bus.answers(home | bits)]

    def move(bits: int) -> None:
        # Once it has taken effect, the old address would refuse a second try.
        register = dut.datasheet.registers["I2C_LOWER_3_BITS"].address
        bench.bus.write(register, bits, repeatable=False)

    move(5)
    check.that("address_needs_password", answering() == [0])
    for bits in (1, 2, 4):
        dut.restart()
        dut.registers.write("I2C_PASSWORD", ADDRESS_PASSWORD)
        move(bits)
        check.that("address", answering() == [bits], setting=f"lower bits {bits}")
    dut.restart()
    check.that("address_restored", answering() == [0])


def test_settings_survive_vddio(dut: Arc2c0608, bench: Bench, check: Check) -> None:
    target = dut.light(dut.gentle_current)
    before = dut.registers.read(dut.scratch_register)
    bench.power.set("aux", 0.1)
    bench.power.set("aux", dut.board.supplies["aux"].nominal)
    check.that("registers_kept", dut.registers.read(dut.scratch_register) == before)
    check.that("strings_light", all_lit(bench.string_currents().values(), target))
