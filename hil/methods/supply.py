"""Thresholds on a supply rail, and currents too small for the input shunt."""

from collections.abc import Callable
from typing import Protocol

from hil.bench.bench import Bench
from hil.bench.power import NODES
from hil.chips.driver import Driver
from hil.methods.threshold import bisect
from instruments.errors import Compliance
from instruments.reading import Reading
from instruments.roles import Rail

IDLE_LIMIT = 10e-3
"""The SMU's compliance: enough to charge the board's capacitors within the rail's rise time."""

_STEP = 0.01
"""Volts: the coarsest setting step among the supplies."""
_UVLO_LOAD = 1e-3
"""Per string: so little that the drop in the leads stays well inside the hysteresis."""
_LOWEST_RANGE = 2e-6
_SETTLED = 0.01
_MOST_READINGS = 10


class Ammeter(Protocol):
    def current(self, *, up_to: float | None = None, nplc: float = 1.0) -> Reading: ...


def rail_threshold(
    bench: Bench, rail: Rail, trips: Callable[[float], bool], quiet: float, tripped: float
) -> Reading:
    """Bisect a rail's setting. The level comes from the pin, read at the last step that was quiet.

    A threshold beyond either end of the search is given as that end.
    """
    outcomes: dict[float, bool] = {}
    at_pin: dict[float, Reading] = {}

    def attempt(volts: float) -> bool:
        volts = round(volts, 2)
        if volts not in outcomes:
            outcomes[volts] = trips(volts)
            if not outcomes[volts]:
                at_pin[volts] = bench.volts(NODES[rail])
        return outcomes[volts]

    threshold = bisect(attempt, quiet, tripped, _STEP)
    if not threshold.found:
        return threshold.level
    nearest = min(at_pin, key=lambda volts: abs(volts - tripped))
    half_step = _STEP / 2 if tripped > quiet else -_STEP / 2
    return at_pin[nearest] + Reading.within(half_step, half_step)


def uvlo_rising(dut: Driver, rail: Rail) -> Reading:
    """The lowest level at which a chip that was locked out will light."""
    low, high = _uvlo_search(dut, rail)
    locked_out = False

    def starts(volts: float) -> bool:
        nonlocal locked_out
        if not locked_out:
            dut.bench.power.set(rail, low)
        dut.bench.power.set(rail, volts)
        dut.restart()
        locked_out = not dut.lights(_UVLO_LOAD)
        return not locked_out

    return rail_threshold(dut.bench, rail, starts, low, high)


def uvlo_falling(dut: Driver, rail: Rail) -> Reading:
    """The level at which a lit chip goes dark."""
    low, high = _uvlo_search(dut, rail)
    running = False

    def stops(volts: float) -> bool:
        nonlocal running
        if not running:
            dut.bench.power.set(rail, high)
            dut.restart()
            dut.lights(_UVLO_LOAD)
        dut.bench.power.set(rail, volts)
        running = dut.is_lit(_UVLO_LOAD)
        return not running

    return rail_threshold(dut.bench, rail, stops, high, low)


def small_current(smu: Ammeter, limit: float, *, glance: float = 1.0) -> Reading:
    """Range down from the compliance `limit`, and read until the capacitors have stopped charging.

    A part that draws all that the SMU may give is reported as drawing that. The readings that
    only find the range integrate for less if `glance` does; the last takes a whole mains cycle.
    """

    def finer(than: Reading, nplc: float = 1.0) -> Reading:
        up_to = max(2 * (abs(than.value) + than.uncertainty), _LOWEST_RANGE)
        return smu.current(up_to=up_to, nplc=nplc)

    try:
        last = finer(smu.current(nplc=glance), min(10 * glance, 1.0))
        for _ in range(_MOST_READINGS):
            before, last = last, finer(last)
            drift = abs(last.value - before.value)
            if drift <= _SETTLED * max(abs(last.value), _LOWEST_RANGE):
                break
    except Compliance:
        try:
            return smu.current()
        except Compliance:
            return Reading(limit)
    return last + Reading.within(0.0, drift)


def _uvlo_search(dut: Driver, rail: Rail) -> tuple[float, float]:
    row = next(row for row in dut.datasheet.select("uvlo_rising") if row.conditions.rail == rail)
    middle = row.typ or row.limits[-1]
    return round(0.75 * middle, 2), round(1.25 * middle, 2)
