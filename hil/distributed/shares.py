"""Which bench tests which chips."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hil.bench.file import BenchFile
from hil.bench.opening import check_settings
from hil.chips import catalogue
from hil.session import Session
from hil.settings import Settings
from reports.errors import InputError


@dataclass(frozen=True)
class Share:
    session: Session
    """Never opened: it holds the checked settings that the worker is given."""
    serials: Mapping[str, str]
    """By the chip's name."""


def share_out(settings: Settings, files: Sequence[BenchFile]) -> list[Share]:
    """A named chip goes to one bench; with none named, every bench tests all its boards."""
    _check_names(files)
    keys = _allot(settings.chips, files) if settings.chips else [file.boards for file in files]
    seen: Counter[str] = Counter()
    shares = []
    for file, own in zip(files, keys, strict=True):
        if not own:
            continue
        check_settings(file, settings)
        session = Session(replace(settings, chips=tuple(own), bench=file.path), file)
        names = [chip.name for chip in session.chips]
        seen.update(names)
        shares.append(Share(session, {name: _serial(settings, name, seen[name]) for name in names}))
    return shares


def _allot(names: Sequence[str], files: Sequence[BenchFile]) -> list[list[str]]:
    """The chips with the fewest benches choose first, and each takes the least busy one."""
    choices = {
        chip: [place for place, file in enumerate(files) if chip.key in file.boards]
        for chip in map(catalogue.find, names)
    }
    allotted: list[list[str]] = [[] for _ in files]
    for chip, places in sorted(choices.items(), key=lambda choice: len(choice[1])):
        if not places:
            boards = "; ".join(f"{file.path} has {', '.join(file.boards)}" for file in files)
            raise InputError(f"No bench has a {chip.name} board: {boards}.")
        allotted[min(places, key=lambda place: len(allotted[place]))].append(chip.key)
    return allotted


def _check_names(files: Sequence[BenchFile]) -> None:
    first: dict[str, BenchFile] = {}
    for file in files:
        if (other := first.setdefault(file.name, file)) is not file:
            raise InputError(
                f"{other.path} and {file.path} are both called `{file.name}`. Give each bench "
                "once, and a `name` of its own in its file."
            )


def _serial(settings: Settings, chip: str, nth: int) -> str:
    if settings.serial == Settings.serial:
        return str(nth)
    if nth > 1:
        raise InputError(
            f"--serial names one part, but several benches have a {chip}. Name the chips to test."
        )
    return settings.serial
