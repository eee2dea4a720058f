"""What the bench is doing to the board: its relays, and its instruments as drives."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from hil.sim.chips.base import Board, Drive
from hil.sim.circuit.backlight import Output
from hil.sim.circuit.feeds import Feed
from hil.sim.circuit.pins import Outside, Surroundings
from hil.sim.circuit.strings import String
from hil.sim.ports import GeneratorDrive, SmuDrive

PROBE = Drive(0.0, 10e6)
LOAD_SHUNT_OHMS = 1.0
_LOAD_OHMS = 0.2
"""The electronic load when fully on."""
_DRIVER_OHMS = 50.0
_BUS_PULL_UP_OHMS = 1e3
_OPEN_DRAIN_PULL_UP_OHMS = 15e3
_STRAP_OHMS = 0.1
_PWM_ADAPTER_PIN = 4

_RELAYS = {
    **{number: f"open_{number}" for number in range(1, 9)},
    **{8 + number: f"short_{number}" for number in range(1, 9)},
    17: "smu_main",
    18: "smu_aux",
    19: "probes_off",
    20: "smu_series",
    21: "smu_sink",
    22: "smu_en",
    23: "smu_pwm",
    24: "smu_sda",
    25: "smu_scl",
    26: "smu_bus_low",
    27: "load_vout",
    28: "scope_string2",
    29: "scope_en",
    30: "scope_pwm",
}
_CHANNELS = {
    **{number: f"STRING{number}" for number in range(1, 9)},
    9: "INPUT_SHUNT",
    10: "VIN",
    11: "VOUT",
    12: "AUX",
    13: "LOGIC",
    14: "SINK1",
    19: "LOAD_SHUNT",
}


class Setup(NamedTuple):
    """All that the bench has set."""

    board: Board
    pwm_from_adapter: bool
    relays: frozenset[int] = frozenset()
    adapter: int = 0
    held_low: frozenset[str] = frozenset()
    """The bus lines that the adapter holds low between transfers."""
    smu: SmuDrive | None = None
    load_amps: float = 0.0
    generator: GeneratorDrive | None = None
    meter: tuple[str, float] | None = None


class Wiring:
    """What follows from a setup. It never changes, so `wired` keeps one for each recent setup."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.board, self.smu, self.meter = setup.board, setup.smu, setup.meter
        self.closed, self.routed = _name_relays(self.board, setup.relays)
        self.has_inductor = self.closed.isdisjoint(("lift_inductor", "smu_sw"))
        self.probes = () if "probes_off" in self.closed else (PROBE,)
        self.smu_drive = _smu_drive(self.smu)
        self.smu_feed = Feed(self.smu_drive.volts, self.smu_drive.source)
        self.smu_on_main, self.smu_on_aux = "smu_main" in self.closed, "smu_aux" in self.closed
        probed = self.has_inductor and bool(self.probes)
        self.input_siemens = self.meter_siemens("VIN") + probed / PROBE.ohms
        self.loaded = [name[5:].upper() for name in self.closed if name.startswith("load_")]
        self.capacitors = [node for node, pin in self.board.pins.items() if pin.farads]
        self.around_pins = Surroundings(tuple(map(self._outside, self.board.pins)), self._pulses())
        self._loads = self.probes + self._instruments("VOUT", negative=False)
        self._output: tuple[float, Output] | None = None

    def node_on(self, channel: int) -> str | None:
        return self.board.channels.get(channel) or _CHANNELS.get(channel)

    def meter_siemens(self, node: str) -> float:
        return 1 / self.meter[1] if self.meter and self.meter[0] == node else 0.0

    def load_drive(self, negative: bool) -> Drive:
        ohms = LOAD_SHUNT_OHMS + _LOAD_OHMS
        if negative:
            return Drive(0.0, ohms, self.setup.load_amps, 0.0)
        return Drive(0.0, ohms, 0.0, self.setup.load_amps)

    def _pulses(self) -> GeneratorDrive | None:
        """The generator, if its pulses reach the PWM pin."""
        generator = self.setup.generator
        if not generator or self.setup.pwm_from_adapter or "smu_pwm" in self.closed:
            return None
        return generator if generator.frequency and 0 < generator.duty < 1 else None

    def output(self, celsius: float) -> Output:
        if self._output is None or self._output[0] != celsius:
            smu = None if self.closed.isdisjoint(("smu_series", "smu_sink")) else self.smu
            made = _output(self.board, self.closed, smu, self._loads, self.has_inductor, celsius)
            self._output = celsius, made
        return self._output[1]

    def _outside(self, node: str) -> Outside:
        """The generator comes first among the drives, at its high level."""
        pin = self.board.pins[node]
        drives = self._instruments(node, pin.negative)
        if f"smu_{node.lower()}" in self.closed:
            return Outside(node, pin.farads, (*drives, self.smu_drive), None, self.smu_drive)
        if pin.ohms < math.inf:
            drives += (Drive(0.0, pin.ohms),)
        if f"{node.lower()}_parallel" in self.closed:
            drives += (Drive(0.0, pin.parallel_ohms),)
        driver = self._driver(node)
        if isinstance(driver, Drive):
            return Outside(node, pin.farads, (driver, *drives), None, None)
        return Outside(node, pin.farads, drives, driver, None)

    def _driver(self, node: str) -> Drive | tuple[str, float] | None:
        pin = self.board.pins[node]
        if node in self.setup.held_low:
            return Drive(0.0, _DRIVER_OHMS)
        if node in ("SDA", "SCL"):
            return "LOGIC", _BUS_PULL_UP_OHMS
        if node == "PWM" and not self.setup.pwm_from_adapter:
            if not (generator := self.setup.generator):
                return None
            stays_low = generator.frequency and generator.duty <= 0
            return Drive(generator.low if stays_low else generator.high, _DRIVER_OHMS)
        bit = _PWM_ADAPTER_PIN if node == "PWM" else pin.adapter
        if bit is not None:
            if self.setup.adapter >> bit & 1:
                return "LOGIC", _OPEN_DRAIN_PULL_UP_OHMS if pin.open_drain else _DRIVER_OHMS
            return Drive(0.0, _DRIVER_OHMS)
        if pin.strap and f"{node.lower()}_high" in self.closed:
            return pin.strap, _STRAP_OHMS
        if pin.strap and f"{node.lower()}_float" not in self.closed:
            return Drive(0.0, _STRAP_OHMS)
        return None

    def _instruments(self, node: str, negative: bool) -> tuple[Drive, ...]:
        drives: tuple[Drive, ...] = (PROBE,) if self.routed == node else ()
        if self.meter and self.meter[0] == node:
            drives += (Drive(0.0, self.meter[1]),)
        if f"load_{node.lower()}" in self.closed:
            drives += (self.load_drive(negative),)
        return drives


