"""The board and its chip, behind the ports that the simulated instruments use."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from hil.sim.chips.base import Board, Chip, Part
from hil.sim.circuit.bus import Target
from hil.sim.circuit.engine import ROOM_CELSIUS, Engine
from hil.sim.circuit.faults import WiringFaults
from hil.sim.circuit.feeds import INPUT_SHUNT_OHMS, Feed
from hil.sim.circuit.history import ROUTED
from hil.sim.circuit.network import RAILS, Network
from hil.sim.circuit.strings import SHUNT_OHMS
from hil.sim.circuit.waves import Array
from hil.sim.circuit.wiring import LOAD_SHUNT_OHMS, Setup, wired
from hil.sim.ports import GeneratorDrive, I2cTarget, Rail, SmuDrive, SupplyDrive, Terminals
from hil.sim.timeline import Timeline

__all__ = ["Circuit"]

_NO_BOARD = Board(math.inf, 0.0, 0, 0, 0, 0.0, 1e-6, 1e-6, {}, {}, passes_input=False)
_SCOPE = {1: "VOUT", 2: "SW", 3: "STRING1", 4: ROUTED}
_SWAPS = {17: "main", 18: "aux"}
_IDENTITY_CHANNEL = 20
_READ_BACK_PIN = 3
_SHUNTS = {**dict.fromkeys(range(1, 9), SHUNT_OHMS), 9: INPUT_SHUNT_OHMS, 19: LOAD_SHUNT_OHMS}
_SHUNT_ERRORS = dict(
    zip(_SHUNTS, (3e-5, -6e-5, 8e-5, -2e-5, 5e-5, -7e-5, 1e-5, -4e-5, 3e-4, -2e-4), strict=True)
)
"""Each is within its shunt's tolerance."""


