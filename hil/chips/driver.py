"""What the shared plans ask of a chip."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from hil.chips.datasheet import Row
from hil.chips.formulas import Currents, Figures
from hil.chips.registers import Registers
from hil.methods.light import all_regulated, is_lit
from instruments.errors import Nack
from instruments.roles import Rail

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
    pwm_settling: ClassVar[float] = 30e-3
    """From a change at the PWM pin, to a steady level too, until the current has followed."""
    least_step_up: ClassVar[float] = 1.0
    """The lowest VOUT / VIN at which the chip regulates."""
    scratch_register: ClassVar[str] = ""
    """A register whose eight bits may be written freely while the strings are dark."""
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
        """Whether the enabled chip responds on its interface; with no I2C, by lighting."""
        if self.board.i2c_address is None:
            return self.lights(self.gentle_current)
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

    def configure(self, row: Row) -> None:
        """Set the enabled chip to the row's conditions: those named like a register field."""
        printed = row.conditions.printed
        fields = (name for name in printed if name in self.registers)
        self.registers.set(**{name: int(getattr(row.conditions, name)) for name in fields})

    def operates(self) -> bool:
        """Whether the enabled chip takes a setting and regulates every string."""
        try:
            target = self.light(self.gentle_current)
        except Nack:
            return False
        return all_regulated(self.bench.string_currents().values(), target, 0.1)

    def lights(self, current: float) -> bool:
        """Whether string 1 lights when asked to. A chip that does not answer does not."""
        try:
            return self.is_lit(self.light(current))
        except Nack:
            return False

    def is_lit(self, target: float) -> bool:
        """Whether string 1 carries a fair share of this current."""
        return is_lit(self.bench.string_currents(1)[1], target)

    def logic_level(self, rail: Rail, volts: float) -> float:
        """What the logic rail should be with this supply at this voltage."""
        return self.board.logic

    def stand_by(self, row: Row) -> None:
        """From shutdown to the row's state, in which the converter does not switch."""
        self.enable()
        self.configure(row)

    def run_unloaded(self, row: Row) -> None:
        """From shutdown to the row's state, in which the chip runs and delivers nothing."""
        raise NotImplementedError(f"row {row.id} needs a `current`, or the driver `run_unloaded`")

    def light_alone(self, current: float) -> float:
        """As `light`, with every string but the first disabled."""
        raise NotImplementedError("the driver cannot light one string alone")

    def start_pwm(self, row: Row | None = None) -> float:
        """Make the strings follow the PWM pin. Returns their current at 100 % duty."""
        full_scale = self.start_dimming(next(d for d in self.dimmings if d.pwm_frequency))
        if row:
            self.configure(row)
        return full_scale

    def watch(self, pin: str) -> Callable[[], bool]:
        """Prepare the enabled chip, and return a way to see whether it takes the pin as high."""
        if pin == "PWM":
            full_scale = self.start_pwm()

            def follows() -> bool:
                self.bench.wait(self.pwm_settling)
                return self.is_lit(full_scale)

            return follows
        if pin != self.board.enable_pin:
            raise NotImplementedError(f"the driver has no way to watch {pin}")

        def enabled() -> bool:
            self.bench.wait(max(self.wake_time, self.shutdown_time))
            return self.lights(self.gentle_current)

        return enabled

    def select_ovp(self, row: Row) -> float:
        """Select the row's OVP setting, and return its nominal threshold."""
        if row.typ is None:
            raise ValueError(f"row {row.id} has no typical value, so the driver must give one")
        return row.typ

    def drain_output(self) -> None:
        """With the strings off, nothing else empties the output capacitor."""
        bench = self.bench
        can = bench.rack.has("load") and bench.rack.has("scanner")
        if can and bench.volts("VOUT").value > bench.vin:
            with bench.load_at("VOUT") as load:
                load.draw(30e-3)
                bench.wait(30e-3)

    def light_for_faults(self) -> float:
        """Light the strings in a state in which any of `faults` may be applied."""
        return self.light(self.gentle_current)

    def flags(self) -> frozenset[str]:
        """The fault flags that are set. Reading may clear them."""
        return frozenset()

    @classmethod
    def changes_for_good(cls, register: int, value: int) -> bool:
        """Whether this write programs the part, so that no power cycle undoes it."""
        return False

    def tolerates_open_string(self) -> bool:
        """For the interlock: whether the present OVP setting keeps VOUT within its rating."""
        return not self.board.ovp_exceeds_rating

    def may_raise_ovp(self, register: int, value: int) -> bool:
        """For the interlock: whether this write could undo `tolerates_open_string`."""
        return self.board.ovp_exceeds_rating


RESTART = Remedy("enable_pin", lambda dut: dut.restart())
POWER_CYCLE = Remedy("power_cycle", lambda dut: dut.cycle_power())
NEW_BRIGHTNESS = Remedy("new_brightness", lambda dut: dut.light(dut.gentle_current / 2))
