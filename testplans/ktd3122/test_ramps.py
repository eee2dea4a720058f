"""The ramps with which EN turns the strings on and off, on string 1's shunt."""

from itertools import pairwise
from typing import Literal

import pytest

import hil
from hil import Check, Reading, Row
from hil.bench.scope import Edge
from hil.chips.ktd3122.driver import FULL_SCALE, Ktd3122, ramp_time
from hil.methods import ramp
from hil.methods.waveform import Waveform

pytestmark = [pytest.mark.ramps, hil.needs("scanner", "scope")]

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
TIMED_CODES = (0b0110, 0b1001)
"""32 ms and 256 ms: between them each bit is set and clear, and a start-up delay is small."""
LONG = TIMED_CODES[-1]


def capture(dut: Ktd3122, direction: Direction, code: int, *, linear: bool) -> Waveform:
    """Time 0 is the edge of EN."""
    bench, up, name = dut.bench, direction == "up", direction.upper()
    dut.registers.write("RAMP", 0)
    dut.enable()
    dut.light(FULL_SCALE)
    if up:
        dut.disable()
    dut.registers.set(**{f"RAMP_{name}_TIME": code, f"RAMP_{name}_LINEAR": linear})
    lit, logic = FULL_SCALE * bench.meter.shunt(1).value, bench.pins.logic
    return bench.scope.capture(
        {"STRING1": (-0.1 * lit, 1.2 * lit), "EN": (-0.5, logic + 0.5)},
        1.6 * ramp_time(code),
        trigger=Edge("EN", logic / 2, rising=up),
        stimulus=lambda: bench.pins.set("EN", up),
        smooth=True,
    )["STRING1"]


@hil.rows("ramp_time")
@hil.each("direction", lambda chip: DIRECTIONS)
def test_ramp_time(dut: Ktd3122, check: Check, row: Row, direction: Direction) -> None:
    check.require("strings_light", dut.lights(dut.gentle_current))
    for code in TIMED_CODES:
        measured = ramp.linear_time(capture(dut, direction, code, linear=True))
        check(row, measured, nominal=ramp_time(code), setting=f"{direction}, code {code}")


@hil.rows("ramp_time_shifted")
def test_frequency_shift_shortens_ramps(dut: Ktd3122, check: Check, row: Row) -> None:
    check.require("strings_light", dut.lights(dut.gentle_current))
    # The faster clock lowers the maximum duty. From a low input, whole strings would then stop
    # short of full scale, which would look like a shorter ramp.
    with dut.bench.relays.closed("short_1", "short_2"):
        plain = ramp.linear_time(capture(dut, "up", LONG, linear=True))
        dut.registers.set(FREQUENCY_SHIFT=1)
        check(row, 100 * ramp.linear_time(capture(dut, "up", LONG, linear=True)) / plain)


@hil.rows("ramp_midpoint_linear", "ramp_midpoint_exponential")
@hil.each("direction", lambda chip: DIRECTIONS)
def test_ramp_shape(dut: Ktd3122, check: Check, row: Row, direction: Direction) -> None:
    check.require("strings_light", dut.lights(dut.gentle_current))
    shape = row.parameter.rpartition("_")[2]
    waveform = capture(dut, direction, LONG, linear=shape == "linear")
    time = ramp_time(LONG)

    def level(at: float) -> Reading:
        """At this share of the nominal time."""
        return waveform.raw_mean((at - 0.02) * time, (at + 0.02) * time)

    levels = [level(tenth / 10) for tenth in range(-1, 14)]
    if direction == "down":
        levels.reverse()
    dark, lit = levels[0], levels[-1]
    check(row, 100 * (level(0.5) - dark) / (lit - dark), setting=direction)
    steps = (after - before for before, after in pairwise(levels))
    monotonic = all(step.value > -2 * step.uncertainty for step in steps)
    check.that("ramp_monotonic", monotonic, setting=f"{direction}, {shape}", source="project")
    check.waveform("Ramps of 256 ms", waveform, series=f"{direction}, {shape}")
