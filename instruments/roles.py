"""What the bench asks of each kind of instrument, whatever its model.

Units are SI, with no prefix. A method that changes a setting returns once the instrument has
taken it and its error queue is empty; a setting that already holds is not sent again. A value that
the model cannot give is refused before anything is sent.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from instruments.reading import Reading

Rail = Literal["main", "aux", "logic"]


class Instrument(Protocol):
    identity: str
    """Its answer to *IDN?."""

    def check(self) -> None:
        """Raise unless it has taken all that it was sent."""

    def prepare(self) -> None:
        """Put it in a known state with its outputs off, whatever its last user left."""

    def off(self) -> None:
        """Switch its outputs off (open its relays), trusting nothing remembered of its state."""

    def close(self) -> None: ...


class Supply(Instrument, Protocol):
    """Three rails. The driver knows which of its channels serves each."""

    rise_time: float
    fall_time: float
    """With no load."""

    def ceiling(self, rail: Rail) -> float:
        """The highest voltage that the rail can be set to."""

    def most_current(self, rail: Rail) -> float:
        """The highest current limit that the rail can be set to."""

    def tolerance(self, rail: Rail, volts: float) -> float:
        """How far the output may be from this setting."""

    def protect(self, rail: Rail, *, overvoltage: float, current: float) -> None:
        """Arm the supply's own OVP and set its current limit, and read both back."""

    def set_voltage(self, rail: Rail, volts: float) -> None: ...

    def preset_voltage(self, rail: Rail, volts: float) -> None:
        """May return before the supply has taken it: `check` waits for it."""

    def switch(self, rail: Rail, on: bool) -> None: ...

    def begin_switch(self, rail: Rail, on: bool) -> None:
        """May return before the supply has acted: `check` waits for it."""

    def switch_off(self, rail: Rail) -> None:
        """Switch one rail off, trusting nothing remembered of its state."""

    def state(self, rail: Rail) -> Literal["off", "regulating", "limiting", "tripped"]: ...

    def voltage(self, rail: Rail) -> Reading:
        """At the supply's terminals."""


class Smu(Instrument, Protocol):
    """Off means open circuit. A reading in compliance raises `Compliance`."""

    def force_voltage(self, volts: float, *, limit: float) -> None:
        """Set the level and the current compliance; the measure range follows the compliance."""

    def force_current(self, amps: float, *, limit: float) -> None: ...

    def switch(self, on: bool) -> None: ...

    def forced(self) -> Reading:
        """The level last set, with the source's uncertainty. Sends nothing."""

    def current(self, *, up_to: float | None = None, nplc: float = 1.0) -> Reading:
        """Read on the range that holds `up_to`, then return to the compliance's range."""

    def voltage(self, *, nplc: float = 1.0) -> Reading: ...


class Scanner(Instrument, Protocol):
    """Meter channels 1 to 20, and relays 1 to 40. No channel stays connected after a reading."""

    auto_zero: bool

    def voltages(self, up_to: Mapping[int, float], *, nplc: float = 1.0) -> dict[int, Reading]:
        """Scan the channels, each on the range that holds the magnitude given for it."""

    def get_ready(self, up_to: Mapping[int, float], *, nplc: float = 1.0) -> None:
        """Send the settings for `voltages` ahead of it. May return before they are taken."""

    def resistance(self, channel: int, *, up_to: float) -> Reading: ...

    def set_relays(self, closed: Collection[int]) -> None:
        """Leave exactly these closed. Opens before it closes, and returns when all have moved."""

    def begin_relays(self, closed: Collection[int]) -> None:
        """May return before the last of them have moved: `set_relays` waits for them."""


class Dmm(Instrument, Protocol):
    def voltage(self, *, up_to: float, nplc: float = 1.0) -> Reading: ...


class Load(Instrument, Protocol):
    """A constant-current load."""

    def set_current(self, amps: float) -> None: ...

    def switch(self, on: bool) -> None: ...

    def current(self) -> Reading: ...

    def voltage(self) -> Reading: ...


class Generator(Instrument, Protocol):
    """Levels are those that a high-impedance input sees."""

    def hold(self, volts: float) -> None:
        """Put out a steady level."""

    def pulse(self, frequency: float, duty: float, *, high: float, low: float = 0.0) -> float:
        """Put out a pulse train, 0 < duty < 1. Returns the duty that the instrument reports."""

    def switch(self, on: bool) -> None:
        """`hold` and `pulse` leave the output as it is: this turns it on."""


class Thermal(Instrument, Protocol):
    def set_temperature(self, celsius: float) -> None: ...

    def temperature(self) -> Reading:
        """At the part."""


@dataclass(frozen=True)
class Window:
    """The voltages that a scope channel must show, at the probe's tip."""

    low: float
    high: float
    probe: float = 10.0


@dataclass(frozen=True)
class Trigger:
    channel: int
    level: float
    rising: bool = True


@dataclass(frozen=True)
class Trace:
    """One channel of a capture. Time 0 is the trigger."""

    times: NDArray[np.float64]
    volts: NDArray[np.float64]
    step: float
    """Volts per count of the converter."""
    accuracy: float
    """The specified bound on a sample's error, in volts."""
    timebase_accuracy: float
    """As a fraction."""
    clipped: bool
    """Whether any sample lies at an end of the converter's range."""


class Scope(Instrument, Protocol):
    def capture(
        self,
        windows: Mapping[int, Window],
        span: float,
        *,
        trigger: Trigger | None = None,
        before: float = 0.1,
        stimulus: Callable[[], object] | None = None,
        timeout: float = 1.0,
        smooth: bool = False,
        afterwards: Callable[[], object] | None = None,
    ) -> dict[int, Trace]:
        """One single shot of at least `span` seconds, the fraction `before` ahead of the trigger.

        `stimulus` is called once the scope is armed. With no trigger, one is forced after it.
        `afterwards` is called between the end of the shot and its transfer.
        `smooth` asks for high-resolution acquisition and the bandwidth limit. Raises `NoTrigger`
        if none comes within `timeout` of the stimulus. Equal windows give equal vertical settings.
        """
