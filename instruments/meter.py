"""What the voltmeters share, with or without a scanner in front."""

import math
from collections.abc import Mapping
from typing import ClassVar

from instruments import replies
from instruments.accuracy import Range
from instruments.driver import Driver, repeatable
from instruments.reading import Reading

HUM = 50e-6
"""The most mains pick-up that the bench's twisted pairs may have, in volts at its peak."""


class Voltmeter(Driver):
    compound = True

    volts: ClassVar[tuple[Range, ...]]
    noise: ClassVar[Mapping[float, float]]
    """RMS, as a fraction of the range, at each NPLC that is used."""
    number: ClassVar[replies.Number]

    def accuracy(self, volts: float, *, up_to: float, nplc: float = 1.0) -> Reading:
        """What a reading of this voltage would be. Sends nothing."""
        return self.reading(volts, self.range_for(self.volts, up_to), self.integration(nplc))

    def integration(self, nplc: float) -> float:
        """The shortest integration on offer that is at least as long."""
        self.require("an integration", nplc, 0.001, max(self.noise), "PLC")
        return min(step for step in self.noise if step >= nplc)

    def duration(self, nplc: float) -> float:
        return 3 * nplc / self.mains

    def reading(self, value: float, span: Range, nplc: float, channel: int = 0) -> Reading:
        where = f"channel {channel}, " if channel else ""
        value = self.measured(value, f"{where}range {span.full:g}")
        # Whole cycles average the hum away; part of one leaves it at whatever phase it had.
        hum = HUM / math.sqrt(2) if nplc < 1 else 0.0
        noise = math.hypot(self.noise[nplc] * span.full, hum)
        return self.terms.reading(value, span, channel=channel, noise=noise)


class DmmDriver(Voltmeter):
    role = "dmm"

    high_impedance: ClassVar[str]

    def configure(self) -> None:
        self.send(':SENS:FUNC "VOLT:DC"')
        self.send(self.high_impedance)

    @repeatable
    def voltage(self, *, up_to: float, nplc: float = 1.0) -> Reading:
        span, nplc = self.range_for(self.volts, up_to), self.integration(nplc)
        self.set(":SENS:VOLT:RANG {}", span.full)
        self.set(":SENS:VOLT:NPLC {}", nplc)
        return self.reading(self.ask(":READ?", self.number, self.duration(nplc)), span, nplc)
