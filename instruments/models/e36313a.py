"""Keysight E36313A supply. Its OVP is always armed."""

from types import MappingProxyType

from instruments import replies
from instruments.accuracy import Range
from instruments.roles import Rail
from instruments.supply import Output, State, SupplyDriver

OVER_TEMPERATURE = 16


class E36313A(SupplyDriver):
    model = "E36313A"
    outputs = MappingProxyType(
        {
            "main": Output(2, volts=25.75, amps=2.06, overvoltage=27.5),
            "aux": Output(3, volts=25.75, amps=2.06, overvoltage=27.5),
            "logic": Output(1, volts=6.18, amps=10.3, overvoltage=6.6),
        }
    )
    setting = Range(25.75, 0.03, 5e-3)
    readback = Range(25.75, 0.04, 5e-3)
    lowest_overvoltage = 0.5

    set_volts = ":VOLT {},(@#)"
    set_amps = ":CURR {},(@#)"
    ask_amps = ":CURR? (@#)"
    set_overvoltage = ":VOLT:PROT {},(@#)"
    ask_overvoltage = ":VOLT:PROT? (@#)"
    set_output = ":OUTP {},(@#)"
    clear_trip = ":OUTP:PROT:CLE (@#)"

    def read_state(self, rail: Rail) -> State:
        bits = self.ask(self.on(rail, ":STAT:QUES:INST:ISUM#:COND?"), replies.integer)
        if bits & 3 == 3 or bits & OVER_TEMPERATURE:
            return "tripped"
        if bits & 3:
            return "regulating" if bits & 3 == 2 else "limiting"
        if self.ask(self.on(rail, ":VOLT:PROT:TRIP? (@#)"), replies.boolean):
            return "tripped"
        return "limiting" if self.ask(self.on(rail, ":OUTP? (@#)"), replies.boolean) else "off"

    def read_voltage(self, rail: Rail) -> tuple[float, float]:
        return self.ask(self.on(rail, ":MEAS:VOLT? (@#)"), replies.KEYSIGHT), 1e-3
