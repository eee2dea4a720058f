"""An overload of a bias rail: its flag, what it shuts down, and how long the chip waits."""

import pytest

import hil
from hil import Bench, Check, Reading
from hil.bench.scope import Edge
from hil.chips.ktz8866.bias import PANEL, SHORT_FILTERS, Output, ShortMode
from hil.chips.ktz8866.driver import ON_OFF_RAMPS, Ktz8866
from hil.methods import ramp
from hil.methods.light import all_dark, all_lit
from hil.quantities import show

pytestmark = [hil.needs("scanner", "load"), hil.each("output", lambda chip: PANEL)]

LIGHT_LOAD, OVERLOAD = 0.1, 1.0
SAG_TIME = 10e-6
"""How long the overload takes to pull 10 µF down to the trigger's level."""


@pytest.mark.fault_latching
@hil.each("mode", lambda chip: ShortMode)
def test_bias_overload(
    dut: Ktz8866, bench: Bench, check: Check, output: Output, mode: ShortMode
) -> None:
    flag = f"{output.name}_SHORT"
    # The datasheet does not say that a shutdown outlasts the overload.
    source = "datasheet" if mode is ShortMode.FLAG else "project"

    def expect_backlight(lit: bool) -> None:
        true = (all_lit if lit else all_dark)(bench.string_currents(1).values(), target)
        check.that("strings_lit" if lit else "strings_dark", true, source=source)

    dut.registers.set(BIAS_SHORT_MODE=mode)
    target = dut.light(dut.gentle_current)
    dut.bias.on(*PANEL)
    with bench.load_at(output.name) as load:
        with check.step("healthy"):
            load.draw(LIGHT_LOAD)
            check.require("rail_up", dut.bias.is_up(output), setting=output.name)
            # Charging the backlight's capacitor may have set OCP.
            check.that("flag_clear", dut.flags() <= {"OCP"}, setting=flag)
        with check.step("with the fault"):
            load.draw(OVERLOAD)
            bench.wait(2 * max(SHORT_FILTERS))
            check.that("rail_gives_way", not dut.bias.is_up(output), setting=output.name)

    with check.step("after the repair"):
        for rail in PANEL:
            if mode is ShortMode.FLAG:
                check.that("rail_up", dut.bias.is_up(rail), setting=rail.name)
            else:
                check.that("rail_down", dut.bias.is_down(rail), setting=rail.name, source=source)
        expect_backlight(mode is not ShortMode.RAILS_AND_BACKLIGHT)
        check.that("flag_set", flag in dut.flags(), setting=flag)
    with check.step("read again"):
        check.that("flag_clear", not dut.flags(), setting=flag)

    with check.step("after software_reset"):
        dut.software_reset()
        dut.light(dut.gentle_current)
        dut.bias.on(*PANEL)
        check.that("rails_up", all(map(dut.bias.is_up, PANEL)))
        expect_backlight(True)


@pytest.mark.bias
@hil.needs("scope")
@hil.once_per("temperature")
def test_bias_short_filter(dut: Ktz8866, bench: Bench, check: Check, output: Output) -> None:
    """A shutdown does not show on a rail that is overloaded, so the backlight marks it."""
    sagged = 0.9 * output.default
    with bench.load_at(output.name) as load:
        for nominal in SHORT_FILTERS:
            setting = f"{output.name} {show(nominal, 's')}"
            dut.software_reset()
            target = dut.light(dut.gentle_current)
            dut.bias.on(output)
            # Only now: the rail's own start may last longer than the filter.
            dut.registers.set(BIAS_SHORT_MODE=ShortMode.RAILS_AND_BACKLIGHT, RAMP_OFF_TIME=0)
            dut.bias.set_short_filter(output, nominal)
            check.require("rail_up", dut.bias.is_up(output), setting=setting)
            lit = target * bench.meter.shunt(1).value
            string = bench.scope.capture(
                {output.name: (-7.0, 7.0), "STRING1": (-0.3 * lit, 1.5 * lit)},
                3 * nominal + 2 * ON_OFF_RAMPS[0],
                trigger=Edge(output.name, sagged, rising=output.sign < 0),
                stimulus=lambda: load.draw(OVERLOAD),
                smooth=True,
            )["STRING1"]
            load.off()
            dark = all_dark(bench.string_currents(1).values(), target)
            check.require("strings_dark", dark, setting=setting)
            # The start of the fall, whether or not the chip ramps it.
            seconds = ramp.passes(string, 0.2) - 0.2 * ramp.linear_time(string)
            seconds += Reading.within(0.0, SAG_TIME)
            check(
                dut.datasheet.rows["bias_short_filter"], seconds, nominal=nominal, setting=setting
            )
