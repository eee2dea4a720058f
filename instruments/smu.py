"""What the Keithley source-measure units share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from instruments import replies
from instruments.accuracy import Range, at_nplc
from instruments.driver import Driver, repeatable
from instruments.errors import Compliance
from instruments.reading import Reading

Quantity = Literal["VOLT", "CURR"]
UNIT = {"VOLT": "V", "CURR": "A"}
OUTPUT = ":OUTP {}"
REACH = 1.05
RELAY_TIME = 0.015

# The 2400's figures. They also bound the 2450's.
SOURCE = {
    "VOLT": (
        Range(0.2, 0.02, 600e-6),
        Range(2.0, 0.02, 600e-6),
        Range(20.0, 0.02, 2.4e-3),
        Range(200.0, 0.02, 24e-3),
    ),
    "CURR": (
        Range(1e-6, 0.035, 600e-12),
        Range(1e-5, 0.033, 2e-9),
        Range(1e-4, 0.031, 20e-9),
        Range(1e-3, 0.034, 200e-9),
        Range(1e-2, 0.045, 2e-6),
        Range(0.1, 0.066, 20e-6),
        Range(1.0, 0.27, 900e-6),
    ),
}
MEASURE = {
    "VOLT": (
        Range(0.2, 0.012, 300e-6),
        Range(2.0, 0.012, 300e-6),
        Range(20.0, 0.015, 1.5e-3),
        Range(200.0, 0.015, 10e-3),
    ),
    "CURR": (
        Range(1e-6, 0.029, 300e-12),
        Range(1e-5, 0.027, 700e-12),
        Range(1e-4, 0.025, 6e-9),
        Range(1e-3, 0.027, 60e-9),
        Range(1e-2, 0.035, 600e-9),
        Range(0.1, 0.055, 6e-6),
        Range(1.0, 0.22, 570e-6),
    ),
}
NOISE = {0.01: 5e-4, 0.1: 5e-5, 1.0: 5e-6}
"""RMS, as a fraction of the range. Below 1 PLC it is ten times this on 200 mV and 1 A."""


@dataclass(frozen=True)
class Source:
    quantity: Quantity
    level: float
    limit: float

    @property
    def limited(self) -> Quantity:
        return "CURR" if self.quantity == "VOLT" else "VOLT"


class SmuDriver(Driver, ABC):
    role = "smu"
    compound = True

    limits: ClassVar[Mapping[Quantity, str]]
    """The header that sets the compliance on each quantity."""

    _source: Source | None = None
    _on = False

    @abstractmethod
    def read(self, quantity: Quantity, nplc: float, source: Source) -> tuple[float, bool]:
        """One reading of the function selected, and whether the source was in compliance."""

    def check_interlock(self, volts: float) -> None:
        """For a model that quietly gives less than it is asked for."""

    def prepare(self) -> None:
        self._source, self._on = None, False
        super().prepare()

    def off(self) -> None:
        self._on = False
        super().off()

    def force_voltage(self, volts: float, *, limit: float) -> None:
        self.require("a level", volts, -210.0, 210.0, "V")
        self.require("a compliance", limit, 1e-9, 1.05 if abs(volts) <= 21 else 0.105, "A")
        self._force(Source("VOLT", volts, limit))

    def force_current(self, amps: float, *, limit: float) -> None:
        self.require("a level", amps, -1.05, 1.05, "A")
        self.require("a compliance", limit, 0.02, 210.0 if abs(amps) <= 0.105 else 21.0, "V")
        self._force(Source("CURR", amps, limit))

    def switch(self, on: bool) -> None:
        self._on = False
        self.transact(self._switch_on if on else lambda: self.set(OUTPUT, 0))
        self._on = on

    def forced(self) -> Reading:
        source = self._programmed()
        span = self.range_for(SOURCE[source.quantity], source.level, REACH)
        return self.terms.reading(source.level, span)

    def current(self, *, up_to: float | None = None, nplc: float = 1.0) -> Reading:
        return self._measure("CURR", up_to, nplc)

    def voltage(self, *, nplc: float = 1.0) -> Reading:
        return self._measure("VOLT", None, nplc)

    def accuracy(self, amps: float, *, up_to: float, nplc: float = 1.0) -> Reading:
        """What `current` would return for this current. Sends nothing."""
        return self._reading(amps, self.range_for(MEASURE["CURR"], up_to, REACH), nplc)

    def duration(self, nplc: float) -> float:
        return 3 * nplc / self.mains

    def _programmed(self) -> Source:
        if self._source is None:
            raise self.refusal("has no level. Call force_voltage or force_current first.")
        return self._source

    def _force(self, source: Source) -> None:
        previous, self._source = self._source, None
        self._program(source, previous is None or previous.quantity != source.quantity)
        self._source = source

    @repeatable
    def _program(self, source: Source, new_function: bool) -> None:
        self.check_interlock(abs(source.level) if source.quantity == "VOLT" else source.limit)
        if new_function:
            # The other function's old level must not reach the pin.
            self.set(OUTPUT, 0)
            self.set(":SOUR:FUNC {}", source.quantity)
            self.forget(f":SENS:{source.limited}:RANG {{}}", ':SENS:FUNC "{}"')
        header = self.limits[source.limited]
        limit, level = header + " {}", f":SOUR:{source.quantity} {{}}"
        old = self.held.get(limit) or self.ask(header + "?", replies.NUMBER)
        # The level moves under the lower of the two limits. The range may never be above the
        # limit's own, nor a thousand times the limit.
        if source.limit < float(old):
            self._select_range(source)
            changed = self.set(limit, source.limit)
            self.set(level, source.level)
        else:
            self.set(level, source.level)
            changed = self.set(limit, source.limit)
            self._select_range(source)
        self.flush()
        if changed:
            self.read_back(limit, header + "?", source.limit * 1e-3)
        if new_function and self._on:
            self.commit()
            self._close_relay()

    def _switch_on(self) -> None:
        self._select_range(self._programmed())
        self._close_relay()

    def _close_relay(self) -> None:
        if self.set(OUTPUT, 1):
            self.commit()
            self.link.sleep(RELAY_TIME)

    def _select_range(self, source: Source, up_to: float | None = None) -> Range:
        most = source.limit if up_to is None else min(abs(up_to), source.limit)
        span = self.range_for(MEASURE[source.limited], most, REACH)
        self.set(f":SENS:{source.limited}:RANG {{}}", span.full)
        return span

    @repeatable
    def _measure(self, quantity: Quantity, up_to: float | None, nplc: float) -> Reading:
        self.require("an integration", nplc, 0.01, 10.0, "PLC")
        # A 2400 that is read with its output off can hang until it is restarted.
        if not self._on or not (self.held.get(OUTPUT) or self.ask(":OUTP?", replies.boolean)):
            raise self.refusal("cannot measure with its output off. Switch it on first.")
        self.held[OUTPUT] = 1
        source = self._programmed()
        self.set(':SENS:FUNC "{}"', quantity)
        if quantity == source.quantity:
            span = self.range_for(MEASURE[quantity], source.level, REACH)
        else:
            span = self._select_range(source, up_to)
        value, clamped = self.read(quantity, nplc, source)
        # A low range left in force would clamp the source.
        self._select_range(source)
        self.flush()
        if clamped:
            most = source.limit
            if quantity == source.limited:
                most = min(most, span.full * REACH)
            raise Compliance(
                f"{self.role} ({self.model}) is at its limit of {most:g} {UNIT[source.limited]}, "
                f"so {source.level:g} {UNIT[source.quantity]} is not applied. "
                "Raise the limit or the range, or look for a short or an open circuit."
            )
        what = f"its {span.full:g} {UNIT[quantity]} range"
        return self._reading(self.measured(value, what), span, nplc)

    def _reading(self, value: float, span: Range, nplc: float) -> Reading:
        noise = at_nplc(NOISE, nplc) * (10 if nplc < 1 and span.full in (0.2, 1.0) else 1)
        return self.terms.reading(value, span, noise=noise * span.full)
