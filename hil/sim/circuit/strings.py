"""An LED string with its shunt and its sink."""

import math
from dataclasses import dataclass

from hil.sim.chips.base import Board, Drive
from hil.sim.chips.base.roots import falls_through_zero
from hil.sim.circuit.nodes import amps_from

SHUNT_OHMS = 10.0
_RATED_AMPS = 0.02
_LED_OHMS = 6.0
_VOLTS_PER_E_FOLD = 0.06
_VOLTS_PER_KELVIN = -2e-3
_BINNING = (1.0, 0.998, 1.002, 0.999, 1.001, 0.997, 1.003, 1.0)
"""No two real strings have quite the same voltage."""
_DARK_AMPS = 1e-7
"""Stray leakage, which sets the voltage of a sink that is off."""
_DARK_LOG = math.log(_DARK_AMPS)

Conduction = tuple[float, float, float]
"""The string's current, the sink's voltage and the sink's current."""


@dataclass(frozen=True, slots=True)
class String:
    """Its voltage is `offset + slope × ln(amps) + ohms × amps`."""

    offset: float
    slope: float
    ohms: float
    most_amps: float
    """0 for an open string; the compliance of an SMU in series."""
    clamp: float
    smu: Drive | None
    """On the sink."""

    @classmethod
    def on_board(cls, board: Board, index: int, shorted: bool, celsius: float) -> "String":
        leds = board.leds - board.bypassed * shorted
        rated = board.led_volts * _BINNING[index] + _VOLTS_PER_KELVIN * (celsius - 25)
        offset = rated - _VOLTS_PER_E_FOLD * math.log(_RATED_AMPS) - _LED_OHMS * _RATED_AMPS
        ohms = leds * _LED_OHMS + SHUNT_OHMS
        return cls(leds * offset, leds * _VOLTS_PER_E_FOLD, ohms, math.inf, board.sink_clamp, None)

    def volts(self, amps: float) -> float:
        log = math.log(amps) if amps > _DARK_AMPS else _DARK_LOG
        return self.offset + self.slope * log + self.ohms * amps

    def amps(self, volts: float, more_ohms: float = 0.0) -> float:
        """Newton's method on the logarithm of the current, from above."""
        volts -= self.offset
        slope, ohms = self.slope, self.ohms + more_ohms
        log = volts / slope
        if log < -25 or not self.most_amps:
            return 0.0
        if log > -2.0:
            log = -2.0
        for _ in range(30):
            ohmic = ohms * math.exp(log)
            step = (slope * log + ohmic - volts) / (slope + ohmic)
            log -= step
            if -1e-5 < step < 1e-5:
                break
        return min(math.exp(log), self.most_amps)

    def needs(self, amps: float, headroom: float) -> float:
        """The VOUT that gives the sink its headroom."""
        if self.smu:
            amps -= amps_from(self.smu, headroom)
            if amps < 0:
                return 0.0
        if amps > self.most_amps or not self.most_amps:
            return math.inf
        return self.volts(amps) + headroom

    def conduct(self, vout: float, amps: float, sink_ohms: float) -> Conduction:
        """With the sink asking for `amps`."""
        if self.smu:
            return self._forced(self.smu, vout, amps, sink_ohms)
        left = vout - self.volts(amps)
        if amps > self.most_amps or not self.most_amps or left < amps * sink_ohms:
            amps = min(amps, self.amps(vout, sink_ohms)) if amps else 0.0
            return amps, amps * sink_ohms, amps
        if left > self.clamp:
            return self.amps(vout - self.clamp), self.clamp, amps
        return amps, left, amps

    def _forced(self, smu: Drive, vout: float, amps: float, sink_ohms: float) -> Conduction:
        def sunk(volts: float) -> float:
            return min(amps, volts / sink_ohms)

        def surplus(volts: float) -> float:
            return self.amps(vout - volts) - sunk(volts)

        volts = smu.volts
        if not -smu.source <= surplus(volts) <= smu.sink:
            volts = falls_through_zero(
                lambda volts: surplus(volts) + amps_from(smu, volts), -1.0, max(vout, volts)
            )
        if volts > self.clamp:
            return self.amps(vout - self.clamp), self.clamp, amps
        return self.amps(vout - volts), volts, sunk(volts)
