"""The open instruments of one bench, whichever board is on it."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

from hil.bench import safe
from hil.errors import MissingInstrument
from instruments import roles

if TYPE_CHECKING:
    from hil.bench.file import BenchFile
    from hil.bench.handler import Handler
    from instruments.adapter import Adapter
    from instruments.clock import Clock
    from instruments.driver import Driver
    from instruments.transcript import Recorder, Replay


class Rack:
    def __init__(
        self,
        file: BenchFile,
        instruments: Mapping[str, Driver],
        adapter: Adapter,
        clock: Clock,
        handler: Handler,
        tape: Recorder | Replay | None = None,
    ) -> None:
        self.file = file
        self.instruments = instruments
        self.adapter = adapter
        self.clock = clock
        self.handler = handler
        self.identities = {role: driver.identity for role, driver in instruments.items()}
        self.identities["adapter"] = adapter.identity
        self._tape = tape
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

    def confirm(self, roles: Iterable[str]) -> None:
        """Raise unless these are still there, and still hold their settings."""
        for role in roles:
            if role == "adapter":
                self.adapter.get_pin(0)
            else:
                self.instruments[role].confirm()

    def make_safe(self, *, thermal: bool = True) -> None:
        """Switch everything off, whatever state it is in, even if an instrument fails."""
        devices = {role: d for role, d in self.instruments.items() if thermal or role != "thermal"}
        safe.in_turn(devices | {"adapter": self.adapter}, self.clock)

    def mark(self, step: str, **facts: object) -> None:
        """Put a step of the run in the transcript, for a replay to follow. `facts` are JSON."""
        if self._tape:
            self._tape.call("run", step, lambda **_: None, **facts)
