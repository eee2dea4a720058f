"""A daughter board: what it adds to the wiring that all boards share (docs/wiring.md)."""

from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from hil import tomlfile
from hil.tomlfile import Amperes, Ohms, Table, Volts
from reports.decoding import read_text

INPUT_SHUNT, LOAD_SHUNT, IDENTITY = 9, 19, 20
PWM_JUMPER = 4
_NODES = {"VIN": 10, "VOUT": 11, "AUX": 12, "LOGIC": 13, "SINK1": 14}
_RELAYS = {
    "smu_main": 17,
    "smu_aux": 18,
    "probes_off": 19,
    "smu_series": 20,
    "smu_sink": 21,
    "smu_en": 22,
    "smu_pwm": 23,
    "smu_sda": 24,
    "smu_scl": 25,
    "smu_bus_low": 26,
    "load_vout": 27,
    "scope_string2": 28,
    "scope_en": 29,
    "scope_pwm": 30,
}


class Feed(Table):
    pin: str
    nominal: Volts
    current_limit: Amperes


class Board(Table):
    identity: Ohms
    strings: int = Field(ge=1, le=8)
    diode_drop: Volts = 0.0
    """Where OVP is specified at the switch node: how far that lies above VOUT."""
    supplies: dict[Literal["main", "aux"], Feed]
    """In the order in which they come up."""
    logic: Volts = 1.8
    i2c_address: int | None = Field(default=None, ge=0, le=0x7F)
    pins: dict[str, int]
    """The adapter's AC pin for each control pin; the first enables the chip."""
    ovp_exceeds_rating: bool = False
    """Whether an open string can harm the chip at its default OVP setting."""
    nodes: dict[str, int] = {}
    relays: dict[str, int] = {}
    resistors: dict[str, Ohms] = {}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if "main" not in self.supplies or not self.pins:
            raise ValueError("a board needs `supplies.main`, and its enable pin in `pins`")
        numbers = list(self.all_relays.values())
        if len(set(numbers)) < len(numbers) or not all(1 <= number <= 40 for number in numbers):
            raise ValueError("each relay needs a number of its own, from 1 to 40")
        return self

    @property
    def enable_pin(self) -> str:
        return next(iter(self.pins))

    @cached_property
    def all_nodes(self) -> dict[str, int]:
        return _NODES | self.nodes

    @cached_property
    def all_relays(self) -> dict[str, int]:
        strings = range(1, self.strings + 1)
        faults = {f"open_{n}": n for n in strings} | {f"short_{n}": 8 + n for n in strings}
        return faults | _RELAYS | self.relays

    def relay_for(self, instrument: Literal["smu", "load", "scope"], node: str) -> str:
        """The name of the relay that joins the instrument to the node."""
        suffix = {self.enable_pin: "en", "SINK1": "sink"}.get(node, node.lower())
        return f"{instrument}_{suffix}"


def load(path: Path) -> Board:
    return tomlfile.parse(read_text(path), str(path), Board)
