"""Whether the I2C bus carries data, and the timings that put a datasheet's limit on it."""

import math

from hil.chips.datasheet import Datasheet, Row
from hil.chips.driver import Driver
from instruments.adapter import BusTiming, driven_times
from instruments.errors import Nack

PATTERNS = (0x55, 0xAA)

TIMES = {
    "scl_frequency": "period",
    "scl_period": "period",
    "scl_low_time": "low",
    "scl_high_time": "high",
    "bus_free_time": "bus_free",
    "start_setup_time": "start_setup",
    "start_hold_time": "start_hold",
    "stop_setup_time": "stop_setup",
    "data_setup_time": "data_setup",
    "data_hold_time": "data_hold",
    # The adapter samples SDA as SCL rises, so the chip's bit must be valid within the low time.
    "data_valid_time": "low",
    "ack_valid_time": "low",
}
"""The adapter's name for the time that each parameter limits."""

_CLOCK_STEP = 1 / 60e6
_COMMANDS = 2e-6
"""The most that the adapter's commands add to a time that its clock does not set alone."""
_ROUNDING = 1e-12


def carries_data(dut: Driver) -> bool:
    """Whether each bit of a register can be set, cleared and read back."""
    try:
        for pattern in PATTERNS:
            dut.registers.write(dut.scratch_register, pattern)
            if dut.registers.read(dut.scratch_register) != pattern:
                return False
    except Nack:
        return False
    return True


def timing_for(row: Row, datasheet: Datasheet) -> BusTiming:
    """A timing that is sure to be as tight as the row's limit, and that a good chip must accept.

    A chip is not told which mode the bus is in, so it must accept the least time of any mode.
    """
    name, limit = TIMES[row.parameter], _seconds(row)
    allowed = limit - _COMMANDS if row.parameter == "ack_valid_time" else limit
    if name in ("period", "low"):
        phase = _whole(allowed / 2 if name == "period" else allowed, _CLOCK_STEP)
        timing = BusTiming(low=phase, high=phase)
    elif name == "high":
        timing = BusTiming(high=_whole(allowed, _CLOCK_STEP))
    else:
        timing = BusTiming(**{name: _whole(allowed - _COMMANDS, 100e-9)})

    driven = driven_times(timing)
    least: dict[str, float] = {}
    for other in datasheet.select(*TIMES):
        if other.min is not None or other.parameter == "scl_frequency":
            time = TIMES[other.parameter]
            least[time] = min(least.get(time, math.inf), _seconds(other))
    unfair = any(driven[time].shortest < seconds - _CLOCK_STEP for time, seconds in least.items())
    if unfair or driven[name].longest > allowed + _ROUNDING:
        raise ValueError(f"the adapter cannot apply row {row.id}; mark it not_testable")
    return timing


def _seconds(row: Row) -> float:
    return 1 / row.limits[-1] if row.parameter == "scl_frequency" else row.limits[0]


def _whole(seconds: float, step: float) -> float:
    return max(math.floor((seconds + _ROUNDING) / step), 0) * step
