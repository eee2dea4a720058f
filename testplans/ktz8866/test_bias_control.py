"""Switching the bias rails: by register and by pin, how they rise, and how they discharge."""

from itertools import product

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.bench.scope import Edge
from hil.chips.ktz8866.bias import OUTN, OUTP, PANEL, RAMP_SWING, REG, Output, output_of
from hil.chips.ktz8866.driver import Ktz8866
from hil.methods import ramp

pytestmark = [pytest.mark.bias, hil.needs("scanner")]

RAMP_CODES = {OUTP: (1, 2, 3), OUTN: (0, 1, 2, 4, 8)}
"""They try every bit. OUTP's code 0 needs 250 mA for 10 µF, more than a good part must give."""


def expect_rails(dut: Ktz8866, check: Check, *up: Output) -> None:
    for output in PANEL:
        if output in up:
            check.that("rail_up", dut.bias.is_up(output), setting=output.name)
        else:
            check.that("rail_down", dut.bias.is_down(output), setting=output.name)


def names(outputs: tuple[Output, ...]) -> str:
    return " and ".join(output.name for output in outputs) or "neither"


@hil.once_per("temperature")
def test_bias_enables(dut: Ktz8866, bench: Bench, check: Check) -> None:
    """The bits and the pins always ask for opposite things, and EXT_EN chooses between them."""
    for by_pins, wanted in product((False, True), ((), (OUTP,), PANEL, (OUTN,))):
        with check.step(f"{names(wanted)} by {'pin' if by_pins else 'register'}"):
            dut.bias.on(*(output for output in PANEL if (output in wanted) != by_pins))
            for output in PANEL:
                bench.pins.set(output.pin, (output in wanted) == by_pins)
            if by_pins:
                dut.bias.follow_pins()
            expect_rails(dut, check, *wanted)

    for output in PANEL:
        bench.pins.set(output.pin, True)
    for by_pins in (False, True):
        with check.step(f"LCD_EN clear, by {'pin' if by_pins else 'register'}"):
            dut.registers.set(LCD_EN=0, OUTP_EN=1, OUTN_EN=1, EXT_EN=int(by_pins))
            dut.bias.apply()
            expect_rails(dut, check)

    with check.step("HWEN low"):
        dut.bias.follow_pins()
        dut.disable()
        bench.wait(10e-3)
        expect_rails(dut, check)


def test_bias_deferred_writes(dut: Ktz8866, bench: Bench, check: Check) -> None:
    rise = 0.3
    dut.bias.on(*PANEL)
    for output in (REG, *PANEL):
        before = abs(dut.bias.volts(output))
        dut.registers.set(**{output.name: output.code(output.default + output.sign * rise)})
        bench.wait(10e-3)
        at_once = (abs(dut.bias.volts(output)) - before).value > rise / 2
        if output is REG:
            check.that("write_acts_at_once", at_once, setting=output.name)
            continue
        check.that("write_is_deferred", not at_once, setting=output.name)
        dut.bias.apply()
        applied = (abs(dut.bias.volts(output)) - before).value > rise / 2
        check.that("deferred_write_acts", applied, setting=output.name)


@hil.rows("bias_startup_time")
@hil.needs("scope")
def test_bias_startup(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """The other rail keeps REG up, so that the boost's own start is not in the time."""
    output, voltage = output_of(row), row.conditions.voltage
    others = [other for other in PANEL if other is not output]
    dut.bias.set(output, voltage)
    dut.bias.on(*PANEL)
    check.require("rail_up", dut.bias.is_up(output), setting=output.name)

    for code in RAMP_CODES[output]:
        dut.bias.on(*others)
        check.require("rail_down", dut.bias.is_down(output), setting=f"before ramp {code}")
        nominal = dut.bias.set_ramp(output, code) * abs(voltage) / RAMP_SWING
        rise = bench.scope.capture(
            {output.name: (-1.0, 7.0) if output.sign > 0 else (-7.0, 1.0)},
            4 * nominal,
            trigger=Edge(output.name, voltage / 2, rising=output.sign > 0),
            before=0.5,
            stimulus=lambda: dut.bias.on(*PANEL),
            smooth=True,
        )[output.name]
        seconds, setting = ramp.linear_time(rise), f"{output.name} ramp {code}"
        check(dut.datasheet.rows["bias_ramp_time"], seconds, nominal=nominal, setting=setting)
        if code == getattr(row.conditions, f"V{output.name}_RAMP"):
            check(row, seconds)
            check.waveform(f"{output.name} start-up", rise)


@hil.rows("bias_pull_down")
@hil.needs("smu")
def test_bias_discharge(dut: Ktz8866, bench: Bench, check: Check, row: Row) -> None:
    """The voltage is read at the pin: the SMU's leads and relay are a share of 20 Ω."""
    output = output_of(row)
    dut.bias.off()
    currents: dict[bool, Reading] = {}
    with bench.smu_at(output.name) as smu:
        smu.force_voltage(output.sign * 0.5, limit=0.1)
        for pulling in (False, True):
            dut.bias.set_discharge(output, pulling)
            currents[pulling] = abs(smu.current())
        volts = abs(bench.volts(output.name, up_to=0.9))
    check.require("pull_down_on", currents[True].value > currents[True].uncertainty)
    check(row, volts / currents[True])
    released = currents[False].value < 0.1 * currents[True].value
    check.that("pull_down_off", released, setting=output.name)
