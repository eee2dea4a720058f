"""The CP2113's one-wire protocol on EN, as steps of (level, seconds)."""

from typing import NamedTuple

from instruments.adapter import PULSE_OVERSHOOT

Step = tuple[bool, float]

ADDRESS = 0x8F
TOP = 511
BITS = 24
ACKNOWLEDGE_TIME = 512e-6
_REQUEST_ACKNOWLEDGE = 1 << 10
_RISE = 0.5e-6
"""EN rises through 15 kΩ, which takes up to this much from a high step and adds it to a low."""
_PAUSE = 10e-6


class Bit(NamedTuple):
    """A zero is short high and long low, a one the reverse. Long must be twice short."""

    short: float = 10e-6
    long: float = 40e-6


EASY = Bit()


def at_least(seconds: float) -> float:
    """What to ask of the adapter for a step that the chip cannot find shorter than this."""
    return seconds + _RISE


def at_most(seconds: float) -> float:
    """What to ask of the adapter for a step that the chip cannot find longer than this."""
    return seconds - PULSE_OVERSHOOT - _RISE


def two_to_one(longest: float) -> Bit:
    """The bit nearest to 2:1 that surely keeps that ratio, with its long half within `longest`."""
    long = at_most(longest)
    return Bit(at_most((long - _RISE) / 2), long)


def detection(delay: float = 150e-6, low: float = 350e-6) -> list[Step]:
    """Enables the chip and selects the one-wire interface; must end within 1 ms."""
    return [(True, delay), (False, low), (True, _PAUSE)]


def frame(
    code: int,
    *,
    address: int = ADDRESS,
    acknowledge: bool = False,
    zero: Bit = EASY,
    one: Bit = EASY,
    start: float = _PAUSE,
    end: float = 3e-6,
) -> list[Step]:
    """24 bits, lowest first, up to the end of the last low step. `release` must follow."""
    if not 0 <= code <= TOP:
        raise ValueError(f"the code has 9 bits, so cannot be {code}")
    word = address << 16 | _REQUEST_ACKNOWLEDGE * acknowledge | code
    steps = [(True, start)]
    for bit in range(BITS):
        low, high = (one.short, one.long) if word >> bit & 1 else (zero.long, zero.short)
        steps += [(False, low), (True, high)]
    return [*steps, (False, end)]


def release() -> list[Step]:
    """An acknowledge shows at the end of the first step, and is over by the end of the second."""
    return [(True, 3e-6), (True, ACKNOWLEDGE_TIME)]
