"""The fault flags: each stays until EN is toggled or the power is cycled."""

from collections.abc import Callable

import pytest

import hil
from hil import Check
from hil.chips.ktd3122.driver import FULL_SCALE, START_UP, Ktd3122

pytestmark = pytest.mark.fault_latching

OVERLOAD = 0.2
"""Amperes from VOUT: at the strings' voltage, twice what the lower current limit can supply."""


def dip_the_input(dut: Ktd3122) -> None:
    """Just below the lock-out, which is far above any power-on reset."""
    bench, rows = dut.bench, dut.datasheet.rows
    vin = bench.vin
    bench.set_vin((rows["uvlo_rising"].typ or 0) - 2 * (rows["uvlo_hysteresis"].typ or 0))
    bench.set_vin(vin)


def overload_the_output(dut: Ktd3122) -> None:
    dut.registers.set(CURRENT_LIMIT=0)
    dut.light(FULL_SCALE)
    with dut.bench.load_at("VOUT") as load:
        load.draw(OVERLOAD)
        dut.bench.wait(START_UP)


def short_leds(dut: Ktd3122) -> None:
    with dut.bench.relays.closed("short_2"):
        dut.bench.wait(2 * (dut.datasheet.rows["sink_fault_delay"].typ or 0))


def open_a_string(dut: Ktd3122) -> None:
    with dut.bench.relays.closed("open_1"):
        dut.bench.wait(2 * START_UP)


CAUSES: dict[str, Callable[[Ktd3122], None]] = {
    "UVLO": dip_the_input,
    "OCP": overload_the_output,
    "OVP": open_a_string,
    "S2_FAULT": short_leds,
}


@hil.each("flag", lambda chip: CAUSES)
@hil.needs("scanner", "load")
def test_flag_is_cleared_by_en(dut: Ktd3122, check: Check, flag: str) -> None:
    # Neither the lowest UVLO threshold nor the highest current limit is printed, so that the dip
    # and the overload set their flags, and that a start sets neither, is our assumption.
    source = "project" if flag in ("UVLO", "OCP") else "datasheet"

    def expect(step: str, raised: bool) -> None:
        with check.step(step):
            true = (flag in dut.flags()) == raised
            check.that("flag_set" if raised else "flag_clear", true, setting=flag, source=source)

    check.require("strings_light", dut.lights(dut.gentle_current))
    expect("healthy", False)
    CAUSES[flag](dut)
    expect("after the repair", True)
    expect("read again", True)
    dut.software_reset()
    expect("after software_reset", True)
    dut.restart()
    expect("after enable_pin", False)
