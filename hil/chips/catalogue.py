"""Finds chips. A chip is a folder with datasheet.toml, board.toml and driver.py."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from hil import tomlfile
from hil.chips import board, datasheet
from hil.chips.driver import Driver
from hil.usercode import import_file, subclass_in
from reports.errors import InputError

_OURS = Path(__file__).parent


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
    def nominal_vin(self) -> float:
        return self.board.supplies["main"].nominal


def folders(extra: Sequence[Path] = ()) -> dict[str, Path]:
    """Our chips, and those in the user's folders."""
    sheets = (sheet for home in (_OURS, *extra) for sheet in sorted(home.glob("*/datasheet.toml")))
    return {sheet.parent.name.lower(): sheet.parent for sheet in sheets}


def find(name: str, extra: Sequence[Path] = ()) -> Chip:
    known = folders(extra)
    key = name.strip().lower()
    if key not in known:
        hint = tomlfile.nearest(key, list(known))
        raise InputError(f"Unknown chip `{name}`: {hint}.")
    return _load(known[key])


@cache
def _load(folder: Path) -> Chip:
    source = folder / "driver.py"
    ours = folder.parent == _OURS
    module = import_module(f"hil.chips.{folder.name}.driver") if ours else import_file(source)
    return Chip(
        folder.name.lower(),
        folder,
        datasheet.load(folder / "datasheet.toml"),
        board.load(folder / "board.toml"),
        subclass_in(module, Driver),  # type: ignore[type-abstract]
    )
