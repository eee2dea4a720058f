"""Three-state pins, which a chip samples as it starts."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.bench import Bench
from hil.chips.datasheet import Row
from instruments.reading import Reading

STRAPS = ("ground", "float", "high")
PIN_LIMIT = 1e-3
"""The SMU's compliance."""


@contextmanager
def strapped(bench: Bench, pin: str, strap: str) -> Iterator[None]:
    with bench.relays.closed(*([] if strap == "ground" else [f"{pin.lower()}_{strap}"])):
        yield


def strap_level(row: Row, rail: Reading, nominal: float) -> tuple[float, str]:
    """The level to apply, and the strap that it must read as. A minimum counts from the rail."""
    (limit,) = row.limits
    return (limit, "ground") if row.min is None else (rail.value - (nominal - limit), "high")


def strap_resistance(bench: Bench, pin: str, rail: float) -> Reading:
    """The slope between two levels, so the voltage at which the pin floats does not matter."""
    with bench.smu_at(pin) as smu:
        (low, at_low), (high, at_high) = [
            (smu.force_voltage(share * rail, limit=PIN_LIMIT), smu.current(up_to=100e-6))
            for share in (0.1, 0.9)
        ]
    return (high - low) / (at_high - at_low)
