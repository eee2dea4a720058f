"""The open instruments of one bench, whichever board is on it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, cast

from hil.errors import MissingInstrument
from instruments import roles
from instruments.errors import BenchError

if TYPE_CHECKING:
    from hil.bench.file import BenchFile
    from hil.bench.handler import Handler
    from instruments.adapter import Adapter
    from instruments.clock import Clock
    from instruments.driver import Driver


class Rack:
    def __init__(
        self,
        file: BenchFile,
        instruments: Mapping[str, Driver],
        adapter: Adapter,
        clock: Clock,
        handler: Handler,
    ) -> None:
        self.file = file
        self.instruments = instruments
        self.adapter = adapter
        self.clock = clock
        self.handler = handler
        self.aborted = threading.Event()
        """Any thread may set it: the running test then ends at its next wait."""
        self._powered: tuple[float, float] | None = None

    def has(self, role: str) -> bool:
        return role in self.instruments

    def _role(self, role: str) -> Driver:
        if role not in self.instruments:
            raise MissingInstrument(role)
        return self.instruments[role]

    @property
    def supply(self) -> roles.Supply:
        return cast("roles.Supply", self._role("supply"))

    @property
    def smu(self) -> roles.Smu:
        return cast("roles.Smu", self._role("smu"))

    @property
    def scanner(self) -> roles.Scanner:
        return cast("roles.Scanner", self._role("scanner"))

    @property
    def dmm(self) -> roles.Dmm:
        return cast("roles.Dmm", self._role("dmm"))

    @property
    def load(self) -> roles.Load:
        return cast("roles.Load", self._role("load"))

    @property
    def scope(self) -> roles.Scope:
        return cast("roles.Scope", self._role("scope"))

    @property
    def generator(self) -> roles.Generator:
        return cast("roles.Generator", self._role("generator"))

    @property
    def thermal(self) -> roles.Thermal:
        return cast("roles.Thermal", self._role("thermal"))

    @property
    def bench_seconds(self) -> float:
        """From the first power-up to the last power-down."""
        return self._powered[1] - self._powered[0] if self._powered else 0.0

    def note_power(self) -> None:
        now = self.clock.now()
        self._powered = (self._powered[0] if self._powered else now, now)

    def waits(self) -> dict[str, float]:
        """The bench time spent so far waiting on each role."""
        links = {role: driver.link.seconds for role, driver in self.instruments.items()}
        return links | {"adapter": self.adapter.seconds}

    def prepare(self, *, thermal: bool = True) -> None:
        """Put every instrument in a known state. The rack must be safe already."""
        self.adapter.prepare()
        for role, driver in self.instruments.items():
            if thermal or role != "thermal":
                driver.prepare()

    def make_safe(self, *, thermal: bool = True) -> None:
        """Switch everything off in an order that suits every board, whatever state it is in.

        One instrument's failure does not stop the others; it is raised when all have been tried.
        """
        supply = self.supply

        def off(*names: str) -> list[Callable[[], None]]:
            return [self.instruments[name].off for name in names if self.has(name)]

        fall = partial(self.clock.sleep, supply.fall_time)
        steps: list[Callable[[], None]] = [
            *off("generator"),
            self.adapter.off,
            *off("load"),
            partial(supply.switch_off, "logic"),
            fall,
            *off("smu", "supply"),
            fall,
            *off("scanner", "scope", "dmm"),
            *(off("thermal") if thermal else ()),
        ]
        failures = []
        for step in steps:
            try:
                step()
            except Exception as error:
                failures.append(str(error))
        if failures:
            causes = " ".join(dict.fromkeys(failures))
            raise BenchError(f"The bench may not be safe; check its outputs by hand. {causes}")
