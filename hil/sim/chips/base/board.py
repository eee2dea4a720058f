"""A chip's daughter board, as in docs/wiring.md.

Every board has the nodes VIN, AUX, LOGIC, VOUT, SW, SINK1 and up, and VX (VOUT over `pump`).
`Board.pins` adds the rest. The enable pin is EN on every board, whatever the datasheet calls it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Pin:
    """What the board hangs on a pin. PWM, SDA and SCL get their drivers by their names."""

    adapter: int | None = None
    """The adapter's AC pin that drives it through the level shifter."""
    open_drain: bool = False
    """That driver only pulls low, against 15 kΩ to the logic rail, and AC3 reads the pin back."""
    strap: str | None = None
    """Grounded, until relay `<pin>_float` lifts it or `<pin>_high` ties it to this node, which
    is a rail or an earlier pin."""
    ohms: float = math.inf
    """A resistor to ground. Relay `smu_<pin>` lifts it, as it does a driver or a strap."""
    parallel_ohms: float = math.inf
    """A second one, which relay `<pin>_parallel` adds."""
    farads: float = 0.0
    negative: bool = False
    """A negative rail: the electronic load is reversed for it."""


@dataclass(frozen=True)
class Rating:
    """An absolute maximum."""

    high: float
    low: float = -0.3
    above: str | None = None
    """`high` counts from this node's voltage, not from ground."""


@dataclass(frozen=True, eq=False)
class Board:
    identity_ohms: float
    nominal_volts: float
    strings: int
    leds: int
    bypassed: int
    """How many LEDs of a string its `short_` relay bypasses."""
    led_volts: float
    """At 20 mA and 25 °C."""
    henries: float
    farads: float
    pins: Mapping[str, Pin]
    ratings: Mapping[str, Rating]
    """By node. `SINK` stands for every sink."""
    channels: Mapping[int, str] = field(default_factory=dict)
    """The nodes on scanner channels 15 to 18."""
    relays: Mapping[int, str] = field(default_factory=dict)
    """This board's own relays. The name says what one does: `smu_<pin>`, `load_<pin>`,
    `scope_<pin>`, `<pin>_float`, `<pin>_high`, `smu_sw`, `lift_inductor`, `aux_ground` or
    `ground_2`."""
    inductor_ohms: float = 0.1
    diode_volts: float = 0.4
    """The rectifier's drop under load."""
    pump: float = 1.0
    """The ratio of a charge pump between the boost and VOUT."""
    passes_input: bool = True
    """An idle boost's diode holds VOUT just under VIN. False if the chip disconnects it."""
    sink_clamp: float = math.inf
    """The board clamps each sink at this voltage."""
