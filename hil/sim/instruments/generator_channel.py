"""One channel of a function generator: its coupled settings, and the signal that they make.

A logic input sees only a rectangle, so every shape reaches the circuit as one: between its peaks,
and high for as long as the shape is above their middle.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hil.sim.ports import GeneratorDrive
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import Number

_SOURCE_OHMS = 50
_PEAK_VOLTS = 10.0
_LEAST_SWING = 0.002
_SHORTEST_PULSE = 16e-9


@dataclass
class Channel:
    """`top` and `bottom` are open-circuit levels; the properties are as the load setting shows."""

    load: float
    top: float
    bottom: float
    on: bool = False
    shape: str = "SIN"
    polarity: str = "NORM"
    hertz: float = 1e3
    square: float = 50.0
    width: float = 1e-4
    hold: str = "WIDT"
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    burst_period: float = 0.01
    trigger_source: str = "IMM"
    waveform: str = ""
    sample_rate: float = 40e3
    waveforms: dict[str, list[float]] = field(default_factory=dict)

    @property
    def shown(self) -> float:
        return 1.0 if math.isinf(self.load) else self.load / (self.load + _SOURCE_OHMS)

    def _place(self, middle: float, swing: float) -> None:
        """Levels that do not fit are made to, with an error."""
        fitted = max(swing, _LEAST_SWING)
        room = _PEAK_VOLTS - (0 if self.shape == "DC" else fitted / 2)
        centre = min(max(middle, -room), room)
        self.top, self.bottom = centre + fitted / 2, centre - fitted / 2
        if not math.isclose(abs(centre - middle) + fitted, swing, abs_tol=1e-9):
            raise ScpiError(-221)

    @property
    def high(self) -> float:
        return self.top * self.shown

    @high.setter
    def high(self, volts: float) -> None:
        self.top = volts / self.shown
        if self.bottom > self.top - _LEAST_SWING * 0.999:
            self.bottom = self.top - _LEAST_SWING
            raise ScpiError(-221, "Settings conflict; low level changed due to high level")

    @property
    def low(self) -> float:
        return self.bottom * self.shown

    @low.setter
    def low(self, volts: float) -> None:
        self.bottom = volts / self.shown
        if self.top < self.bottom + _LEAST_SWING * 0.999:
            self.top = self.bottom + _LEAST_SWING
            raise ScpiError(-221, "Settings conflict; high level changed due to low level")

    @property
    def amplitude(self) -> float:
        return self.high - self.low

    @amplitude.setter
    def amplitude(self, volts: float) -> None:
        self._place((self.top + self.bottom) / 2, volts / self.shown)

    @property
    def offset(self) -> float:
        return (self.high + self.low) / 2

    @offset.setter
    def offset(self, volts: float) -> None:
        self._place(volts / self.shown, self.top - self.bottom)

    @property
    def frequency(self) -> float:
        return self.hertz

    @frequency.setter
    def frequency(self, hertz: float) -> None:
        if self.hold == "DCYC":
            self.width *= self.hertz / hertz
        self.hertz = hertz
        self.square_duty, self.pulse_width = self.square, self.width

    @property
    def period(self) -> float:
        return 1 / self.hertz

    @period.setter
    def period(self, seconds: float) -> None:
        self.frequency = 1 / seconds

    @property
    def square_duty(self) -> float:
        return self.square

    @square_duty.setter
    def square_duty(self, percent: float) -> None:
        least = 100 * _SHORTEST_PULSE * self.hertz
        self.square = min(max(percent, least), 100 - least)

    @property
    def pulse_width(self) -> float:
        return self.width

    @pulse_width.setter
    def pulse_width(self, seconds: float) -> None:
        self.width = min(max(seconds, _SHORTEST_PULSE), self.period - _SHORTEST_PULSE)

    @property
    def pulse_duty(self) -> float:
        return 100 * self.width * self.hertz

    @pulse_duty.setter
    def pulse_duty(self, percent: float) -> None:
        self.pulse_width = percent / 100 * self.period

    def level_span(self) -> Number:
        return Number(-_PEAK_VOLTS * self.shown, _PEAK_VOLTS * self.shown, "V", default=0)

    def amplitude_span(self) -> Number:
        return Number(_LEAST_SWING * self.shown, 2 * _PEAK_VOLTS * self.shown, "V", default=0.1)

    def rectangle(self) -> GeneratorDrive:
        top, bottom, middle = self.top, self.bottom, (self.top + self.bottom) / 2
        if self.shape in ("DC", "NOIS"):
            return GeneratorDrive(middle)
        hertz = self.hertz
        duty = {"SQU": self.square, "PULS": self.pulse_duty}.get(self.shape, 50) / 100
        if self.shape in ("ARB", "USER") and (points := self.waveforms.get(self.waveform)):
            above = np.array(points) > (max(points) + min(points)) / 2
            edges = int(np.count_nonzero(above & ~np.roll(above, 1)))
            top, bottom = (middle + (self.top - middle) * p for p in (max(points), min(points)))
            hertz = edges * (self.sample_rate / len(points) if self.shape == "ARB" else hertz)
            duty = float(above.mean()) if edges else 1.0
        return GeneratorDrive(top, bottom, hertz, 1 - duty if self.polarity == "INV" else duty)
