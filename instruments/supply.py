"""What the supplies share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from instruments.accuracy import Range
from instruments.driver import Driver, Value, repeatable
from instruments.reading import Reading
from instruments.roles import Rail

State = Literal["off", "regulating", "limiting", "tripped"]


@dataclass(frozen=True)
class Output:
    """One channel, and the most that it can be set to."""

    number: int
    volts: float
    amps: float
    overvoltage: float


class SupplyDriver(Driver, ABC):
    """In its commands, # stands for the channel's number."""

    role = "supply"
    rise_time = 0.05
    fall_time = 0.4

    outputs: ClassVar[Mapping[Rail, Output]]
    setting: ClassVar[Range]
    readback: ClassVar[Range]
    lowest_overvoltage: ClassVar[float]
    set_volts: ClassVar[str]
    set_amps: ClassVar[str]
    ask_amps: ClassVar[str]
    set_overvoltage: ClassVar[str]
    ask_overvoltage: ClassVar[str]
    set_output: ClassVar[str]
    clear_trip: ClassVar[str]

    _tripped: frozenset[Rail] = frozenset()

    @abstractmethod
    def read_state(self, rail: Rail) -> State: ...

    @abstractmethod
    def read_voltage(self, rail: Rail) -> tuple[float, float]:
        """The volts at the terminals, and the reply's resolution."""

    def arm_overvoltage(self, rail: Rail) -> None:
        """For a model whose OVP has a switch."""

    def ceiling(self, rail: Rail) -> float:
        return self.outputs[rail].volts

    def most_current(self, rail: Rail) -> float:
        return self.outputs[rail].amps

    def tolerance(self, rail: Rail, volts: float) -> float:
        return self.setting.tolerance(volts)

    def prepare(self) -> None:
        # A reset would drop the rails in any order, and the logic rail must fall first.
        self.off()
        super().prepare()
        self.held.update(self._all_off())

    def off(self) -> None:
        self.insist(self._all_off())

    def switch_off(self, rail: Rail) -> None:
        self.insist([(self.on(rail, self.set_output), "OFF")])

    @repeatable
    def protect(self, rail: Rail, *, overvoltage: float, current: float) -> None:
        output = self.outputs[rail]
        overvoltage, current = round(overvoltage, 3), round(current, 3)
        low = self.lowest_overvoltage
        self.require(f"an OVP on {rail}", overvoltage, low, output.overvoltage, "V")
        self.require(f"a current limit on {rail}", current, 0.002, output.amps, "A")
        for command, query, value, step in (
            (self.set_overvoltage, self.ask_overvoltage, overvoltage, 0.01),
            (self.set_amps, self.ask_amps, current, 0.001),
        ):
            if self.set(self.on(rail, command), value):
                self.read_back(self.on(rail, command), self.on(rail, query), step)
        self.arm_overvoltage(rail)

    @repeatable
    def set_voltage(self, rail: Rail, volts: float) -> None:
        self._set_level(rail, volts)

    @repeatable
    def preset_voltage(self, rail: Rail, volts: float) -> None:
        self._set_level(rail, volts)
        self.flush()

    @repeatable
    def switch(self, rail: Rail, on: bool) -> None:
        clearing = on and rail in self._tripped
        if clearing:
            self.send(self.on(rail, self.clear_trip))
        self.set(self.on(rail, self.set_output), "ON" if on else "OFF")
        if clearing:
            self.commit()
            self._tripped -= {rail}

    def begin_switch(self, rail: Rail, on: bool) -> None:
        def send() -> None:
            self.set(self.on(rail, self.set_output), "ON" if on else "OFF")
            self.flush()

        self.switch(rail, on) if rail in self._tripped else self.transact(send)

    @repeatable
    def state(self, rail: Rail) -> State:
        state = self.read_state(rail)
        switch = self.on(rail, self.set_output)
        if (state in ("regulating", "limiting")) != (self.held.get(switch) == "ON"):
            self.forget(switch)
        if state == "tripped":
            self._tripped |= {rail}
        return state

    @repeatable
    def voltage(self, rail: Rail) -> Reading:
        volts, step = self.read_voltage(rail)
        volts = self.measured(volts, rail)
        return self.terms.reading(volts, self.readback, channel=rail, noise=step / 2)

    def on(self, rail: Rail, command: str) -> str:
        return command.replace("#", str(self.outputs[rail].number))

    def _set_level(self, rail: Rail, volts: float) -> None:
        self.require(f"a level on {rail}", volts, 0.0, self.ceiling(rail), "V")
        self.set(self.on(rail, self.set_volts), round(volts, 4))

    def _all_off(self) -> list[tuple[str, Value]]:
        order: tuple[Rail, ...] = ("logic", "aux", "main")
        return [(self.on(rail, self.set_output), "OFF") for rail in order]
