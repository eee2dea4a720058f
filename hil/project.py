"""A user's own project: the folder that holds hil.toml, with its bench, chips, limits and plans."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from hil import tomlfile
from hil.settings import SIM
from hil.tomlfile import Table
from reports.decoding import read_text

FILE = "hil.toml"

_chosen: list[Path] = []


class _Contents(Table):
    format: Literal[1]
    bench: str = SIM
    chips: str = ""
    limits: str = ""
    plans: str = ""


@dataclass(frozen=True)
class Project:
    """With no folder, there is no project: only what is shipped."""

    folder: Path | None = None
    bench: str = SIM
    chips: Path | None = None
    limits: Path | None = None
    plans: Path | None = None


def current() -> Project:
    """The project in or above the current folder, unless `look_from` has named other places."""
    for start in _chosen or [Path.cwd()]:
        for folder in (start, *start.parents):
            if (folder / FILE).is_file():
                return _load(folder)
    return Project()


def look_from(*places: Path) -> None:
    """Where this process looks for its project, in order. With none, the current folder."""
    _chosen[:] = [place.resolve() for place in places]


def shown(path: Path) -> Path:
    """As short as the current folder allows, for messages."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@cache
def _load(folder: Path) -> Project:
    name = shown(folder / FILE)
    text = read_text(name)
    contents = tomlfile.parse(text, str(name), _Contents)

    def place(key: str) -> Path | None:
        if not (written := getattr(contents, key).strip().replace("\\", "/")):
            return None
        path: Path = (folder / written).resolve()
        kind = "file" if key == "limits" else "folder"
        if not (path.is_dir() if kind == "folder" else path.is_file()):
            raise tomlfile.refusal(text, str(name), [key], f"there is no {kind} {shown(path)}")
        if not path.is_relative_to(folder):
            raise tomlfile.refusal(text, str(name), [key], "must lie within the project's folder")
        return path

    bench = contents.bench.strip().replace("\\", "/") or SIM
    bench = bench if bench == SIM else str(shown(folder / bench))
    return Project(folder, bench, place("chips"), place("limits"), place("plans"))
