"""The simulated bench: twins on loopback, an FT232H, and the circuit between them."""

from collections.abc import Mapping
from contextlib import ExitStack
from types import MappingProxyType
from typing import Self

import usb.core

from hil.sim import chips, instruments
from hil.sim.chips.base import Chip
from hil.sim.circuit import Circuit
from hil.sim.circuit.faults import split
from hil.sim.ftdi import Ft232h, serve_usb
from hil.sim.instruments.twin import Twin
from hil.sim.parts import Part, make_part
from hil.sim.server import LOOPBACK, LinkFault, Server
from hil.sim.timeline import Timeline

__all__ = ["LinkFault", "SimBench"]


class SimBench:
    """`models` gives each role's model. `part` seeds the lot; None makes every part nominal.

    The bench starts with no board: call `fit`, and then `insert`.
    """

    def __init__(
        self,
        models: Mapping[str, str],
        *,
        part: int | None = 1,
        noise: int = 0,
        inject: Mapping[str, float] = MappingProxyType({}),
        realtime: bool = False,
    ) -> None:
        self.part: Part | None = None
        self._seed = part
        faults, self._inject = split(inject)
        self._model: type[Chip] | None = None
        timeline = Timeline()
        self._circuit = Circuit(timeline, pwm_from_adapter="generator" not in models, faults=faults)
        self._twins: dict[str, Twin] = {}
        for role, model in models.items():
            twin, name = instruments.find(role, model)
            self._twins[role] = twin(name, timeline, self._circuit, noise)
        self.clock = self._server = Server(timeline, self._twins, realtime=realtime, seed=noise)
        self._opened = ExitStack()
        self._opened.callback(self._server.close)
        self.adapter = Ft232h(
            timeline, self._circuit, sync=self._server.sync, lock=self._server.lock
        )
        self.resources = {
            role: f"TCPIP0::{LOOPBACK}::{port}::SOCKET" for role, port in self._server.ports.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """The truth can still be asked for afterwards."""
        with self._opened:
            self._server.settle()

    def usb_device(self) -> usb.core.Device:
        return self.adapter.device()

    def serve_adapter(self) -> int:
        """The loopback port on which another process can reach the adapter."""
        return self._opened.enter_context(serve_usb(self.adapter))

    def fit(self, chip: str | type[Chip]) -> None:
        """Swap the daughter board for this chip's, with its socket empty."""
        model = chips.find(chip) if isinstance(chip, str) else chip
        self._server.settle()
        with self._server.lock:
            self._circuit.fit(model)
            self._model, self.part = model, None

    def insert(self, index: int, inject: Mapping[str, float] | None = None) -> None:
        """Put part `index` of the lot, from 0, in the socket, with further defects of its own."""
        if self._model is None:
            raise RuntimeError("There is no socket until a board is fitted.")
        part = make_part(self._model, self._seed, index, {**self._inject, **(inject or {})})
        self._server.settle()
        with self._server.lock:
            self._circuit.insert(part)
            self.part = part

    def arm(self, role: str, fault: LinkFault, nth: int = 1) -> None:
        """Have the fault strike the role's `nth` reply from now."""
        self._server.arm(role, fault, nth)

    @property
    def struck(self) -> list[tuple[str, LinkFault]]:
        """The armed faults that have happened."""
        return self._server.struck

    @property
    def circuit(self) -> Circuit:
        self._server.sync()
        return self._circuit

    @property
    def twins(self) -> Mapping[str, Twin]:
        """Once each has got through what it was sent, which can move the clock."""
        self._server.settle()
        return self._twins

    @property
    def damage(self) -> str | None:
        with self._server.lock:
            return self.circuit.damage

    def received(self, role: str) -> int:
        """How many messages the role has taken in."""
        self._server.sync()
        return self._twins[role].received

    def replies(self, role: str) -> int:
        """How many replies the role has made."""
        self._server.sync()
        return self._server.replies(role)

    def outputs_on(self) -> list[str]:
        """Among `supply main`, `supply aux`, `supply logic` and the other roles' names."""
        return [output for twin in self.twins.values() for output in twin.outputs_on()]
