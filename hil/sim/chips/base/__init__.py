"""What a chip's model is built from. Start with `Chip`."""

from hil.sim.chips.base.board import Board, Pin, Rating
from hil.sim.chips.base.chip import Chip, Pwm, per_conditions
from hil.sim.chips.base.demand import OFF, Boost, Demand, Drive, Sink, Switching, leak
from hil.sim.chips.base.parameters import (
    Parameter,
    Part,
    i2c_timing,
    logic_input,
    sink_errors,
)
from hil.sim.chips.base.ramp import Ramp
from hil.sim.chips.base.registers import Register, Registers

__all__ = [
    "OFF",
    "Board",
    "Boost",
    "Chip",
    "Demand",
    "Drive",
    "Parameter",
    "Part",
    "Pin",
    "Pwm",
    "Ramp",
    "Rating",
    "Register",
    "Registers",
    "Sink",
    "Switching",
    "i2c_timing",
    "leak",
    "logic_input",
    "per_conditions",
    "sink_errors",
]
