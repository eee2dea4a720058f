"""Keithley DMM6500, and the DAQ6510: the same meter, with a 7700 in slot 1 and a 7705 in slot 2."""

from collections.abc import Collection, Sequence
from types import MappingProxyType

from instruments import replies
from instruments.accuracy import Range
from instruments.keithley import TouchScreen
from instruments.meter import DmmDriver, Voltmeter
from instruments.scanner import PATH_RESISTANCE, ScannerDriver, channel_list


class Keithley6500(TouchScreen, Voltmeter):
    volts = (
        Range(0.1, 0.0030, 3.5e-6),
        Range(1.0, 0.0025, 6e-6),
        Range(10.0, 0.0025, 50e-6),
        Range(100.0, 0.0040, 600e-6),
    )
    noise = MappingProxyType({0.02: 1e-4, 0.2: 2e-5, 1: 5e-6, 2: 5e-6, 5: 1e-6, 10: 1e-6})
    number = replies.KEITHLEY


class DMM6500(Keithley6500, DmmDriver):
    model = "DMM6500"
    high_impedance = ":SENS:VOLT:INP AUTO"


class DAQ6510(Keithley6500, ScannerDriver):
    model = "DAQ6510"
    reset = (":ABOR", "*RST")
    ohms = tuple(
        Range(full, 0.010, 2e-5 * full + PATH_RESISTANCE) for full in (1e2, 1e3, 1e4, 1e5, 1e6)
    )

    high_impedance = (":VOLT:DC:INP", "AUTO")
    scan_list = ":ROUT:SCAN:CRE {}"
    open_relays = ":ROUT:MULT:OPEN {}"
    close_relays = ":ROUT:MULT:CLOS {}"

    def relay_address(self, relay: int) -> int:
        return 200 + relay

    def zero(self, channels: Collection[int]) -> None:
        changed = self.set_each(":VOLT:DC:AZER", "ON" if self.auto_zero else "OFF", channels)
        if changed and not self.auto_zero:
            self.send(":AZER:ONCE")

    def scan(self, addresses: Sequence[int], seconds: float) -> list[float]:
        self.set(self.scan_list, channel_list(addresses))
        for command in (":TRAC:CLE", ":INIT", "*WAI"):
            self.send(command)
        count = len(addresses)
        query = f':TRAC:DATA? 1,{count},"defbuffer1",READ'
        values = self.ask(query, self.number.times(count), seconds)
        self.send(f":ROUT:OPEN {channel_list(addresses[-1:])}")
        return values
