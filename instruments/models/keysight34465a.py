"""Keysight 34465A multimeter."""

from types import MappingProxyType

from instruments import replies
from instruments.accuracy import Range
from instruments.meter import DmmDriver


class Keysight34465A(DmmDriver):
    model = "34465A"
    volts = (
        Range(0.1, 0.0050, 3.5e-6),
        Range(1.0, 0.0035, 4e-6),
        Range(10.0, 0.0030, 40e-6),
        Range(100.0, 0.0040, 600e-6),
    )
    noise = MappingProxyType({0.02: 3e-5, 0.06: 2e-5, 0.2: 1e-5, 1: 5e-6, 10: 1e-6, 100: 1e-6})
    number = replies.KEYSIGHT
    high_impedance = ":SENS:VOLT:IMP:AUTO ON"
