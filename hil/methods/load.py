"""An exact current from the electronic load, whose own setting is good to a few milliamperes."""

from hil.bench.bench import Bench
from hil.bench.sources import LoadAt
from instruments.reading import Reading

_WORST_SETTING = 0.025
"""Amperes. A larger error is the source's doing, and asking for more would not cure it."""


def draw_exactly(bench: Bench, load: LoadAt, amps: float) -> Reading:
    """Correct the load against its shunt, then the input for the leads. Returns what flows."""
    load.draw(amps)
    error = amps - bench.load_current().value
    if abs(error) < _WORST_SETTING:
        load.draw(max(amps + error, 0.0))
    bench.power.trim()
    return bench.load_current()
