"""VOUT and string 1 on the scope: starting, changing brightness, and meeting a fault."""

from collections.abc import Callable

import pytest

import hil
from hil import Bench, Check, Driver, Fault
from hil.bench.scope import Edge
from hil.methods import curves

pytestmark = [pytest.mark.curves, hil.needs("scanner", "scope"), hil.once_per("temperature")]

SPAN = 50e-3
RELAY_TIME = 0.1
"""From a relay's moving until the scope can be triggered by command."""


def capture(
    bench: Bench,
    check: Check,
    name: str,
    stimulus: Callable[[], object],
    current: float,
    *,
    span: float = SPAN,
    at: float | None = None,
) -> None:
    """`current` fills the screen. The trigger is string 1 rising through `at`, if given."""
    ohms = bench.meter.shunt(1).value
    waveforms = bench.scope.capture(
        {
            "VOUT": (-2.0, 1.15 * bench.chip.datasheet.ratings["VOUT"].max),
            "STRING1": (-0.2 * current * ohms, 1.5 * current * ohms),
        },
        span,
        trigger=None if at is None else Edge("STRING1", at * ohms),
        before=0.4 if at else 0.6,
        stimulus=stimulus,
        smooth=True,
    )
    check.waveform(f"{name}: VOUT", waveforms["VOUT"])
    check.waveform(f"{name}: string 1", waveforms["STRING1"])


def test_start_up_waveform(dut: Driver, bench: Bench, check: Check) -> None:
    current = curves.full_scale(dut) / 2
    check.require("strings_light", dut.lights(current))
    dut.reset()
    if bench.rack.has("load"):
        # With the strings dark, the output capacitor would keep its charge.
        with bench.load_at("VOUT") as load:
            load.draw(20e-3)
            bench.wait(50e-3)
    capture(bench, check, "Start-up", lambda: dut.light(current), current, at=current / 3)


def test_ramp_waveform(dut: Driver, bench: Bench, check: Check) -> None:
    top = curves.full_scale(dut)
    check.require("strings_light", dut.lights(0.75 * top))
    dut.light(0.1 * top)
    name = "Step from 10 % to 75 %"
    capture(bench, check, name, lambda: dut.light(0.75 * top), 0.75 * top, at=0.25 * top)


@hil.each("fault", lambda chip: chip.driver.faults)
def test_fault_waveform(dut: Driver, bench: Bench, check: Check, fault: Fault) -> None:
    target = dut.light_for_faults()
    check.require("strings_light", dut.is_lit(target))
    name, span = fault.name.replace("_", " "), 2 * max(fault.delay, RELAY_TIME)
    capture(bench, check, name, lambda: bench.relays.close(*fault.relays), target, span=span)
    dut.dark()
    bench.relays.open(*fault.relays)
