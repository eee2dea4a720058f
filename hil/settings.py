"""What a run was asked to do, from the command line or pytest's options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from hil import quantities
from reports.errors import InputError
from reports.records import RunKind

SIM = "sim"
DEFAULT_PART = 1


@dataclass(frozen=True)
class Settings:
    chips: tuple[str, ...] = ()
    """With none, every board of the bench."""
    bench: str = SIM
    out: Path = Path("results")
    vin: float | None = None
    """None: each chip's nominal input."""
    serial: str = "1"
    lot: str = ""
    part: int | None = DEFAULT_PART
    """The seed of a simulated part or lot; None for the nominal part."""
    noise: int = 0
    inject: Mapping[str, float] = field(default_factory=dict)
    curves: bool = False
    irreversible: bool = False
    kind: RunKind = "run"
    wait: float = 0.0
    """How long to wait for a bench that another run has, in seconds."""
    transcript: bool = False


def parse_part(text: str) -> int | None:
    if text.strip().lower() == "nominal":
        return None
    if not text.strip().isdecimal():
        raise InputError(f"--part {text}: give `nominal`, or a whole number to seed a part.")
    return int(text)


def parse_injections(texts: Iterable[str]) -> dict[str, float]:
    injections = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            injections[name.strip()] = quantities.split(value)[0]
        except ValueError:
            raise InputError(f"--inject {text}: write NAME=NUMBER, such as gain=1.03.") from None
    return injections


def parse_vin(text: str | None) -> float | None:
    try:
        return None if text is None else quantities.parse(text, "V", bare=True)
    except ValueError as error:
        raise InputError(f"--vin: {error}.") from None
