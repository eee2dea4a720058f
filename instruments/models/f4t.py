"""Watlow F4T chamber controller. It takes only long keywords, and has no error queue."""

from instruments import replies
from instruments.accuracy import Range
from instruments.driver import Driver, repeatable
from instruments.reading import Reading

SETPOINT = ":SOURCE:CLOOP1:SPOINT {}"
SENSOR = Range(200.0, 0.0, 1.0)
ROOM = 25.0


class F4T(Driver):
    role = "thermal"
    model = "F4T"
    reset = (":SOURCE:CLOOP1:RACTION OFF",)

    @classmethod
    def recognises(cls, identity: str) -> bool:
        # The model's field is a whole part number.
        return "WATLOW" in identity.upper() and "F4T" in identity.upper()

    def configure(self) -> None:
        self._aim_at(ROOM)

    def off(self) -> None:
        """What switches a chamber off depends on its wiring, so this returns it to 25 °C."""
        self.forget(SETPOINT)
        self.set_temperature(ROOM)

    def clear_errors(self) -> None:
        pass

    def read_errors(self, patience: float) -> list[str]:
        return []

    def has_restarted(self) -> bool:
        # It keeps its setpoint through a power cut.
        return False

    @repeatable
    def set_temperature(self, celsius: float) -> None:
        self.require("a temperature", celsius, -80.0, 200.0, "°C")
        self._aim_at(celsius)

    @repeatable
    def temperature(self) -> Reading:
        fahrenheit = self._in_fahrenheit()
        value, step = self.ask(":SOURCE:CLOOP1:PVALUE?", replies.decimal)
        value = self.measured(value, "its sensor")
        celsius = (value - 32) / 1.8 if fahrenheit else value
        return self.terms.reading(celsius, SENSOR, noise=max(step / 2, 0.05))

    def _aim_at(self, celsius: float) -> None:
        value = celsius * 1.8 + 32 if self._in_fahrenheit() else celsius
        if self.set(SETPOINT, round(value, 2)):
            self.flush()
            self.link.sleep(0.5)
            self.read_back(SETPOINT, ":SOURCE:CLOOP1:SPOINT?", 0.06)

    def _in_fahrenheit(self) -> bool:
        """The link has a unit of its own, whatever the screen shows."""
        return self.ask(":UNIT:TEMPERATURE?", replies.word("C", "F")) == "F"
