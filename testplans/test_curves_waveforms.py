"""VOUT and string 1 on the scope: starting, changing brightness, and meeting a fault."""

from collections.abc import Callable

import pytest

import hil
from hil import Bench, Check, Driver, Fault
from hil.bench.scope import Edge
from hil.methods import curves
from hil.methods.ramp import passes
from hil.methods.waveform import Waveform

pytestmark = [pytest.mark.curves, hil.needs("scanner", "scope"), hil.once_per("temperature")]

LONGEST, SHORTEST = 0.1, 0.5e-3
"""Spans of the scope."""
RELAY_TIME = 0.1
"""From a relay's moving until the scope can be triggered by command."""

Action = Callable[[], object]


def capture(
    bench: Bench, stimulus: Action, current: float, span: float, *, at: float | None = None
) -> dict[str, Waveform]:
    """With room for twice `current`. The trigger is string 1 rising through `at`, if given."""
    ohms = bench.meter.shunt(1).value
    return bench.scope.capture(
        {
            "VOUT": (-2.0, 1.15 * bench.chip.datasheet.ratings["VOUT"].max),
            "STRING1": (-0.2 * current * ohms, 2.3 * current * ohms),
        },
        span,
        trigger=None if at is None else Edge("STRING1", at * ohms),
        before=0.5 if at else 0.6,
        stimulus=stimulus,
        smooth=True,
    )


def rise_to(bench: Bench, current: float, prepare: Action, stimulus: Action) -> dict[str, Waveform]:
    """Once to see how long it takes, and again on a time base that suits it."""

    def shot(span: float) -> dict[str, Waveform]:
        prepare()
        return capture(bench, stimulus, current, span, at=current / 3)

    moments = [passes(each, share) for each in shot(LONGEST).values() for share in (0.1, 0.9)]
    return shot(min(max(4 * max(abs(each.value) for each in moments), SHORTEST), LONGEST))


def record(check: Check, name: str, waveforms: dict[str, Waveform]) -> None:
    check.waveform(f"{name}: VOUT", waveforms["VOUT"])
    check.waveform(f"{name}: string 1", waveforms["STRING1"])


def test_start_up_waveform(dut: Driver, bench: Bench, check: Check) -> None:
    def shut_down() -> None:
        dut.reset()
        dut.disable()
        if bench.rack.has("load"):
            # With the strings dark, the output capacitor would keep its charge.
            with bench.load_at("VOUT") as load:
                load.draw(20e-3)
                bench.wait(50e-3)

    def start() -> None:
        dut.enable()
        dut.light(current)

    current = curves.full_scale(dut) / 2
    check.require("strings_light", dut.lights(current))
    record(check, "Start-up", rise_to(bench, current, shut_down, start))


def test_ramp_waveform(dut: Driver, bench: Bench, check: Check) -> None:
    top = curves.full_scale(dut)
    check.require("strings_light", dut.lights(0.75 * top))
    waveforms = rise_to(
        bench, 0.75 * top, lambda: dut.light(0.1 * top), lambda: dut.light(0.75 * top)
    )
    record(check, "Step from 10 % to 75 %", waveforms)


@hil.each("fault", lambda chip: chip.driver.faults)
def test_fault_waveform(dut: Driver, bench: Bench, check: Check, fault: Fault) -> None:
    """A fault of one string is put on string 1, which the scope shows."""
    relays = fault.relays if len(fault.relays) > 1 else (fault.relays[0][:-1] + "1",)
    target = dut.light_for_faults()
    check.require("strings_light", dut.is_lit(target))
    span = 2 * max(fault.delay, RELAY_TIME)
    waveforms = capture(bench, lambda: bench.relays.close(*relays), target, span)
    dut.dark()
    bench.relays.open(*relays)
    record(check, fault.name.replace("_", " "), waveforms)
