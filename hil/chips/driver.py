"""What the shared plans ask of a chip."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from hil.chips.datasheet import Row
from hil.chips.formulas import Currents, Figures
from hil.chips.registers import Registers

if TYPE_CHECKING:
    from hil.bench.bench import Bench


@dataclass(frozen=True)
class Dimming:
    """One way of setting the brightness. By PWM, code n is the duty n / `top`."""

    name: str
    top: int
    ideal: Callable[[int], float] | None
    """The fraction of full scale at each code; None where the datasheet gives no formula."""
    lowest: int = 1
    pwm_frequency: float | None = None
    linear: bool = True


@dataclass(frozen=True)
class Remedy:
    """Something done to a chip that may or may not clear a latched fault."""

    name: str
    apply: Callable[[Any], float | None]
    """Takes the driver. Returns the strings' current, or None to have the plan light them again."""


@dataclass(frozen=True)
class Fault:
    """A fault of the strings, and what the chip must do about it. None: nothing is promised."""

    name: str
    relays: tuple[str, ...]
    """`open_n` or `short_n`: these strings are the faulty ones."""
    delay: float
    """The longest that the chip may take to react."""
    cleared_by: tuple[Remedy, ...]
    kept_by: tuple[Remedy, ...] = ()
    flags: frozenset[str] = frozenset()
    read_clears: frozenset[str] = frozenset()
    """Those of `flags` that one read clears."""
    may_flag: frozenset[str] = frozenset()
    """Flags that the fault may raise on the way, and need not."""
    faulty_lit: bool | None = False
    others_lit: bool | None = True
    lit_after_repair: bool | None = False
    source: Literal["datasheet", "project"] = "datasheet"

    @property
    def strings(self) -> frozenset[int]:
        return frozenset(int(relay.rpartition("_")[2]) for relay in self.relays)


class Driver(ABC):
    """A chip on its board. Methods that change the light return once it has settled."""

    wake_time: ClassVar[float] = 1e-3
    """From the enable pin's rise until the chip listens."""
    shutdown_time: ClassVar[float] = 1e-3
    """How long the enable pin must stay low for a shutdown."""
    gentle_current: ClassVar[float] = 5e-3
    """A string current that every corner and every fault allows."""
    dimmings: ClassVar[tuple[Dimming, ...]] = ()
    faults: ClassVar[tuple[Fault, ...]] = ()

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.datasheet = bench.chip.datasheet
        self.board = bench.chip.board
        self.registers = Registers(bench.bus, self.datasheet.registers)

    def enable(self) -> None:
        """From shutdown to ready, with the strings dark."""
        self.bench.pins.set(self.board.enable_pin, True)
        self.bench.wait(self.wake_time)

    def disable(self) -> None:
        self.bench.pins.set(self.board.enable_pin, False)
        self.bench.wait(self.shutdown_time)

    def restart(self) -> None:
        self.disable()
        self.enable()

    def cycle_power(self) -> None:
        self.bench.power.down()
        self.bench.power.up()
        self.enable()

    def reset(self) -> None:
        """Leave the chip as if just powered and enabled, whatever the last test did to it."""
        self.restart()

    def answers(self) -> bool:
        """Whether the enabled chip responds on its interface."""
        return self.bench.bus.answers()

    @abstractmethod
    def light(self, current: float) -> float:
        """Drive every string with direct current, as near to `current` as the settings allow.

        Returns what the datasheet says that these settings give. Leaves the OVP setting alone.
        """

    @abstractmethod
    def dark(self) -> None: ...

    @abstractmethod
    def accuracy(self, currents: Currents, target: float) -> Figures:
        """By this datasheet's own definition."""

    @abstractmethod
    def matching(self, currents: Currents) -> Figures:
        """By this datasheet's own definition."""

    @abstractmethod
    def start_dimming(self, dimming: Dimming) -> float:
        """Set up this way of dimming, and return its full-scale current."""

    @abstractmethod
    def dim(self, dimming: Dimming, code: int) -> None: ...

    def select_ovp(self, row: Row) -> float:
        """Select the row's OVP setting, and return its nominal threshold."""
        if row.typ is None:
            raise ValueError(f"row {row.id} has no typical value, so the driver must give one")
        return row.typ

    def light_for_faults(self) -> float:
        """Light the strings in a state in which any of `faults` may be applied."""
        return self.light(self.gentle_current)

    def flags(self) -> frozenset[str]:
        """The fault flags that are set. Reading may clear them."""
        return frozenset()

    def tolerates_open_string(self) -> bool:
        """For the interlock: whether the present OVP setting keeps VOUT within its rating."""
        return not self.board.ovp_exceeds_rating

    def may_raise_ovp(self, register: int, value: int) -> bool:
        """For the interlock: whether this write could undo `tolerates_open_string`."""
        return self.board.ovp_exceeds_rating


RESTART = Remedy("enable_pin", lambda dut: dut.restart())
POWER_CYCLE = Remedy("power_cycle", lambda dut: dut.cycle_power())
NEW_BRIGHTNESS = Remedy("new_brightness", lambda dut: dut.light(dut.gentle_current / 2))
