"""The safe state: every output off, in an order that suits every board."""

from collections.abc import Callable, Iterable, Mapping
from operator import methodcaller
from typing import Any, NamedTuple

from instruments.clock import Clock
from instruments.errors import BenchError


class Step(NamedTuple):
    role: str
    act: Callable[[Any], None] = methodcaller("off")
    falls: bool = False
    """Whether a rail must be given time to fall after it."""


STEPS = (
    Step("generator"),
    Step("adapter"),
    Step("load"),
    Step("supply", methodcaller("switch_off", "logic"), falls=True),
    Step("smu"),
    Step("supply", falls=True),
    Step("scanner"),
    Step("scope"),
    Step("dmm"),
    Step("thermal"),
)


def in_turn(devices: Mapping[str, Any], clock: Clock) -> None:
    """Switch open instruments off. A failure is raised only when all have been tried."""
    failures: dict[str, Exception] = {}
    for step in STEPS:
        if step.role in devices:
            try:
                step.act(devices[step.role])
            except Exception as error:
                failures.setdefault(step.role, error)
            if step.falls:
                clock.sleep(devices["supply"].fall_time)
    if failures:
        raise unsafe(failures.values())


def unsafe(failures: Iterable[BaseException]) -> BenchError:
    causes = " ".join(dict.fromkeys(map(str, failures)))
    return BenchError(f"The bench may not be safe; check its outputs by hand. {causes}")
