"""One node, pulled about by drives, and how its capacitor moves."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from hil.sim.chips.base import Drive

_CHORD_VOLTS = 0.02
"""How far the straight pieces of an exponential may stray from it."""


class Motion(NamedTuple):
    """A capacitor's voltage, which is `end` after `seconds`."""

    start: float
    end: float
    seconds: float
    lag: float = 0.0
    """The time constant, if it is a piece of an exponential."""

    def after(self, seconds: float) -> float:
        if seconds >= self.seconds * (1 - 1e-6):
            return self.end
        done = seconds / self.seconds
        if self.lag:
            done = math.expm1(-seconds / self.lag) / math.expm1(-self.seconds / self.lag)
        return self.start + (self.end - self.start) * done


def slide(start: float, end: float, rate: float) -> Motion | None:
    if start == end or rate <= 0:
        return None
    return Motion(start, end, abs(end - start) / rate)


def amps_from(drive: Drive, volts: float) -> float:
    own, ohms, source, sink, _ = drive
    amps = (own - volts) / ohms
    return source if amps > source else -sink if amps < -sink else amps


def net_amps(drives: Sequence[Drive], volts: float) -> float:
    amps = 0.0
    for drive in drives:
        amps += amps_from(drive, volts)
    return amps


@lru_cache(maxsize=512)
def rest(drives: tuple[Drive, ...], volts: float = 0.0) -> float:
    """The nearest voltage to `volts` at which the currents balance."""
    amps = net_amps(drives, volts)
    if amps == 0:
        return volts
    way = math.copysign(1.0, amps)
    corners = [
        corner
        for drive in drives
        for corner in (
            drive.volts - drive.source * drive.ohms,
            drive.volts,
            drive.volts + drive.sink * drive.ohms,
        )
        if 0 < (corner - volts) * way < math.inf
    ]
    for corner in sorted(corners, reverse=way < 0):
        there = net_amps(drives, corner)
        if there * way <= 0:
            return volts + (corner - volts) * amps / (amps - there)
        volts, amps = corner, there
    return volts


def glide(drives: tuple[Drive, ...], volts: float, farads: float, slew: float) -> Motion | None:
    """The next straight piece of a capacitor's way to rest."""
    end = rest(drives, volts)
    gap = abs(end - volts)
    if gap < 1e-9:
        return None
    rate = abs(net_amps(drives, volts)) / farads
    siemens = sum(
        1 / drive.ohms for drive in drives if -drive.sink < amps_from(drive, volts) < drive.source
    )
    if rate > slew or not siemens or gap < _CHORD_VOLTS:
        return slide(volts, end, min(rate, slew))
    lag = farads / siemens
    span = rate * lag
    step = -span * math.expm1(-math.sqrt(8 * _CHORD_VOLTS / span))
    if step < gap:
        end, gap = volts + math.copysign(step, end - volts), step
    return Motion(volts, end, -lag * math.log1p(-gap / span), lag)
