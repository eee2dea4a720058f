"""Keysight 34972A and 34970A, with a 34901A in slot 100 and a 34903A in each of 200 and 300."""

from collections.abc import Collection, Sequence
from types import MappingProxyType

from instruments import replies
from instruments.accuracy import Range
from instruments.scanner import PATH_RESISTANCE, ScannerDriver, channel_list
from instruments.transport import SerialPort


class Keysight34972A(ScannerDriver):
    model = "34972A"
    reset = (":ABOR", "*RST")
    volts = (
        Range(0.1, 0.0050, 4e-6),
        Range(1.0, 0.0040, 7e-6),
        Range(10.0, 0.0035, 50e-6),
        Range(100.0, 0.0045, 600e-6),
        Range(300.0, 0.0045, 9e-3),
    )
    ohms = tuple(
        Range(full, 0.010, 4e-5 * full + PATH_RESISTANCE) for full in (1e2, 1e3, 1e4, 1e5, 1e6)
    )
    noise = MappingProxyType(
        {0.02: 1e-4, 0.2: 1e-5, 1: 1e-5, 2: 1e-5, 10: 1e-6, 20: 1e-6, 100: 1e-6, 200: 1e-6}
    )
    number = replies.KEYSIGHT

    high_impedance = (":INP:IMP:AUTO", "ON")
    scan_list = ":ROUT:SCAN {}"
    open_relays = ":ROUT:OPEN {}"
    close_relays = ":ROUT:CLOS {}"

    def configure(self) -> None:
        # As shipped, it would close the same relays again after a power cut.
        self.send(":MEM:STAT:REC:AUTO OFF")
        super().configure()

    def relay_address(self, relay: int) -> int:
        return 200 + relay if relay <= 20 else 280 + relay

    def zero(self, channels: Collection[int]) -> None:
        self.set_each(":ZERO:AUTO", "ON" if self.auto_zero else "ONCE", channels)

    def scan(self, addresses: Sequence[int], seconds: float) -> list[float]:
        self.set(self.scan_list, channel_list(addresses))
        return self.ask(":READ?", self.number.times(len(addresses)), seconds)


class Keysight34970A(Keysight34972A):
    model = "34970A"
    serial = SerialPort(baud=57600, xon_xoff=True)

    def configure(self) -> None:
        if self.link.resource.upper().startswith(("ASRL", "COM")):
            self.send(":SYST:REM")
        super().configure()
