"""Siglent SDL1020X electronic load."""

from instruments import replies
from instruments.accuracy import Range
from instruments.load import INPUT, LEVEL, LoadDriver


class SDL1020X(LoadDriver):
    model = "SDL1020X"
    aliases = ("SDL1020X-E",)
    amps = Range(5.0, 0.05, 2.5e-3)
    volts = Range(150.0, 0.05, 30e-3)
    ranges = (":SOUR:CURR:IRANG 5", ":SOUR:CURR:VRANG 150")

    def read_errors(self, patience: float) -> list[str]:
        """It documents no error queue, and ignores what it cannot take: so read the settings."""
        errors = []
        if LEVEL in self.held:
            amps, _ = self.link.ask(":SOUR:CURR:LEV:IMM?", replies.decimal, patience)
            if abs(amps - float(self.held[LEVEL])) > 1e-3:
                errors.append(f"a level of {amps:g} A")
        if INPUT in self.held:
            on = self.link.ask(":SOUR:INP:STAT?", replies.boolean, patience)
            if on != (self.held[INPUT] == "ON"):
                errors.append(f"its input {'on' if on else 'off'}")
        return errors
