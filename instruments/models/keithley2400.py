"""Keithley 2400 SourceMeter."""

from types import MappingProxyType

from instruments import replies
from instruments.smu import OUTPUT, Quantity, SmuDriver, Source
from instruments.transport import SerialPort

COMPLIANCE = 1 << 3
RANGE_COMPLIANCE = 1 << 16


class Keithley2400(SmuDriver):
    model = "2400"
    serial = SerialPort(terminator="\r")
    limits = MappingProxyType({"CURR": ":SENS:CURR:PROT", "VOLT": ":SENS:VOLT:PROT"})
    # Its usual off state forces 0 V.
    off_commands = ((OUTPUT, 0), (":OUTP:SMOD {}", "HIMP"))

    def configure(self) -> None:
        self.send(":OUTP:SMOD HIMP")
        self.send(":SOUR:VOLT:RANG:AUTO 1")
        self.send(":SOUR:CURR:RANG:AUTO 1")
        self.send(":SENS:FUNC:CONC OFF")
        self.send(":FORM:ELEM VOLT,CURR,STAT")
        self.send(":TRIG:COUN 1")
        self.held[OUTPUT] = 0

    def read(self, quantity: Quantity, nplc: float, source: Source) -> tuple[float, bool]:
        # One integration time serves every function.
        self.set(":SENS:CURR:NPLC {}", nplc)
        volts, amps, status = self.ask(":READ?", replies.KEITHLEY.times(3), self.duration(nplc))
        clamped = bool(int(status) & (COMPLIANCE | RANGE_COMPLIANCE))
        return volts if quantity == "VOLT" else amps, clamped
