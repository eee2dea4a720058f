"""The class that a chip's model subclasses."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from functools import wraps
from itertools import pairwise
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, TypeVarTuple

from hil.sim.chips.base.board import Board
from hil.sim.chips.base.demand import Demand
from hil.sim.chips.base.parameters import Parameter, Part
from hil.sim.chips.base.ramp import Ramp
from hil.sim.chips.base.senses import Drifted, Seen

BoostState = Literal[
    "off", "rising", "falling", "regulating", "ovp", "current_limit", "max_duty", "starved"
]
"""The last three are lasting overloads; `starved` is a weak source or a lifted inductor."""

_PLATEAU = 1.08
"""A level's errors hold this far either side of it, as no code may give the level exactly."""


C = TypeVar("C", bound="Chip")
T = TypeVar("T")
Ts = TypeVarTuple("Ts")


def per_conditions(method: Callable[[C, *Ts], T]) -> Callable[[C, *Ts], T]:
    """For a method that rests on its arguments and the parameters alone. Its result is shared."""

    @wraps(method)
    def kept(chip: C, *arguments: *Ts) -> T:
        try:
            result: T = chip._derived[method, arguments]
        except KeyError:
            result = chip._derived[method, arguments] = method(chip, *arguments)
        return result

    return kept


class Pwm(NamedTuple):
    """A steady level has a frequency of 0 and a duty of 0 or 1."""

    frequency: float
    duty: float


