"""Bench files: which instruments a bench has, and where."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from hil import tomlfile
from hil.chips import catalogue
from hil.chips.catalogue import Chip
from hil.settings import SIM, Settings
from hil.tomlfile import Hertz, Ohms, Percent, Seconds, Table
from hil.usercode import import_file, subclass_in
from instruments import catalogue as drivers
from instruments.driver import Driver
from instruments.transcript import Replay
from reports.decoding import read_text
from reports.errors import InputError

FORMAT = 1
ROLES = ("supply", "smu", "scanner", "load", "scope", "generator", "thermal", "dmm")
SERVED = "sim://127.0.0.1:"
_SERVED_PORT = rf"{re.escape(SERVED)}[1-9]\d{{0,4}}"
_GATEWAY = r"(ssh=.+?|socket=[^\s:/]+:\d{1,5}|popen)(//\w.*)?"

Text = Annotated[str, BeforeValidator(lambda value: str(value).strip()), Field(min_length=1)]


def _day(value: object) -> date:
    try:
        return date.fromisoformat(str(value).strip()[:10])
    except ValueError:
        raise ValueError(f"write the date as year-month-day (2027-03-31), not {value}") from None


class InstrumentEntry(Table):
    model: Text
    resource: Text
    driver: str = ""
    """A Python file with the user's own driver, relative to the bench file."""
    timeout: Seconds = Field(default=3.0, gt=0)
    calibration_due: Annotated[date | None, BeforeValidator(_day)] = None


class AdapterEntry(Table):
    model: Text = "FT232H"
    resource: Text


class Shunts(Table):
    """One board's shunts, as measured."""

    strings: tuple[Annotated[Ohms, Field(ge=9, le=11)], ...] = ()
    tolerance: Percent = Field(default=0.02, gt=0, le=5)
    input: Ohms = Field(default=0.05, ge=0.04, le=0.06)
    load: Ohms = Field(default=1.0, ge=0.9, le=1.1)


class Contents(Table):
    format: int
    name: str = ""
    boards: tuple[Text, ...] = Field(min_length=1)
    visa_library: str = "@py"
    mains: Hertz = 50.0
    handler: str = ""
    """On a served bench: where to ask for the next part."""
    gateway: str = ""
    """For a bench on another machine: how to reach it, as pytest-xdist's `--tx` takes it."""
    adapter: AdapterEntry
    supply: InstrumentEntry
    smu: InstrumentEntry | None = None
    scanner: InstrumentEntry | None = None
    load: InstrumentEntry | None = None
    scope: InstrumentEntry | None = None
    generator: InstrumentEntry | None = None
    thermal: InstrumentEntry | None = None
    dmm: InstrumentEntry | None = None
    shunts: dict[str, Shunts] = {}


@dataclass(frozen=True)
class BenchFile:
    path: str
    text: str
    contents: Contents
    boards: tuple[str, ...]
    entries: dict[str, InstrumentEntry]
    drivers: dict[str, type[Driver]]
    replay: Replay | None = None
    """A recording that answers in place of the instruments."""

    @property
    def name(self) -> str:
        name = self.contents.name or Path(self.path).stem
        return f"replay of {name}" if self.replay else name

    @property
    def in_process(self) -> bool:
        """Whether the run itself starts the instruments' twins, on virtual time."""
        return self.contents.adapter.resource == SIM

    @property
    def simulated(self) -> bool:
        """Whether its readings come from anything but a real part, here and now."""
        return not self.outlives_a_run or self.contents.adapter.resource.startswith(SERVED)

    @property
    def outlives_a_run(self) -> bool:
        return not (self.in_process or self.replay)

    def chips(self, settings: Settings) -> list[Chip]:
        """The chips that were asked for, or all that the bench has boards for."""
        names = settings.chips or self.boards
        chips = list(dict.fromkeys(catalogue.find(name) for name in names))
        for chip in chips:
            if chip.key not in self.boards:
                cause = f"this bench has no {chip.name} board, only {', '.join(self.boards)}"
                raise tomlfile.refusal(self.text, self.path, ["boards"], cause)
        return chips

    def shunts_of(self, chip: str) -> Shunts:
        boards = {name.lower(): shunts for name, shunts in self.contents.shunts.items()}
        return boards.get(chip) or Shunts()


def load(bench: str, *, anywhere: bool = False) -> BenchFile:
    """A bench file, or the reference bench, simulated, for `sim`. By default, one that is here."""
    if bench == SIM:
        text = read_text(Path(__file__).with_name("sim.toml"))
        boards = ", ".join(f'"{name}"' for name in _modelled())
        return parse(text.replace("boards = []", f"boards = [{boards}]"), SIM)
    file = parse(read_text(Path(bench)), bench)
    if file.contents.gateway and not anywhere:
        cause = (
            "this bench is on another machine, which only `hil run` can reach. "
            "Do this on that machine, with a copy of the file that lacks this line"
        )
        raise tomlfile.refusal(file.text, bench, ["gateway"], cause)
    return file


