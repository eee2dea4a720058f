"""What a chip asks of the circuit.

These are named tuples because the circuit builds and compares them at every event.
"""

from collections.abc import Mapping
from functools import lru_cache
from math import inf
from typing import NamedTuple


class Drive(NamedTuple):
    """A voltage behind a resistance, with a current limit each way.

    `Drive(0, 300e3)` is a pull-down; `Drive(5.5, 0.2, source=0.25, sink=0)` is a regulator.
    """

    volts: float
    ohms: float
    source: float = inf
    sink: float = inf
    slew: float = inf
    """The fastest that it moves a pin that has a capacitor, in V/s."""


@lru_cache(maxsize=64)
def leak(amps: float, rail: float = 0.0) -> Drive:
    """A steady current into a pin. A negative one flows out of it, from `rail` volts."""
    if amps < 0:
        return Drive(rail, 1.0, source=-amps, sink=0.0)
    return Drive(0.0, 1.0, source=0.0, sink=amps)


class Sink(NamedTuple):
    """A current sink that is on. It carries less than `amps` if it runs out of headroom."""

    amps: float
    """While it conducts: the height of a pulse, not the mean."""
    feedback: bool = True
    """The boost raises VOUT until this sink has its headroom: to OVP, if its string is open."""
    duty: float = 1.0
    frequency: float = 0.0
    phase: float = 0.0
    """When a pulse starts, in periods. The generator's pulses start at 0."""


class Boost(NamedTuple):
    """A running boost. The circuit closes the loop, and works out losses, duty and ripple."""

    frequency: float
    headroom: float
    """The voltage at which it holds the lowest sink that has feedback."""
    peak_amps: float
    max_duty: float
    """A fraction."""
    ovp: float
    """On VOUT. If the chip carries on there, VOUT saws between this and the hysteresis below."""
    ovp_hysteresis: float
    switch_ohms: float
    slew: float = 10e3
    """The fastest that VOUT rises, in V/s."""
    floor: float = 0.0
    """The lowest VOUT while it runs."""
    min_on: float = 0.0
    """Seconds. Under a load too light for this, it skips pulses."""
    edge_seconds: float = 20e-9
    """The switch's rise plus fall, which set the switching loss."""
    forced_ccm: bool = False
    """The inductor never idles, so its current reverses under a light load."""


class Switching(NamedTuple):
    """One period of a converter. A discontinuous one idles after `duty + fall`."""

    frequency: float
    duty: float
    fall: float
    valley: float
    peak: float
    """Inductor amperes, as is `valley`."""


class Demand(NamedTuple):
    """The default is a chip that draws nothing and drives nothing."""

    sinks: tuple[Sink | None, ...] = ()
    """One per string, None for a sink that is off; or empty if all are."""
    boost: Boost | None = None
    vin_amps: float = 0.0
    """All that the chip takes from VIN, but for the backlight's inductor current."""
    aux_amps: float = 0.0
    pins: Mapping[str, Drive] = {}
    """Pull-downs, leakages and outputs, by pin. SW's counts while `smu_sw` is closed."""
    brownout: float = 0.0
    """While converting, the falling UVLO threshold. A source too weak for the load would make the
    chip stop and start there; the circuit holds VIN just above it, which is the mean of that."""
    sink_ohms: float = 6.0
    """A sink that has run out of headroom."""
    sink_leakage: float = 0.0
    """Into each sink that is off."""
    sink_ripple: float = 0.0
    """Peak to peak at the boost's frequency, as a fraction of a steady string current."""
    vout_ohms: float = inf
    """The chip's own load on VOUT: a divider, or a discharge switch."""
    converters: Mapping[str, tuple[str, Switching, float]] = {}
    """Further boosts for the scope: {"LCD": (output pin, period, ripple)} is LX_LCD and IL_LCD."""


OFF = Demand()
