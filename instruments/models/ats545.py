"""Temptronic ATS-545 ThermoStream, controlling on a thermocouple at the part. It is not SCPI."""

from instruments import replies
from instruments.accuracy import Range
from instruments.driver import Driver, repeatable
from instruments.errors import Overload
from instruments.reading import Reading

SENSOR = Range(225.0, 0.0, 1.0)
INVALID_ABOVE = 400.0
FAULTS = {
    1: "overheating",
    2: "an open air loop",
    8: "low flow",
    16: "low air pressure",
    32: "an open air sensor",
    128: "an internal error",
    16384: "no part sensor selected",
}


class ATS545(Driver):
    role = "thermal"
    model = "ATS-545"
    # *RST would wipe the temperature limits that the lab has set.
    reset = ("%RM",)
    off_commands = (("FLOW {}", 0), ("HEAD {}", 0))

    @classmethod
    def recognises(cls, identity: str) -> bool:
        return "ATS545" in identity.upper().replace("-", "").replace(" ", "")

    def configure(self) -> None:
        self.set("FLOW {}", 0)
        if self.ask("DSNS?", replies.integer) == 0:
            self.send("DSNS 1")
        self.send("DUTM 1")
        self.send("CLER")

    def clear_errors(self) -> None:
        self.link.write("CLER")

    def read_errors(self, patience: float) -> list[str]:
        bits = self.link.ask("EROR?", replies.integer, patience)
        if bits:
            self.clear_errors()
        return [FAULTS.get(1 << n, f"error bit {n}") for n in range(16) if bits >> n & 1]

    def has_restarted(self) -> bool:
        return self.link.ask("WHAT?", replies.integer) == 63

    @repeatable
    def set_temperature(self, celsius: float) -> None:
        self.require("a temperature", celsius, -80.0, 225.0, "°C")
        # Its three setpoints are for hot, ambient and cold.
        if self.set("SETN {}", 2 if celsius <= 20 else 1 if celsius < 30 else 0):
            self.forget("SETP {}")
        if self.set("SETP {}", round(celsius, 1)):
            self.read_back("SETP {}", "SETP?", 0.06)
        for command in ("COOL {}", "HEAD {}", "FLOW {}"):
            self.set(command, 1)

    @repeatable
    def temperature(self) -> Reading:
        celsius = self.ask("TMPD?", replies.DECIMAL)
        if celsius > INVALID_ABOVE:
            raise Overload(
                f"{self.role} ({self.model}) has no valid temperature for the part. "
                "Check its thermocouple."
            )
        return self.terms.reading(celsius, SENSOR, noise=0.05)
