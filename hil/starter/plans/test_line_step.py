"""A plan of your own: how far the string currents move when the input steps up."""

import pytest

import hil


@pytest.mark.supply
@hil.rows("line_step")  # One case for each row of this parameter; see limits.toml.
def test_line_step(dut: hil.Driver, bench: hil.Bench, check: hil.Check, row: hil.Row) -> None:
    dut.light(row.conditions.current)
    before = bench.string_currents()

    highest = dut.datasheet.operating.vin[1]
    bench.set_vin(min(bench.vin + row.conditions.step, highest))

    for string, current in bench.string_currents().items():
        check(row, 100 * (current / before[string] - 1), channel=string)
