"""String currents against their setting, and against each other."""

import pytest

import hil
from hil import Bench, Check, Driver, Reading, Row
from hil.methods.light import all_dark

pytestmark = pytest.mark.current_accuracy


def measure(dut: Driver, bench: Bench, check: Check, row: Row) -> tuple[dict[int, Reading], float]:
    target = dut.light(row.conditions.current)
    bench.power.trim()
    currents = bench.string_currents(up_to=1.2 * target)
    check.require("strings_light", not all_dark(currents.values(), target), setting=row.setting)
    if bench.pace.reuses:
        bench.scans[bench.vin, row.conditions.current] = currents
    return currents, target


@hil.rows("current_accuracy")
def test_current_accuracy(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    currents, target = measure(dut, bench, check, row)
    check(row, dut.accuracy(currents, target))


@hil.rows("current_matching")
@hil.needs("scanner")
def test_current_matching(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    scanned = bench.scans.get((bench.vin, row.conditions.current))
    currents = scanned or measure(dut, bench, check, row)[0]
    check(row, dut.matching(currents))
