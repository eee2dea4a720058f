"""Rigol DS1054Z oscilloscope."""

import numpy as np

from instruments import replies
from instruments.roles import Trace
from instruments.scope import CHANNELS, COARSE, ScopeDriver, Vertical, preamble

STATUS = replies.word("TD", "WAIT", "RUN", "AUTO", "STOP")
BYTE = preamble(data_format=0, middle=(127, 128))


class DS1054Z(ScopeDriver):
    model = "DS1054Z"
    aliases = ("DS1074Z", "DS1104Z", "DS1074Z Plus", "DS1104Z Plus")
    width = 12
    time_steps = COARSE
    wide_offset_from = 0.5
    offset_sign = -1
    bandwidth_limit = ("OFF", "20M")
    latency = 0.5

    set_time_scale = ":TIM:MAIN:SCAL {}"
    set_time_centre = ":TIM:MAIN:OFFS {}"
    force_trigger = ":TFOR"

    def configure(self) -> None:
        for channel in CHANNELS:
            self.send(f":CHAN{channel}:VERN 1")
        self.send(":TRIG:MODE EDGE")
        self.send(":STOP")
        self.send(":WAV:MODE NORM")
        self.send(":WAV:FORM BYTE")

    def is_armed(self, waited: float) -> bool:
        # At first STOP may be left from the last shot. Later it means that this one is over.
        status = self.ask(":TRIG:STAT?", STATUS)
        return status in ("WAIT", "TD") or (status == "STOP" and waited >= self.latency)

    def is_stopped(self) -> bool:
        return self.ask(":TRIG:STAT?", STATUS) == "STOP"

    def read_trace(self, vertical: Vertical) -> Trace:
        head = self.ask(":WAV:PRE?", BYTE)
        codes = np.frombuffer(self.link.ask_block(":WAV:DATA?", head.points), np.uint8)
        return Trace(
            times=head.times(),
            # Rigol's origin is in codes, where Keysight's is in volts.
            volts=(codes.astype(np.float64) - head.y_origin - head.y_reference) * head.y_step,
            step=head.y_step,
            accuracy=vertical.accuracy,
            timebase_accuracy=50e-6,
            clipped=bool(codes.min() == 0 or codes.max() == 255),
        )
