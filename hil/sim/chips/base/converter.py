"""A boost converter, averaged over its switching period.

`lifted` is the switch node's voltage while the rectifier conducts; `amps` is the inductor's mean.
"""

import math
from typing import NamedTuple

from hil.sim.chips.base.demand import Switching


class Converter(NamedTuple):
    source_volts: float
    source_ohms: float
    """All that is in series with the inductor, its own winding included."""
    henries: float
    frequency: float
    switch_ohms: float
    edge_seconds: float

    def input_amps(self, lifted: float, output_amps: float) -> float:
        """The current at which the input's power covers the output's and the losses."""
        lifted, volts, ohms = self._losses(lifted)
        slack = volts * volts - 4 * ohms * lifted * output_amps
        return (volts - math.sqrt(max(slack, 0.0))) / (2 * ohms)

    def output_amps(self, lifted: float, amps: float) -> float:
        """The most that it gives for no more than this input current."""
        lifted, volts, ohms = self._losses(lifted)
        amps = max(0.0, min(amps, volts / (2 * ohms)))
        return amps * (volts - amps * ohms) / lifted

    def amps_at_peak(self, lifted: float, peak: float) -> float:
        amps = peak
        for _ in range(3):
            ripple = self._continuous(lifted, amps)[1]
            amps = peak - ripple / 2 if peak >= ripple else peak * peak / (2 * ripple)
        return amps

    def amps_at_duty(self, lifted: float, duty: float) -> float:
        ohms = self.source_ohms + duty * self.switch_ohms
        discontinuous = 0.0
        for _ in range(2):
            needed, ripple = self._continuous(lifted, discontinuous)
            discontinuous = ripple / 2 * min(1.0, duty / needed) ** 2
        return max((self.source_volts - (1 - duty) * lifted) / ohms, discontinuous)

    def switching(
        self, lifted: float, amps: float, min_on: float = 0.0, forced: bool = False
    ) -> Switching:
        duty, ripple = self._continuous(lifted, amps)
        if forced or amps >= ripple / 2:
            return Switching(self.frequency, duty, 1 - duty, amps - ripple / 2, amps + ripple / 2)
        share = math.sqrt(2 * amps / ripple)
        stretch = max(1.0, min(min_on * self.frequency / duty, 1.0) / share)
        conducting = share / stretch
        return Switching(
            self.frequency / stretch**2,
            duty * conducting,
            (1 - duty) * conducting,
            0.0,
            ripple * share * stretch,
        )

    def _continuous(self, lifted: float, amps: float) -> tuple[float, float]:
        """The duty and the ripple that balance the inductor's volt-seconds."""
        behind = self.source_volts - amps * self.source_ohms
        on, off = behind - amps * self.switch_ohms, lifted - behind
        if on < 1e-3:
            on = 1e-3
        if off < on / 50:
            off = on / 50
        duty = off / (on + off)
        return duty, on * duty / (self.henries * self.frequency)

    def _losses(self, lifted: float) -> tuple[float, float, float]:
        """Switching loss acts as a drop in the source's voltage; conduction loss, as its ohms."""
        lifted = max(lifted, self.source_volts, 1e-3)
        volts = self.source_volts - lifted * self.frequency * self.edge_seconds / 2
        ohms = self.source_ohms + self.switch_ohms * (1 - self.source_volts / lifted)
        return lifted, max(volts, 0.0), ohms
