"""What the function generators share. Channel 1 drives the pin."""

from abc import ABC, abstractmethod
from typing import ClassVar

from instruments import replies
from instruments.driver import Driver, repeatable

OUTPUT = ":OUTP1 {}"
LOAD = ":OUTP1:LOAD {}"
SHAPE = ":SOUR1:FUNC {}"
FREQUENCY = ":SOUR1:FREQ {}"
DUTY = ":SOUR1:FUNC:SQU:DCYC {}"
HIGH = ":SOUR1:VOLT:HIGH {}"
LOW = ":SOUR1:VOLT:LOW {}"

# Within these, no old amplitude around a new offset can pass the output's ±10 V.
LOWEST, HIGHEST = -1.0, 6.0
NARROWEST = 16e-9


class GeneratorDriver(Driver, ABC):
    role = "generator"
    off_commands = ((OUTPUT, "OFF"),)

    fastest: ClassVar[float]

    @abstractmethod
    def start_level(self, volts: float) -> None:
        """Go to a steady level from any state, staying within the old and new levels."""

    @abstractmethod
    def start_square(self, frequency: float, percent: float, high: float, low: float) -> None:
        """Go to a square wave from any state, staying within the old and new levels."""

    def configure(self) -> None:
        self.set(OUTPUT, "OFF")
        # With the default 50 Ω setting, a logic pin would see twice each level.
        self.set(LOAD, "INF")
        self.start_level(0.0)

    @repeatable
    def hold(self, volts: float) -> None:
        self.require("a level", volts, LOWEST, HIGHEST, "V")
        self.set(LOAD, "INF")
        self.start_level(volts)

    @repeatable
    def pulse(self, frequency: float, duty: float, *, high: float, low: float = 0.0) -> float:
        self.require("a frequency", frequency, 1e-3, self.fastest, "Hz")
        least = max(1e-4, NARROWEST * frequency)
        percent = round(duty * 100, 7)
        self.require("a duty", percent, round(least * 100, 7), round(100 - least * 100, 7), "%")
        self.require("a low level", low, LOWEST, HIGHEST, "V")
        self.require("a high level", high, low + 0.002, HIGHEST, "V")
        before = self.held.get(FREQUENCY), self.held.get(DUTY), self.held.get(SHAPE)
        self.set(LOAD, "INF")
        if self.held.get(SHAPE) == "SQU":
            levels = [(HIGH, high), (LOW, low)]
            # The high level may never pass below the low one.
            for command, volts in levels if high > float(self.held[LOW]) + 0.002 else levels[::-1]:
                self.set(command, volts)
            self.set_timing(frequency, percent)
        else:
            self.start_square(frequency, percent, high, low)
            self.held.update({SHAPE: "SQU", HIGH: high, LOW: low})
        if before != (frequency, percent, "SQU"):
            self.held["duty reported"] = self.ask(":SOUR1:FUNC:SQU:DCYC?", replies.SCIENTIFIC)
        return float(self.held["duty reported"]) / 100

    @repeatable
    def switch(self, on: bool) -> None:
        if on and self.set(LOAD, "INF"):
            self.commit()
        self.set(OUTPUT, "ON" if on else "OFF")

    def set_timing(self, frequency: float, percent: float) -> None:
        """In the order that never asks for a pulse narrower than the old or the new."""
        if frequency > float(self.held[FREQUENCY]):
            self.set(DUTY, percent)
        self.set(FREQUENCY, frequency)
        self.set(DUTY, percent)
