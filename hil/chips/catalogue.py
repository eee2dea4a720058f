"""Finds chips. A chip is a folder with datasheet.toml, board.toml and driver.py."""

from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path

from hil import project, tomlfile
from hil.chips import board, datasheet, own_limits
from hil.chips.driver import Driver
from hil.usercode import import_file, subclass_in
from reports.errors import InputError

OURS = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Chip:
    key: str
    """Its folder's name."""
    folder: Path
    datasheet: datasheet.Datasheet
    board: board.Board
    driver: type[Driver]

    @property
    def name(self) -> str:
        return self.datasheet.name

    @property
    def shipped(self) -> bool:
        """Whether it is one of ours, and not of a user's project."""
        return self.folder.parent == OURS

    @property
    def nominal_vin(self) -> float:
        return self.board.supplies["main"].nominal


def folders() -> dict[str, Path]:
    """Our chips, and those of the user's project."""
    homes = filter(None, (OURS, project.current().chips))
    sheets = (sheet for home in homes for sheet in sorted(home.glob("*/datasheet.toml")))
    return {sheet.parent.name.lower(): sheet.parent for sheet in sheets}


def find(name: str) -> Chip:
    known = folders()
    key = name.strip().lower()
    if key not in known:
        hint = tomlfile.nearest(key, list(known))
        raise InputError(f"Unknown chip `{name}`: {hint}.")
    return _load(known[key], project.current().limits)


@cache
def _load(folder: Path, limits: Path | None) -> Chip:
    source = folder / "driver.py"
    ours = folder.parent == OURS
    module = import_module(f"hil.chips.{folder.name}.driver") if ours else import_file(source)
    key, sheet = folder.name.lower(), datasheet.load(folder / "datasheet.toml")
    if limits:
        rows = own_limits.applied(project.shown(limits), key, sheet.rows, list(folders()))
        sheet = replace(sheet, rows=rows)
    return Chip(
        key,
        folder,
        sheet,
        board.load(folder / "board.toml"),
        subclass_in(module, Driver),  # type: ignore[type-abstract]
    )
