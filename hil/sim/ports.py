"""Where the simulated instruments meet the circuit.

Instruments deal in true volts and amperes here, and add their own errors on their side. Every call
acts at the timeline's `now`; the circuit catches up with it by itself. Nothing may be asked of the
future, and only the last `HISTORY` seconds of the past are kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

HISTORY = 60.0
Rail = Literal["main", "aux", "logic"]


@dataclass(frozen=True)
class SupplyDrive:
    """The circuit applies the supply's rise and fall."""

    on: bool
    volts: float
    current_limit: float


@dataclass(frozen=True)
class SmuDrive:
    forces: Literal["volts", "amps"]
    level: float
    limit: float
    """The compliance in force, range compliance included."""


@dataclass(frozen=True)
class GeneratorDrive:
    """Open-circuit levels. A frequency of 0 is a steady `high`."""

    high: float
    low: float = 0.0
    frequency: float = 0.0
    duty: float = 1.0


@dataclass(frozen=True)
class Terminals:
    """Current is positive out of a source, and into the load."""

    volts: float
    amps: float
    limited: bool = False


class I2cTarget(Protocol):
    """A chip as the bus sees it."""

    auto_increment: bool

    def i2c_address(self) -> int | None:
        """None while it cannot hear: unpowered, still waking, or bus levels that it misreads."""

    def i2c_needs(self) -> Mapping[str, float]:
        """The shortest times that this part can follow, in seconds. A missing one is 0.

        Keys: period, low, high, bus_free, start_setup, start_hold, stop_setup, data_setup,
        data_hold. `data_valid` is how long after SCL falls its own data appears.
        """

    def i2c_write(self, register: int, value: int) -> None: ...

    def i2c_read(self, register: int) -> int: ...


class Ports(Protocol):
    """Channels, relays and adapter pins are numbered as in docs/wiring.md."""

    def drive_supply(self, rail: Rail, drive: SupplyDrive) -> None: ...

    def supply_terminals(self, rail: Rail) -> Terminals: ...

    def drive_smu(self, drive: SmuDrive | None) -> None:
        """None is an open circuit."""

    def smu_terminals(self, since: float) -> Terminals:
        """The mean from `since` until now."""

    def drive_load(self, amps: float | None) -> None: ...

    def load_terminals(self) -> Terminals: ...

    def drive_generator(self, drive: GeneratorDrive | None) -> None: ...

    def drive_air(self, celsius: float | None) -> None:
        """None lets the part return to the room's 25 °C."""

    def part_temperature(self) -> float: ...

    def set_relay(self, relay: int, closed: bool) -> None: ...

    def connect_meter(self, channel: int | None, ohms: float = 10e6) -> None:
        """The meter's input loads this channel until another, or None, is connected."""

    def meter_volts(self, channel: int, since: float) -> float:
        """The mean from `since` until now."""

    def meter_ohms(self, channel: int) -> float:
        """Infinite for an open circuit."""

    def scope_volts(self, channel: int, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """At the probe's tip, switching and pulses included, at rising times in the past."""

    def scope_edge(self, channel: int, level: float, rising: bool, since: float) -> float | None:
        """The first time from `since` until now that the channel crossed the level."""

    def drive_pins(self, high: int) -> None:
        """The adapter's AC0 to AC7 that are driven high, as bits. The board pulls the rest low."""

    def sense_pins(self) -> int:
        """The AC pins that the board drives high, as bits."""

    def i2c_target(self) -> I2cTarget | None: ...

    def adapter_holds(self, lines: frozenset[str]) -> None:
        """The bus has come to rest with the adapter pulling these low: SCL, SDA or both."""

    def chip_holds_sda(self, low: bool) -> None:
        """The bus says whether it has come to rest with the chip pulling SDA low."""
