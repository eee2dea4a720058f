"""What the electronic loads share. They stay in constant current, on their low current range."""

from typing import ClassVar

from instruments import replies
from instruments.accuracy import Range
from instruments.driver import Driver, repeatable
from instruments.reading import Reading

LEVEL = ":SOUR:CURR:LEV:IMM {}"
INPUT = ":SOUR:INP:STAT {}"


class LoadDriver(Driver):
    role = "load"
    off_commands = ((INPUT, "OFF"),)

    amps: ClassVar[Range]
    volts: ClassVar[Range]
    ranges: ClassVar[tuple[str, ...]]

    def configure(self) -> None:
        self.set(INPUT, "OFF")
        self.send(":SOUR:FUNC CURR")
        for command in self.ranges:
            self.send(command)
        self.set(LEVEL, 0.0)

    @repeatable
    def set_current(self, amps: float) -> None:
        self.require("a current", amps, 0.0, self.amps.full, "A")
        self.set(LEVEL, round(amps, 4))

    @repeatable
    def switch(self, on: bool) -> None:
        self.set(INPUT, "ON" if on else "OFF")

    def current(self) -> Reading:
        return self._measure(":MEAS:CURR?", self.amps, "current")

    def voltage(self) -> Reading:
        return self._measure(":MEAS:VOLT?", self.volts, "voltage")

    @repeatable
    def _measure(self, query: str, span: Range, what: str) -> Reading:
        value, step = self.ask(query, replies.decimal)
        return self.terms.reading(self.measured(value, what), span, noise=step / 2)