class Circuit:
    """Implements `Ports`. It starts with no board."""

    def __init__(
        self, timeline: Timeline, *, pwm_from_adapter: bool, faults: WiringFaults | None = None
    ) -> None:
        self._timeline = timeline
        self._faults = faults or WiringFaults()
        welded = frozenset(relay for relay, closed in self._faults.relay.items() if closed)
        self._setup = Setup(_NO_BOARD, pwm_from_adapter, welded)
        self._network = Network(wired(self._setup))
        self._engine = Engine(self._network, timeline.now)
        self._supplies = dict.fromkeys(RAILS, SupplyDrive(False, 0.0, 0.0))
        self._model: type[Chip] | None = None
        self._target: Target | None = None

    def fit(self, model: type[Chip]) -> None:
        """Swap the daughter board for this chip's, with its socket empty."""
        with self._change(self._setup._replace(board=model.board)):
            self._model = model
            self._engine.change_board()
            self._socket(None)

    def insert(self, part: Part) -> None:
        """Put a new chip in the socket. The board's outputs drain meanwhile."""
        if self._model is None:
            raise RuntimeError("There is no socket until a board is fitted.")
        with self._change(self._setup):
            self._engine.change_board()
            self._socket(None if part.defects.get("dead") else self._model(part))

    @property
    def damage(self) -> str | None:
        """How the chip in the socket was destroyed, if it was."""
        self._apply(self._setup)
        return self._engine.damage

    def drive_supply(self, rail: Rail, drive: SupplyDrive) -> None:
        if drive != self._supplies[rail]:
            self._engine.pause(self._timeline.now)
            feed, before = self._network.supplies[rail], self._supplies[rail]
            new = Feed.of_supply(drive, self._engine.charges[rail])
            if (drive.on, new.target) == (before.on, feed.target):
                new = Feed(new.target, new.limit, feed.ramp)
            self._supplies[rail], self._network.supplies[rail] = drive, new
            self._engine.resume()

    def supply_terminals(self, rail: Rail) -> Terminals:
        now = self._timeline.now
        piece = self._engine.catch_up(now)
        limited = bool(piece.first.values[f"{rail}.limited"])
        return Terminals(piece.at(rail, now), piece.at(f"{rail}.amps", now), limited)

    def drive_smu(self, drive: SmuDrive | None) -> None:
        if drive != self._setup.smu:
            self._apply(self._setup._replace(smu=drive))

    def smu_terminals(self, since: float) -> Terminals:
        limited = self._mean("SMU.limited", since) > 0
        return Terminals(self._mean("SMU", since), self._mean("SMU.amps", since), limited)

    def drive_load(self, amps: float | None) -> None:
        if (amps or 0.0) != self._setup.load_amps:
            self._apply(self._setup._replace(load_amps=amps or 0.0))

    def load_terminals(self) -> Terminals:
        now = self._timeline.now
        amps = self._mean("LOAD_SHUNT", now) / LOAD_SHUNT_OHMS
        return Terminals(self._mean("LOAD", now), amps, amps < self._setup.load_amps * 0.999)

    def drive_generator(self, drive: GeneratorDrive | None) -> None:
        if drive != self._setup.generator:
            self._apply(self._setup._replace(generator=drive))

    def drive_air(self, celsius: float | None) -> None:
        with self._change(self._setup):
            self._engine.blow(ROOM_CELSIUS if celsius is None else celsius)

    def part_temperature(self) -> float:
        return self._engine.celsius(self._timeline.now)

    def set_relay(self, relay: int, closed: bool) -> None:
        if relay in self._faults.relay or closed == (relay in self._setup.relays):
            return
        with self._change(self._setup._replace(relays=self._setup.relays ^ {relay})):
            if rail := _SWAPS.get(relay):
                self._swap_source(rail, closed)

    def connect_meter(self, channel: int | None, ohms: float = 10e6) -> None:
        wiring = self._network.wiring
        node = None if channel is None or channel in _SHUNTS else wiring.node_on(channel)
        meter = (node, ohms) if node else None
        if meter != self._setup.meter:
            self._apply(self._setup._replace(meter=meter))

    def meter_volts(self, channel: int, since: float) -> float:
        node = self._network.wiring.node_on(channel)
        return self._mean(node, since) * self._shunt_factor(channel) if node else 0.0

    def meter_ohms(self, channel: int) -> float:
        board = self._setup.board
        if channel == _IDENTITY_CHANNEL:
            return board.identity_ohms
        if channel not in _SHUNTS or board.strings < channel <= 8:
            return math.inf
        return _SHUNTS[channel] * self._shunt_factor(channel)

    def scope_volts(self, channel: int, times: Array) -> Array:
        self._engine.catch_up(self._timeline.now)
        if self._probe_lifted(channel):
            return times * 0.0
        factor = self._faults.probe.get(channel, 1.0)
        return self._engine.history.sample(_SCOPE[channel], times) * factor

    def scope_edge(self, channel: int, level: float, rising: bool, since: float) -> float | None:
        now = self._timeline.now
        self._engine.catch_up(now)
        if self._probe_lifted(channel) or since > now:
            return None
        level /= self._faults.probe.get(channel, 1.0)
        return self._engine.history.edge(_SCOPE[channel], level, rising, since, now)

    def drive_pins(self, high: int) -> None:
        if high != self._setup.adapter:
            self._apply(self._setup._replace(adapter=high))

    def sense_pins(self) -> int:
        now = self._timeline.now
        piece = self._engine.catch_up(now)
        threshold = max(piece.at("LOGIC", now) / 2, 0.4)
        pins = self._setup.board.pins
        high = any(pin.open_drain and piece.at(node, now) > threshold for node, pin in pins.items())
        return high << _READ_BACK_PIN

    def i2c_target(self) -> I2cTarget | None:
        return self._target

    def adapter_holds(self, lines: frozenset[str]) -> None:
        self._apply(self._setup._replace(held_low=lines))

    def chip_holds_sda(self, low: bool) -> None:
        if low != self._engine.holds_sda:
            with self._change(self._setup):
                self._engine.holds_sda = low

    @contextmanager
    def _change(self, setup: Setup) -> Iterator[None]:
        self._rewire(setup)
        yield
        self._engine.resume()

    def _apply(self, setup: Setup) -> None:
        self._rewire(setup)
        self._engine.resume()

    def _rewire(self, setup: Setup) -> None:
        self._engine.pause(self._timeline.now)
        self._setup, self._network.wiring = setup, wired(setup)

    def _mean(self, signal: str, since: float) -> float:
        self._engine.catch_up(self._timeline.now)
        return self._engine.history.mean(signal, since, self._timeline.now)

    def _shunt_factor(self, channel: int) -> float:
        return (1 + _SHUNT_ERRORS.get(channel, 0.0)) * self._faults.shunt.get(channel, 1.0)

    def _probe_lifted(self, channel: int) -> bool:
        return channel <= 2 and not self._network.wiring.probes

    def _socket(self, chip: Chip | None) -> None:
        self._engine.socket(chip)
        on_bus = chip and "SDA" in chip.board.pins
        self._target = Target(chip, self._engine, self._timeline) if chip and on_bus else None

    def _swap_source(self, rail: str, to_smu: bool) -> None:
        smu = self._setup.smu
        live = "supply" if self._supplies[rail].on else "SMU" if smu and smu.level else None
        if live:
            self._engine.destroy(f"Relay smu_{rail} was moved while the {live} was on.")
        if to_smu:
            self._engine.charges = self._engine.charges | {"smu": self._engine.charges[rail]}
