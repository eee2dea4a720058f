"""Keithley 2450 SourceMeter."""

from types import MappingProxyType

from instruments import replies
from instruments.keithley import TouchScreen
from instruments.smu import OUTPUT, Quantity, SmuDriver, Source

WITHOUT_INTERLOCK = 36.0


class Keithley2450(TouchScreen, SmuDriver):
    model = "2450"
    limits = MappingProxyType({"CURR": ":SOUR:VOLT:ILIM", "VOLT": ":SOUR:CURR:VLIM"})
    # Its usual off state forces 0 V.
    off_commands = ((OUTPUT, 0), (":OUTP:VOLT:SMOD {}", "HIMP"), (":OUTP:CURR:SMOD {}", "HIMP"))

    def configure(self) -> None:
        for quantity in ("VOLT", "CURR"):
            self.send(f":OUTP:{quantity}:SMOD HIMP")
            self.send(f":SOUR:{quantity}:RANG:AUTO 1")
            self.send(f":SOUR:{quantity}:READ:BACK 0")
        self.held[OUTPUT] = 0

    def check_interlock(self, volts: float) -> None:
        # "Tripped" means that the interlock is closed.
        if volts > WITHOUT_INTERLOCK and not self.ask(":OUTP:INT:TRIP?", replies.boolean):
            raise self.refusal(
                f"cannot give {volts:g} V with its interlock open. Close the fixture's lid, or "
                "check the interlock connector on the rear panel."
            )

    def read(self, quantity: Quantity, nplc: float, source: Source) -> tuple[float, bool]:
        self.set(f":SENS:{quantity}:NPLC {{}}", nplc)
        value = self.ask(":READ?", replies.KEITHLEY, self.duration(nplc))
        return value, self.ask(self.limits[source.limited] + ":TRIP?", replies.boolean)
