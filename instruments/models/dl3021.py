"""Rigol DL3021 electronic load."""

from instruments.accuracy import Range
from instruments.load import LoadDriver


class DL3021(LoadDriver):
    model = "DL3021"
    aliases = ("DL3021A",)
    # It reads back on its 40 A scale, whichever range it sinks on.
    amps = Range(4.0, 0.05, 20e-3)
    volts = Range(150.0, 0.05, 30e-3)
    ranges = (":SOUR:CURR:RANG 4",)
