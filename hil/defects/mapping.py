"""Which parameter of a simulated part moves it across each limit of a row."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hil import quantities, tomlfile
from hil.chips.catalogue import Chip
from hil.chips.datasheet import Row
from hil.tomlfile import Table
from reports.decoding import read_text

Side = Literal["min", "max"]

_UNCERTAINTIES = 1.5
_LEAST_SHARE = 0.005
_FUNCTIONAL_SHARE = 0.03


class Lever(Table):
    """Injects `offset + scale * level`, where the level is in the row's unit."""

    inject: str = ""
    """An `--inject` name, such as `set.ovp` or `bow`."""
    scale: float = 1.0
    offset: float = 0.0
    margin: str = ""
    """How far from the limit the two parts lie, where the default does not suit."""
    also: dict[str, float] = {}
    unreachable: str = ""
    """Why no part can lie beyond this limit."""


class _RowLevers(Lever):
    min: Lever | None = None
    max: Lever | None = None


class _File(Table):
    rows: dict[str, _RowLevers] = {}


@dataclass(frozen=True)
class Limit:
    row: Row
    side: Side
    lever: Lever | None

    @property
    def level(self) -> float:
        level: float = getattr(self.row, self.side)
        return level

    def margin(self, uncertainty: float) -> float:
        """In the row's unit: just clear of what the measurement cannot tell."""
        if self.lever and self.lever.margin:
            return quantities.parse(self.lever.margin, self.row.unit, bare=True)
        if self.row.kind != "measured":
            return _FUNCTIONAL_SHARE * abs(self.level)
        return max(_UNCERTAINTIES * uncertainty, _LEAST_SHARE * abs(self.level))

    def injections(self, beyond: float) -> Mapping[str, float]:
        """For a part that far outside the limit; inside it, if negative."""
        assert self.lever is not None
        # A measured minimum is missed from below. An applied one, by a part that needs more.
        upward = (self.side == "max") == (self.row.kind == "measured")
        level = self.level + (beyond if upward else -beyond)
        return {**self.lever.also, self.lever.inject: self.lever.offset + self.lever.scale * level}


def limits_of(chip: Chip) -> list[Limit]:
    """Each limit of each tested row, and of those project rows that the file names."""
    path = chip.folder / "defects.toml"
    if not path.exists():
        path = Path(__file__).with_name(f"{chip.key}.toml")
    text = read_text(path) if path.exists() else ""
    levers = tomlfile.parse(text, str(path), _File).rows
    rows = chip.datasheet.rows
    for name in levers.keys() - {row.id for row in rows.values() if row.status == "tested"}:
        raise tomlfile.refusal(text, str(path), ["rows", name], "the chip has no such tested row")
    sides: tuple[Side, ...] = ("min", "max")
    return [
        Limit(row, side, getattr(levers.get(row.id), side, None) or levers.get(row.id))
        for row in rows.values()
        if row.status == "tested" and (row.limit_source == "datasheet" or row.id in levers)
        for side in sides
        if getattr(row, side) is not None
    ]
