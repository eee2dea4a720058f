"""The PWM pin: its frequency range, its shortest pulses, and a steady low."""

import pytest

import hil
from hil import Bench, Check, Driver, Row
from hil.bench.scope import Edge
from hil.methods.pwm import share_at, start_at_full_duty
from hil.methods.threshold import bisect
from hil.quantities import show

pytestmark = pytest.mark.dimming

SHORTEST_PULSE = 20e-9
"""That every generator can give."""


@hil.rows("pwm_frequency_range")
@hil.needs("generator")
def test_pwm_frequency_range(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    full = start_at_full_duty(dut, check, row)
    for frequency in row.limits:
        # Two duties, so that a chip which holds its last reading is found out.
        errors = [share_at(dut, frequency, duty, full) - duty for duty in (0.25, 0.75)]
        follows = all(abs(error.value) < 0.05 for error in errors)
        check.works(row, follows, setting=f"at {show(frequency, 'Hz')}")


@hil.rows("pwm_min_pulse")
@hil.needs("generator")
def test_pwm_min_pulse(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    """A pulse that the chip misses leaves it at 0 or 100 %."""
    frequency, high = row.conditions.frequency, row.conditions.text("pulse") == "high"
    full = start_at_full_duty(dut, check, row)

    def misses(width: float) -> bool:
        # From far away, so that no hysteresis holds the last value.
        bench.pins.pwm(frequency, 0.5)
        bench.wait(dut.pwm_settling)
        part = width * frequency
        share = share_at(dut, frequency, part if high else 1 - part, full).value
        # The chip counts the pulse in a few clock periods, so its width comes out coarse.
        return not 0.3 * part < (share if high else 1 - share) < 3 * part

    if row.min is not None:
        check.works(row, not misses(row.min))
    else:
        check(row, bisect(misses, 4 * (row.typ or 0.0), SHORTEST_PULSE, 10e-9).level)


@hil.rows("pwm_off_time")
@hil.needs("scanner", "scope", "generator")
def test_pwm_off_time(dut: Driver, bench: Bench, check: Check, row: Row) -> None:
    limit, logic = row.limits[0], bench.pins.logic
    lit = start_at_full_duty(dut, check, row).value * bench.meter.shunt(1).value
    string = bench.scope.capture(
        {"STRING1": (-0.2 * lit, 1.3 * lit), "PWM": (-0.5, logic + 0.5)},
        2 * limit,
        trigger=Edge("PWM", logic / 2, rising=False),
        stimulus=lambda: bench.pins.set("PWM", False),
        smooth=True,
    )["STRING1"]
    ends = string.edges(0.1 * lit, rising=False, hysteresis=0.1 * lit)
    check.works(row, bool(ends) and ends[-1].value <= limit)
    if ends:
        check.note("pwm_off_delay", ends[-1], "s")
