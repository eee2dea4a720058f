"""Rigol DP832 supply."""

from types import MappingProxyType

from instruments import replies
from instruments.accuracy import Range
from instruments.roles import Rail
from instruments.supply import Output, State, SupplyDriver


class DP832(SupplyDriver):
    model = "DP832"
    aliases = ("DP832A",)
    outputs = MappingProxyType(
        {
            "main": Output(1, volts=32.0, amps=3.2, overvoltage=33.0),
            "aux": Output(2, volts=32.0, amps=3.2, overvoltage=33.0),
            "logic": Output(3, volts=5.3, amps=3.2, overvoltage=5.5),
        }
    )
    setting = Range(32.0, 0.05, 20e-3)
    readback = Range(32.0, 0.05, 10e-3)
    lowest_overvoltage = 0.01

    set_volts = ":SOUR#:VOLT {}"
    set_amps = ":SOUR#:CURR {}"
    ask_amps = ":SOUR#:CURR?"
    set_overvoltage = ":SOUR#:VOLT:PROT {}"
    ask_overvoltage = ":SOUR#:VOLT:PROT?"
    set_output = ":OUTP CH#,{}"
    clear_trip = ":OUTP:OVP:CLEAR CH#"

    def arm_overvoltage(self, rail: Rail) -> None:
        armed = self.on(rail, ":SOUR#:VOLT:PROT:STAT")
        if self.set(armed + " {}", "ON") and not self.ask(armed + "?", replies.boolean):
            self.held.clear()
            raise self.refusal(f"did not arm its OVP on {rail}. Check that its panel is unlocked.")

    def read_state(self, rail: Rail) -> State:
        bits = self.ask(self.on(rail, ":STAT:QUES:INST:ISUM#:COND?"), replies.integer)
        if bits & 3:
            return "regulating" if bits & 3 == 2 else "limiting"
        tripped = bits & 12 or self.ask(self.on(rail, ":OUTP:OVP:QUES? CH#"), replies.boolean)
        return "tripped" if tripped else "off"

    def read_voltage(self, rail: Rail) -> tuple[float, float]:
        return self.ask(self.on(rail, ":MEAS:VOLT? CH#"), replies.decimal)
