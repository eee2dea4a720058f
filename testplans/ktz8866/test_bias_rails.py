"""The bias rails' voltages: their codes, their accuracy, and what a load does to them."""

from collections.abc import Iterable

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.check import judge
from hil.chips.ktz8866.bias import OUTN, OUTP, REG, STEP, Output, output_of
from hil.chips.ktz8866.driver import Ktz8866
from hil.errors import OutsideOperatingRegion
from hil.methods.linearity import carry_codes, worst
from hil.methods.load import draw_exactly
from hil.quantities import show

pytestmark = [pytest.mark.bias, hil.needs("scanner")]

FULL_LOAD_FROM = 2.9
"""The input from which the datasheet promises the rails' full current."""


def within(check: Check, tolerance: Row, volts: Reading, nominal: float) -> bool:
    return judge(volts.value, 0.0, *check.limits(tolerance, nominal)) == "pass"


def volts_at(dut: Ktz8866, output: Output, codes: Iterable[int]) -> dict[int, Reading]:
    """The codes rise, because only a load can pull a rail down."""
    if output is REG:
        dut.bias.needs_step_up(REG.volts(0))
        dut.bias.set_code(OUTP, 0)
    else:
        dut.bias.set_code(REG, REG.top)
    dut.bias.set_code(output, 0)
    dut.bias.on(output)
    volts = {}
    for code in sorted(codes):
        dut.bias.set_code(output, code)
        volts[code] = dut.bias.volts(output)
    return volts


def start_for_full_load(dut: Ktz8866, check: Check, output: Output) -> None:
    if dut.bench.vin < FULL_LOAD_FROM:
        raise OutsideOperatingRegion(f"The rails' full load needs {FULL_LOAD_FROM} V of input.")
    dut.bias.on(output)
    check.require("rail_up", dut.bias.is_up(output), setting=output.name)


@hil.rows("bias_range")
def test_bias_range(dut: Ktz8866, check: Check, row: Row) -> None:
    """An end is reached if the rail is near it, and has made the last step to it."""
    output, tolerance = output_of(row), dut.datasheet.rows["bias_setting"]
    # Two codes past the top are enough, and stay within the pin's rating if the chip obeys them.
    volts = volts_at(dut, output, (0, 1, output.top - 1, output.top, output.top + 2))
    for end in row.limits:
        code = output.code(end)
        last_step = abs(volts[code] - volts[code - 1 if code else 1])
        reached = within(check, tolerance, volts[code], end) and last_step.value > STEP / 2
        check.works(row, reached, setting=show(end, "V"))
        check(tolerance, volts[code], nominal=end, setting=f"{output.name} {show(end, 'V')}")

    beyond = volts[output.top + 2] - volts[output.top]
    check.that("highest_code_clamps", abs(beyond.value) < STEP / 2, setting=output.name)


@hil.rows("bias_step")
@hil.once_per("temperature")
def test_bias_steps(dut: Ktz8866, check: Check, row: Row) -> None:
    output = output_of(row)
    swept = volts_at(dut, output, carry_codes(0, output.top))
    volts = {code: abs(reading) for code, reading in swept.items()}
    check(row, (volts[output.top] - volts[0]) / output.top)
    errors = {code: volts[code] - volts[code - 1] - STEP for code in volts if code - 1 in volts}
    check(dut.datasheet.rows["bias_step_error"], worst(errors), setting=output.name)
    check.curve("Bias rails against code", ("Code", ""), ("Rail", "V"), volts, series=output.name)


@hil.rows("bias_voltage")
def test_bias_accuracy(dut: Ktz8866, check: Check, row: Row) -> None:
    output = output_of(row)
    dut.bias.set(output, row.conditions.voltage)
    dut.bias.on(OUTP, OUTN)
    check(row, dut.bias.volts(output), nominal=row.conditions.voltage)


@hil.rows("bias_max_current")
@hil.needs("load")
def test_bias_carries_its_load(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    output, tolerance = output_of(row), dut.datasheet.rows["bias_loaded_voltage"]
    (full_load,) = row.limits
    start_for_full_load(dut, check, output)
    with bench.load_at(output.name) as load:
        draw_exactly(bench, load, full_load)
        volts = dut.bias.volts(output)
    check.works(row, within(check, tolerance, volts, output.default))
    check(tolerance, volts, nominal=output.default, setting=output.name)


@hil.rows("bias_load_regulation")
@hil.needs("load")
def test_bias_load_regulation(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    output = output_of(row)
    start_for_full_load(dut, check, output)
    unloaded = dut.bias.volts(output)
    with bench.load_at(output.name) as load:
        draw_exactly(bench, load, row.conditions.load)
        check(row, abs(unloaded - dut.bias.volts(output)))


@hil.rows("bias_dropout")
@hil.needs("load")
def test_bias_dropout(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """REG comes down until OUTP has followed it by a step: the LDO is then fully on."""
    output, voltage = output_of(row), row.conditions.voltage
    lowest = voltage - 0.4
    dut.bias.needs_step_up(lowest)
    dut.bias.set(output, voltage)
    start_for_full_load(dut, check, output)
    with bench.load_at(output.name) as load:
        draw_exactly(bench, load, row.conditions.load)
        regulated = dut.bias.volts(output)
        for code in range(REG.code(voltage + 0.2), REG.code(lowest) - 1, -1):
            dut.bias.set_code(REG, code)
            if (volts := dut.bias.volts(output)).value < regulated.value - STEP:
                break
        check(row, dut.bias.volts(REG) - volts)


@hil.rows("bias_current_limit")
@hil.needs("smu")
def test_bias_current_limit(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """The SMU holds the rail 10 % low. A load would pull it to ground, and heat the LDO."""
    output = output_of(row)
    start_for_full_load(dut, check, output)
    with bench.smu_at(output.name) as smu:
        smu.force_voltage(0.9 * output.default, limit=1.0)
        check(row, abs(smu.current()))
