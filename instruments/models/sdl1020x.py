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
            # A reply cut short also looks like a wrong setting, but not twice.
            for _ in range(2):
                amps = self.link.ask(":SOUR:CURR:LEV:IMM?", replies.DECIMAL, patience)
                if abs(amps - float(self.held[LEVEL])) <= 1e-3:
                    break
            else:
                errors.append(f"a level of {amps:g} A")
        if INPUT in self.held:
            on = self.link.ask(":SOUR:INP:STAT?", replies.boolean, patience)
            if on != (self.held[INPUT] == "ON"):
                errors.append(f"its input {'on' if on else 'off'}")
        return errors
