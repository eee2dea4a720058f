"""What the simulated model of a user's own chip is built from. Start with `Chip`."""

from hil.sim.chips.base import (
    Board,
    Boost,
    Chip,
    Demand,
    Drive,
    Parameter,
    Pin,
    Rating,
    Register,
    Registers,
    Sink,
    i2c_timing,
    logic_input,
    sink_errors,
)

__all__ = [
    "Board",
    "Boost",
    "Chip",
    "Demand",
    "Drive",
    "Parameter",
    "Pin",
    "Rating",
    "Register",
    "Registers",
    "Sink",
    "i2c_timing",
    "logic_input",
    "sink_errors",
]
