"""A rail's source, its leads and the board's input capacitor."""

import math
from typing import NamedTuple

from hil.sim.circuit.nodes import Motion, slide
from hil.sim.ports import SupplyDrive

LEAD_OHMS = 0.08
INPUT_SHUNT_OHMS = 0.05
BLEED_OHMS = 100.0
_BOARD_FARADS = 10e-6
_SUPPLY_FARADS = 470e-6
_RISE_SECONDS = 0.05
_FALL_SECONDS = 0.4

Flow = tuple[float, bool, Motion | None]
"""The current, whether it is at its limit, and how the voltage moves."""


class Feed(NamedTuple):
    """What a source does to the voltage at its terminals, which is kept elsewhere."""

    target: float = 0.0
    limit: float = 0.0
    ramp: float = math.inf
    """A supply's own rise or fall, in V/s. An SMU has none, and moves at its compliance."""

    @classmethod
    def of_supply(cls, drive: SupplyDrive, volts: float) -> "Feed":
        target = drive.volts if drive.on else 0.0
        rising = target > volts
        ramp = (target - volts) / _RISE_SECONDS if rising else volts / _FALL_SECONDS
        return cls(target, drive.current_limit if drive.on else 0.0, ramp or 1.0)

    def flow(self, volts: float, draw: float, floor: float, bleed: float = 0.0) -> Flow:
        """`floor` is the voltage at which the load gives way, if it does.

        Otherwise a source at its limit heads for where it would rest if the load were a resistor.
        """
        target, limit, ramp = self
        if volts > target:
            if ramp == math.inf:
                rate = (limit + draw) / _BOARD_FARADS
                return -limit, limit > 0, slide(volts, target, rate)
            # The `bleed` resistor's current dies away with the voltage, so half of it is its mean.
            rate = ramp + (draw + bleed / 2) / _SUPPLY_FARADS
            return 0.0, False, slide(volts, target, rate)
        draw += bleed
        if draw > limit * 1.001:
            end = floor if 0 < floor <= volts + 1e-9 else volts * limit / draw
            return limit, True, slide(volts, end, (draw - limit) / _BOARD_FARADS)
        if volts == target:
            return draw, draw >= limit * 0.999 > 0, None
        if draw >= limit * 0.999:
            return limit, limit > 0, None
        rate = min(ramp, (limit - draw) / _BOARD_FARADS)
        end = min(target, volts * limit / draw) if draw > 0 < volts else target
        return draw + rate * _BOARD_FARADS, rate < ramp, slide(volts, end, rate)