class Chip(ABC):
    """A model is a state machine, `update`, and its outputs, `demand`.

    The circuit calls `update` after a bus access, when `boost_state`, `celsius` or `supply`
    changes, and when anything that the last `update` asked about comes to pass: a signal read from
    `seen` has moved, a level given to `above`, `comparator` or `high` is crossed, a ramp ends, or a
    time given to `held` or `wake_at` is up. It then applies `demand`, and calls `update` again at
    the same instant until the demand stands.
    So `update` must be safe to repeat, and there are no callbacks to cancel:

        def update(self):
            self.on = self.comparator("VIN", self["uvlo"], self["uvlo"] - 0.05) and self.high("EN")
            self.level.go(self.now, 0.02 if self.on else 0.0, 8e-3)
            if self.on and self.held("short", self.above("SINK1", 6.0), 60e-3):
                self.shorted = True

    A subclass's `__init__` takes the part and passes it up. A new instance is unpowered. The
    circuit itself deals with dead and destroyed chips, and with logic levels on the bus.
    """

    name: ClassVar[str]
    board: ClassVar[Board]
    parameters: ClassVar[Mapping[str, Parameter]]
    """An I2C chip has `logic_input` for SDA and SCL, `i2c_timing`, and `sda_output_low`."""
    levels: ClassVar[Mapping[str, float]]
    """The string currents that have `sink_errors`, by name, in rising order."""
    code_bits: ClassVar[int]
    """The width of the brightness code."""
    auto_increment: ClassVar[bool] = False
    cleared_by_reading: ClassVar[Container[int]] = range(256)
    """The registers whose reading may change the chip. Reading another needs no `update`."""
    sda_test_amps: ClassVar[float] = 3e-3
    """The current at which `sda_output_low` holds."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.latches = not part.defects.get("no_latch")
        """False if faults that must latch are to clear themselves once their cause has gone."""
        self.clears = not part.defects.get("no_clear")
        """False if flags are to survive the read, or the like, that should clear them."""

        self.now = 0.0
        self.celsius = 25.0
        self.supply = self.board.nominal_volts
        """VIN before the leads, to the nearest 0.1 V, for what varies with it."""
        self.seen = Seen()
        """Volts by node; a pulsed sink's are those during a pulse. `<pin>.amps` is what the chip
        drives out of a pin, `VOUT.amps` the mean load, and `SINK1.amps` a sink's pulse height.
        `SINK1.grounded` tells a sink that the SMU holds at 0 V from an open one."""
        self.boost_state: BoostState = "off"

        self.watched: list[tuple[str, float]] = []
        self._drifted = Drifted(self.parameters, part, 0.0, 0.0)
        self._derived: dict[Hashable, Any] = {}
        self._wake = math.inf
        self._since: dict[Hashable, float] = {}
        self._earlier: dict[Hashable, float] = {}
        self._tripped: dict[str, bool] = {}
        self._ramps: list[Ramp] = []
        self._ramps_end = -math.inf
        self._strings: tuple[object, list[float]] = None, []
        self._gains = [self._gain(string) for string in range(1, self.board.strings + 1)]
        unit = self.matching([1 + 1e-3 * error for error in part.mismatch]) / 1e-3
        self._mismatch = [error / unit if unit else 0.0 for error in part.mismatch]

    @abstractmethod
    def update(self) -> None:
        """Look at the pins and the time, and change state."""

    @abstractmethod
    def demand(self, when: float) -> Demand:
        """The outputs at `when`, which is now or soon. Changes nothing; only ramps use `when`."""

    def address(self) -> int | None:
        """The I2C address, or None while the chip does not listen."""
        return None

    def write(self, register: int, value: int) -> None:
        raise NotImplementedError

    def read(self, register: int) -> int:
        raise NotImplementedError

    @staticmethod
    def matching(amps: Sequence[float]) -> float:
        """The datasheet's formula, as a fraction: here, the largest deviation over the mean."""
        mean = sum(amps) / len(amps)
        return max(abs(each - mean) for each in amps) / mean

    def __getitem__(self, name: str) -> float:
        """A parameter, at the present temperature and supply."""
        return self._drifted[name]

    def above(self, signal: str, level: float) -> bool:
        """Whether something in `seen` is above a level."""
        self.watched.append((signal, level))
        return self.seen.signals[signal] > level

    def comparator(self, signal: str, rising: float, falling: float, key: str = "") -> bool:
        """`above`, with hysteresis. A second comparator on the same signal needs a `key`."""
        name = signal + key
        level = falling if falling < rising and self._tripped.get(name) else rising
        self.watched.append((signal, level))
        tripped = self._tripped[name] = self.seen.signals[signal] > level
        return tripped

    def high(self, pin: str) -> bool:
        """The state of a pin that has `logic_input` parameters."""
        rising, falling = self.thresholds(pin)
        return self.comparator(pin, rising, falling)

    def thresholds(self, pin: str) -> tuple[float, float]:
        """Such a pin's rising and falling thresholds."""
        name = pin.lower()
        return self._drifted[name + "_high"], self._drifted[name + "_low"]

    def pwm(
        self,
        shortest_high: float = 0.0,
        shortest_low: float = 0.0,
        lowest: float = 0.0,
        highest: float = math.inf,
    ) -> Pwm:
        """The PWM pin. Too short a pulse is missed, and a frequency out of range reads as low."""
        if not self.high("PWM"):
            return Pwm(0.0, 0.0)
        frequency, duty = self.seen["PWM.frequency"], self.seen["PWM.duty"]
        if not frequency or self.seen["PWM.low"] > self["pwm_low"]:
            return Pwm(0.0, 1.0)
        if not lowest <= frequency <= highest or duty / frequency < shortest_high * (1 - 1e-9):
            return Pwm(0.0, 0.0)
        if (1 - duty) / frequency < shortest_low * (1 - 1e-9):
            return Pwm(0.0, 1.0)
        return Pwm(frequency, duty)

    def held(self, key: Hashable, condition: bool, seconds: float) -> bool:
        """Whether `condition` has been true for so long. An update that skips it restarts it."""
        if not condition:
            return False
        since = self._since[key] = self._earlier.get(key, self.now)
        self.wake_at(since + seconds)
        return self.now >= since + seconds

    def wake_at(self, when: float) -> None:
        """Ask for an update at a time. The request lasts only until the next update."""
        if self.now < when < self._wake:
            self._wake = when

    def ramp(self, value: float = 0.0) -> Ramp:
        """A new ramp; call it in `__init__`. There is an update when a ramp ends."""
        self._ramps.append(Ramp(value))
        return self._ramps[-1]

    def effective_code(self, code: int) -> int:
        """The brightness code as this part acts on it, with any stuck or swapped bit."""
        defects = self.part.defects
        if "swapped_bit" in defects:
            bit = int(defects["swapped_bit"])
            if (code >> bit ^ code >> bit + 1) & 1:
                code ^= 3 << bit
        if "stuck_bit" in defects:
            code &= ~(1 << int(defects["stuck_bit"]))
        return code

    def string_amps(self, full_scale: float, fraction: float) -> list[float]:
        """Each string's mean current for an ideal fraction of full scale, with this part's errors.

        For a pulsed sink, divide by the duty to get `Sink.amps`.
        """
        asked = full_scale, fraction, self.celsius, self.supply
        if asked != self._strings[0]:
            self._strings = asked, self._string_amps(full_scale, fraction)
        return list(self._strings[1])

    def _string_amps(self, full_scale: float, fraction: float) -> list[float]:
        accuracy, matching = self._errors(full_scale * fraction)
        bow = self.part.defects.get("bow", 0.0)
        mean = full_scale * (fraction + 4 * bow * fraction * (1 - fraction)) * (1 + accuracy / 100)
        return [
            max(0.0, mean * gain * (1 + error * matching / 100))
            for gain, error in zip(self._gains, self._mismatch, strict=True)
        ]

    def place(self, celsius: float, supply: float) -> None:
        """The circuit's way to set the conditions that the parameters drift with."""
        if celsius != self.celsius or supply != self.supply:
            self.celsius, self.supply = celsius, supply
            volts = supply - self.board.nominal_volts
            self._drifted = Drifted(self.parameters, self.part, celsius - 25.0, volts)
            self._derived.clear()

    def react(self) -> None:
        """The circuit's way to `update`."""
        self.watched, self.seen.taken = [], {}
        self._wake, self._ramps_end = math.inf, -math.inf
        self._earlier, self._since = self._since, {}
        self.update()
        for ramp in self._ramps:
            if self.now < ramp.end:
                self._wake = min(self._wake, ramp.end)
                self._ramps_end = max(self._ramps_end, ramp.end)

    def heeds(self, signals: dict[str, float]) -> bool:
        """Whether these signals, or the time, differ in anything that `update` asked about."""
        if self.now >= self._wake or not self.seen.taken.items() <= signals.items():
            return True
        before = self.seen.signals
        for signal, level in self.watched:
            if (before[signal] > level) != (signals[signal] > level):
                return True
        return False

    def next_event(self) -> float:
        """When the circuit must next call `react`, if no level is crossed before."""
        if self.now >= self._ramps_end:
            return self._wake
        return min(self._wake, *[ramp.next_knot(self.now) for ramp in self._ramps])

    def is_ramping(self, when: float) -> bool:
        return when < self._ramps_end

    def _gain(self, string: int) -> float:
        defects = self.part.defects
        if defects.get("dead_string") == string:
            return 0.0
        return defects.get("gain", 1.0) * defects.get(f"gain.{string}", 1.0)

    def _errors(self, amps: float) -> tuple[float, float]:
        below = above = next(iter(self.levels))
        share = 0.0
        for (lower, start), (upper, end) in pairwise(self.levels.items()):
            if amps > start * _PLATEAU:
                below, above = lower, upper
                share = min(1.0, math.log(amps / start / _PLATEAU, end / start / _PLATEAU**2))
        return (
            self[f"accuracy_{below}"] * (1 - share) + self[f"accuracy_{above}"] * share,
            self[f"matching_{below}"] * (1 - share) + self[f"matching_{above}"] * share,
        )
