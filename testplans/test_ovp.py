"""The output's over-voltage threshold."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.methods import ovp
from hil.methods.light import all_lit

pytestmark = pytest.mark.ovp


@hil.rows("ovp_threshold")
@hil.needs("scanner", "scope")
def test_ovp_threshold(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    if not (correction := ovp.kept_correction(bench)):
        with check.step("Correct the scope against the scanner"):
            target = dut.light(dut.gentle_current)
            lit = all_lit(bench.glance(1).values(), target)
            check.that("strings_light", lit)
            # A threshold under the strings' voltage keeps them dark, and is still worth measuring.
            correction = ovp.correct_scope(bench) if lit else ovp.uncorrected(bench)
            dut.dark()

    with check.step("Start into open strings"):
        nominal = dut.select_ovp(row)
        peak, waveform = ovp.peak_with_strings_open(
            bench, correction, nominal, lambda: dut.select_ovp(row)
        )
        check(row, peak, nominal=nominal)

    drop = dut.board.diode_drop
    low, high = (limit and limit - drop for limit in check.limits(row, nominal))
    check.waveform("OVP with the strings open", waveform, series=row.setting, limits=(low, high))
