"""Keysight 33500B series generators."""

from instruments.generator import DUTY, FREQUENCY, SHAPE, GeneratorDriver

OFFSET = ":SOUR1:VOLT:OFFS {}"
AMPLITUDE = ":SOUR1:VOLT {}"


class Keysight33500B(GeneratorDriver):
    model = "33500B"
    aliases = ("33509B", "33510B", "33511B", "33512B", "33519B", "33520B", "33521B", "33522B")
    compound = True
    fastest = 20e6

    def start_level(self, volts: float) -> None:
        # A wave collapses to its own middle, and only then moves.
        if self.set(SHAPE, "DC"):
            self.forget(OFFSET, AMPLITUDE)
        self.set(OFFSET, volts)

    def start_square(self, frequency: float, percent: float, high: float, low: float) -> None:
        # While the shape is DC, only the offset reaches the output.
        self.start_level((high + low) / 2)
        self.set(AMPLITUDE, high - low)
        if FREQUENCY not in self.held:
            self.set(DUTY, 50)
            self.set(FREQUENCY, frequency)
        self.set_timing(frequency, percent)
        self.set(SHAPE, "SQU")
