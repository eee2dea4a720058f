"""The files that a worker on another machine needs. It lays them out as they lie here."""

import os
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil import project
from hil.bench.file import BenchFile
from hil.runner import names_plans
from reports import schema
from reports.errors import InputError

_NOT_SOURCES = ("pyvenv.cfg", schema.FILE)


@dataclass(frozen=True)
class Parcel:
    """Paths count from the root of the disk, and have forward slashes."""

    files: Mapping[str, bytes]
    folders: Sequence[str]
    """The current one first."""
    arguments: Sequence[str]
    """For pytest, with each path made relative."""
    bench: str

    def unpack(self, root: Path) -> Path:
        """Returns what stands for the current folder."""
        for folder in self.folders:
            (root / folder).mkdir(parents=True, exist_ok=True)
        for name, contents in self.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(contents)
        return root / self.folders[0]


def pack(file: BenchFile, arguments: Sequence[str]) -> Parcel:
    """The project, the bench's own drivers, and the plans that the arguments name."""
    own = project.current()
    wanted = [own.chips, own.limits, own.plans]
    if own.folder:
        wanted += [own.folder / project.FILE, *own.folder.glob("*.py")]
    home = Path(file.path).parent
    wanted += [home / entry.driver for entry in file.entries.values() if entry.driver]
    moved = list(arguments)
    for place, argument in enumerate(arguments):
        name, colons, test = argument.partition("::")
        if names_plans(argument) and Path(name).exists():
            wanted.append(Path(name))
            moved[place] = _relative(Path(name)) + colons + test
    paths = [path for path in wanted if path]
    try:
        files = {_rooted(each): each.read_bytes() for path in paths for each in _files(path)}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
    folders = [_rooted(path) for path in (Path.cwd(), home, *paths) if path.is_dir()]
    return Parcel(files, folders, moved, _relative(Path(file.path)))


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif not any((path / mark).exists() for mark in _NOT_SOURCES):
        for entry in sorted(path.iterdir()):
            if not entry.name.startswith((".", "__pycache__")):
                yield from _files(entry)


def _rooted(path: Path) -> str:
    return "/".join(Path(os.path.normpath(path.absolute())).parts[1:]) or "."


def _relative(path: Path) -> str:
    relative = posixpath.relpath(f"/{_rooted(path)}", f"/{_rooted(Path.cwd())}")
    return f"./{relative}" if path.is_dir() else relative
