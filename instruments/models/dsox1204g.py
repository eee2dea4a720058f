"""Keysight DSOX1204G oscilloscope."""

import numpy as np

from instruments import replies
from instruments.roles import Trace
from instruments.scope import FINE, ScopeDriver, Vertical, preamble

RUNNING = 8
WORD = preamble(data_format=1, middle=(0x8000,))


class DSOX1204G(ScopeDriver):
    model = "DSOX1204G"
    aliases = ("DSOX1204A",)
    compound = True
    width = 10
    time_steps = FINE
    wide_offset_from = 0.21
    offset_sign = 1
    bandwidth_limit = ("0", "1")
    latency = 0.1

    set_time_scale = ":TIM:SCAL {}"
    set_time_centre = ":TIM:POS {}"
    force_trigger = ":TRIG:FORC"

    def configure(self) -> None:
        self.send(":TIM:REF CENT")
        self.send(":TRIG:MODE EDGE")
        self.send(":TRIG:SWE NORM")
        self.send(":STOP")
        self.send(":WAV:FORM WORD")
        self.send(":WAV:BYT LSBF")
        self.send(":WAV:UNS 1")
        self.send(":WAV:POIN:MODE MAX")
        self.send(":WAV:POIN 10000")

    def is_armed(self, waited: float) -> bool:
        return self.ask(":AER?", replies.word("0", "+0", "1", "+1")).endswith("1")

    def is_stopped(self) -> bool:
        bits = self.ask(":OPER:COND?", replies.integer)
        if bits and not bits & RUNNING and bits != self.held.get("condition when stopped"):
            # A number cut short could pass for a stop, so a new one is asked for again.
            bits = self.held["condition when stopped"] = self.ask(":OPER:COND?", replies.integer)
        return not bits & RUNNING

    def read_trace(self, vertical: Vertical) -> Trace:
        head = self.ask(":WAV:PRE?", WORD)
        codes = np.frombuffer(self.link.ask_block(":WAV:DATA?", 2 * head.points), "<u2")
        return Trace(
            times=head.times(),
            volts=(codes.astype(np.float64) - head.y_reference) * head.y_step + head.y_origin,
            # The converter's 8 bits are the word's upper half.
            step=256 * head.y_step,
            accuracy=vertical.accuracy,
            timebase_accuracy=50e-6,
            clipped=bool(codes.min() <= 0x0100 or codes.max() >= 0xFF00),
        )