def parse(text: str, path: str) -> BenchFile:
    stated = re.search(r"(?m)^\s*format\s*=\s*(\d+)", text)
    if stated and int(stated[1]) != FORMAT:
        cause = f"this release reads format {FORMAT}; a later format needs a later backlight-hil"
        raise tomlfile.refusal(text, path, ["format"], cause)
    contents = tomlfile.parse(text, path, Contents)
    entries = {role: entry for role in ROLES if (entry := getattr(contents, role))}
    try:
        _check_boards(contents)
        _check_resources(contents, entries)
        found = {role: _driver(role, entry, Path(path).parent) for role, entry in entries.items()}
    except _Wrong as wrong:
        raise tomlfile.refusal(text, path, wrong.keys.split("."), wrong.cause) from None
    boards = [name.lower() for name in contents.boards]
    if contents.adapter.resource == SIM:
        boards += _modelled(own=True)
    return BenchFile(path, text, contents, tuple(dict.fromkeys(boards)), entries, found)


def _modelled(*, own: bool = False) -> list[str]:
    """The chips that the simulator can be; with `own`, only those of the user's project."""
    return [
        key
        for key, folder in catalogue.folders().items()
        if (folder / "model.py").exists() or (folder.parent == catalogue.OURS and not own)
    ]


@dataclass
class _Wrong(Exception):
    keys: str
    cause: str


def _check_boards(contents: Contents) -> None:
    known = list(catalogue.folders())
    for name in contents.boards:
        if name.lower() not in known:
            raise _Wrong("boards", f"unknown chip `{name}`; {tomlfile.nearest(name, known)}")
    for name, shunts in contents.shunts.items():
        if name.lower() not in map(str.lower, contents.boards):
            raise _Wrong(f"shunts.{name}", "this chip is not among `boards`")
        strings = catalogue.find(name).board.strings
        if len(shunts.strings) not in (0, strings):
            cause = f"the board has {strings} strings, not {len(shunts.strings)}"
            raise _Wrong(f"shunts.{name}.strings", cause)
    if contents.mains not in (50, 60):
        raise _Wrong("mains", "must be 50 Hz or 60 Hz")


def _check_resources(contents: Contents, entries: dict[str, InstrumentEntry]) -> None:
    adapter = contents.adapter.resource
    if contents.adapter.model.upper() != "FT232H":
        raise _Wrong("adapter.model", "the only adapter is the FT232H")
    if not re.fullmatch(rf"{SIM}|{_SERVED_PORT}|ftdi://[^?]*/\d", adapter):
        raise _Wrong("adapter.resource", "must be a URL such as ftdi://ftdi:232h:SERIAL/1")
    if contents.handler and not (
        adapter.startswith(SERVED) and re.fullmatch(_SERVED_PORT, contents.handler)
    ):
        raise _Wrong("handler", "only `hil sim serve` has a handler; remove this line")
    if contents.gateway and not re.fullmatch(_GATEWAY, contents.gateway):
        raise _Wrong("gateway", 'must be like "ssh=USER@HOST//python=PATH" or "socket=HOST:PORT"')
    roles: dict[str, str] = {}
    for role, entry in entries.items():
        keys = f"{role}.resource"
        if (entry.resource == SIM) != (adapter == SIM):
            raise _Wrong(keys, f'either every resource is "{SIM}", the adapter\'s too, or none is')
        if entry.resource == SIM:
            continue
        if "::" not in entry.resource and not entry.resource.isidentifier():
            raise _Wrong(keys, "must be a VISA resource such as TCPIP0::HOST::5025::SOCKET")
        if roles.setdefault(entry.resource.upper(), role) != role:
            raise _Wrong(keys, f"the {roles[entry.resource.upper()]} has the same resource")


def _driver(role: str, entry: InstrumentEntry, folder: Path) -> type[Driver]:
    if entry.driver:
        try:
            own = subclass_in(import_file(folder / entry.driver), Driver)
        except InputError as error:
            raise _Wrong(f"{role}.driver", str(error).rstrip(".")) from None
        if getattr(own, "role", None) != role:
            raise _Wrong(f"{role}.driver", f'{own.__name__} must have `role = "{role}"`')
        return own
    driver = drivers.find(role, entry.model)
    if driver is None:
        known = ", ".join(drivers.models(role))
        cause = f"no driver for `{entry.model}`; choose from {known}, or give your own `driver`"
        raise _Wrong(f"{role}.model", cause)
    return driver
