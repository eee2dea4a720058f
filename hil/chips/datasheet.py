"""A datasheet as data: its rows, ratings and registers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from hil import quantities, tomlfile
from hil.tomlfile import Celsius, Table, Volts
from reports.decoding import read_text
from reports.records import RowInfo

Condition = str | int | list[str]
_ANY = "any"


@dataclass(frozen=True)
class Conditions:
    """A row's test conditions, as printed. `conditions.current` is "20 mA" as 0.02."""

    printed: Mapping[str, Condition] = field(default_factory=dict)

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name == "printed" or name not in self.printed:
            raise AttributeError(f"the row has no condition {name!r}")
        return quantities.split(str(self.printed[name]))[0]

    def __contains__(self, name: str) -> bool:
        return name in self.printed

    def get(self, name: str, default: float) -> float:
        return getattr(self, name, default)

    @property
    def rail(self) -> Literal["main", "aux"]:
        return "aux" if self.printed.get("rail") == "aux" else "main"

    @property
    def pins(self) -> list[str]:
        return [pin.strip() for pin in self.text("pins").split(",")]

    def text(self, name: str) -> str:
        value = self.printed[name]
        return " to ".join(value) if isinstance(value, list) else str(value)

    def describe(self, *, without: tuple[str, ...] = ()) -> str:
        shown = (name for name in self.printed if name not in without)
        return ", ".join(f"{name} {self.text(name)}" for name in shown if self.text(name) != _ANY)


@dataclass(frozen=True)
class Row:
    id: str
    parameter: str
    unit: str
    min: float | None = None
    typ: float | None = None
    max: float | None = None
    conditions: Conditions = field(default_factory=Conditions)
    vin: tuple[float, float] = (-math.inf, math.inf)
    temp: tuple[float, float] = (-math.inf, math.inf)
    own_vin: float | None = None
    """An input voltage of its own, at which it is measured whatever the corner."""
    setting: str = ""
    """The conditions other than the corner."""
    kind: str = "measured"
    source: str = ""
    limit_source: str = "datasheet"
    of: str = ""
    """For a tolerance in %: the unit of the quantity that it applies to."""
    reason: str = ""
    unresolved: bool = False
    not_testable: bool = False
    replaces: str = ""
    """For a user's limit on a row that was there: the `limit_source` that it had."""

    @property
    def limited(self) -> bool:
        return not self.unresolved and (self.min is not None or self.max is not None)

    @property
    def status(self) -> Literal["tested", "measured", "not_testable"]:
        return "not_testable" if self.not_testable else "tested" if self.limited else "measured"

    @property
    def limits(self) -> tuple[float, ...]:
        """The min and the max, where printed: the levels at which a functional row is tried."""
        return tuple(limit for limit in (self.min, self.max) if limit is not None)

    def holds_at(self, vin: float, temp: float) -> bool:
        return (
            self.vin[0] - 1e-6 <= vin <= self.vin[1] + 1e-6
            and self.temp[0] - 1e-6 <= temp <= self.temp[1] + 1e-6
        )

    def info(self) -> RowInfo:
        return RowInfo(
            self.id, self.parameter, self.conditions.describe(), self.min, self.typ, self.max,
            self.unit, self.kind, self.status, self.reason, self.limit_source, self.source,
            self.replaces,
        )  # fmt: skip


class Rating(Table):
    """An absolute maximum. With `above`, `max` counts from that pin's voltage."""

    min: Volts = -0.3
    max: Volts
    above: str = ""


class Register(Table):
    address: int
    reset: int = 0
    defined: int = 0xFF
    """The bits whose reset value the datasheet gives."""
    read_only: bool = False
    clears_on_read: bool = False
    fields: dict[str, tuple[int, int] | int] = {}
    """A bit, or [highest, lowest]."""


class Operating(Table):
    vin: tuple[Volts, Volts]
    temp: tuple[Celsius, Celsius]


class Line(Table):
    parameter: str
    source: str = ""
    conditions: dict[str, Condition] = {}
    min: str | None = None
    typ: str | None = None
    max: str | None = None
    unit: str = ""
    kind: Literal["measured", "functional", "bus_timing"] = "measured"
    of: str = ""
    note: str = ""
    unresolved: str = ""
    not_testable: str = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.row("", {}, "")
        return self

    def row(self, name: str, heading: Mapping[str, Condition], limit_source: str) -> Row:
        printed = {key: getattr(self, key) for key in ("min", "typ", "max")}
        split = {key: quantities.split(text) for key, text in printed.items() if text is not None}
        units = {unit for _, unit in split.values()} or {self.unit}
        if len(units) > 1:
            raise ValueError(
                f"min, typ and max must share a unit, not {' and '.join(sorted(units))}"
            )
        values = {key: value for key, (value, _) in split.items()}
        if values.get("min", -math.inf) > values.get("max", math.inf):
            raise ValueError("min is above max")
        corner = {**heading, **self.conditions}
        conditions = Conditions(self.conditions)
        low, high = vin = _span(corner.get("vin", _ANY), "V")
        own_vin = low == high and vin != _span(heading.get("vin", _ANY), "V")
        return Row(
            id=name,
            parameter=self.parameter,
            unit=units.pop(),
            min=values.get("min"),
            typ=values.get("typ"),
            max=values.get("max"),
            conditions=conditions,
            vin=vin,
            own_vin=low if own_vin else None,
            temp=_span(corner.get("temp", _ANY), "°C"),
            setting=conditions.describe(without=("temp",) if own_vin else ("vin", "temp")),
            kind=self.kind,
            source=self.source,
            limit_source=limit_source,
            of=self.of,
            reason=" ".join(filter(None, (self.not_testable, self.unresolved, self.note))),
            unresolved=bool(self.unresolved),
            not_testable=bool(self.not_testable),
        )


def _span(condition: Condition, unit: str) -> tuple[float, float]:
    if condition == _ANY:
        return -math.inf, math.inf
    ends = condition if isinstance(condition, list) else [str(condition)]
    values = [quantities.parse(end, unit) for end in ends]
    return min(values), max(values)


class _ProjectFile(Table):
    project: dict[str, Line] = {}


class _File(_ProjectFile):
    name: str
    conditions: dict[str, Condition]
    operating: Operating
    ratings: dict[str, Rating]
    registers: dict[str, Register] = {}
    rows: dict[str, Line]

    @model_validator(mode="after")
    def _heading(self) -> Self:
        _span(self.conditions.get("vin", _ANY), "V")
        _span(self.conditions.get("temp", _ANY), "°C")
        return self


@dataclass(frozen=True)
class Datasheet:
    name: str
    operating: Operating
    ratings: Mapping[str, Rating]
    registers: Mapping[str, Register]
    rows: Mapping[str, Row]
    """The printed rows in their order, then the project's own limits."""

    def select(self, *parameters: str) -> list[Row]:
        return [row for row in self.rows.values() if row.parameter in parameters]


def load(path: Path) -> Datasheet:
    file = tomlfile.parse(read_text(path), str(path), _File)
    common = Path(__file__).with_name("project.toml")
    ours = tomlfile.parse(read_text(common), str(common), _ProjectFile).project | file.project
    rows = {name: line.row(name, file.conditions, "datasheet") for name, line in file.rows.items()}
    rows |= {name: line.row(name, {}, "project") for name, line in ours.items()}
    return Datasheet(file.name, file.operating, file.ratings, file.registers, rows)
