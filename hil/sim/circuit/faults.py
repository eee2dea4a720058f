"""Faults of the bench's own wiring, which stay whichever part is in the socket."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from reports.errors import InputError

_NUMBERS = {"relay": range(1, 41), "shunt": (*range(1, 10), 19), "probe": range(1, 5)}


@dataclass(frozen=True)
class WiringFaults:
    relay: dict[int, float] = field(default_factory=dict)
    """Stuck open (0) or closed (1)."""
    shunt: dict[int, float] = field(default_factory=dict)
    """A factor on the shunt at that scanner channel."""
    probe: dict[int, float] = field(default_factory=dict)
    """A factor on what that scope channel shows."""


def split(inject: Mapping[str, float]) -> tuple[WiringFaults, dict[str, float]]:
    """The injections that are the wiring's, and those that are left for the part."""
    faults, rest = WiringFaults(), {}
    for name, value in inject.items():
        kind, _, number = name.partition(".")
        if kind not in _NUMBERS:
            rest[name] = value
        elif not number.isdecimal() or int(number) not in _NUMBERS[kind]:
            raise InputError(f"--inject {name}: the bench has no such {kind}; write {kind}.3, say.")
        elif kind == "relay" and value not in (0, 1):
            raise InputError(f"--inject {name}: give 0 for stuck open, or 1 for stuck closed.")
        elif kind != "relay" and not 0 < value < math.inf:
            raise InputError(f"--inject {name}: give a factor above 0.")
        else:
            getattr(faults, kind)[int(number)] = value
    return faults, rest
