"""Rigol DG1000Z series generators."""

from instruments.driver import spell
from instruments.generator import DUTY, FREQUENCY, SHAPE, GeneratorDriver

LEVEL = ":SOUR1:APPL:DC 1,1,{}"


class DG1000Z(GeneratorDriver):
    """APPLy changes the shape and the levels at once, and leaves the output's switch alone."""

    model = "DG1000Z"
    aliases = ("DG1022Z", "DG1032Z", "DG1062Z")
    fastest = 15e6

    def start_level(self, volts: float) -> None:
        self.set(LEVEL, volts)
        self.held[SHAPE] = "DC"

    def start_square(self, frequency: float, percent: float, high: float, low: float) -> None:
        settings = (frequency, high - low, (high + low) / 2, 0)
        self.send(":SOUR1:APPL:SQU " + ",".join(map(spell, settings)))
        self.held[FREQUENCY] = frequency
        self.forget(LEVEL, DUTY)
        self.set(DUTY, percent)