wired = lru_cache(maxsize=256)(Wiring)


@lru_cache(maxsize=64)
def _name_relays(board: Board, relays: frozenset[int]) -> tuple[frozenset[str], str]:
    """Their names on this board, and the signal that they give the scope's fourth channel."""
    named = _RELAYS | dict(board.relays)
    names = [named[relay] for relay in sorted(relays) if relay in named]
    routes = [name.removeprefix("scope_") for name in names if name.startswith("scope_")]
    return frozenset(names), routes[0].upper() if routes else "IL"


def _smu_drive(smu: SmuDrive | None) -> Drive:
    if smu is None:
        return Drive(0.0, 1.0, 0.0, 0.0)
    if smu.forces == "volts":
        return Drive(smu.level, 0.01, smu.limit, smu.limit)
    return Drive(math.copysign(smu.limit, smu.level), 0.01, abs(smu.level), abs(smu.level))


@lru_cache(maxsize=64)
def _output(
    board: Board,
    closed: frozenset[str],
    smu: SmuDrive | None,
    loads: tuple[Drive, ...],
    has_inductor: bool,
    celsius: float,
) -> Output:
    strings = [
        String.on_board(board, index, f"short_{index + 1}" in closed, celsius)
        for index in range(board.strings)
    ]
    drive = _smu_drive(smu)
    if strings and "smu_series" in closed:
        volts = drive.volts if smu and smu.forces == "volts" else 0.0
        strings[0] = replace(strings[0], offset=strings[0].offset + volts, most_amps=drive.sink)
    if strings and "smu_sink" in closed and smu:
        strings[0] = replace(strings[0], smu=drive)
    for index, string in enumerate(strings):
        if f"open_{index + 1}" in closed or f"ground_{index + 1}" in closed:
            strings[index] = replace(string, most_amps=0.0)
    return Output(board, tuple(strings), loads, has_inductor)
