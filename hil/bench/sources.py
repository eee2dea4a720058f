"""The SMU and the electronic load, joined to a node through their relays."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.interlock import Interlock
from hil.bench.rack import Rack
from hil.bench.relays import Relays
from hil.chips.board import Board
from instruments.reading import Reading

_SETTLING = 2e-3
_GLANCE = 0.01


class SmuAt:
    """The SMU at one node. Forcing switches its output on.

    A level at which nothing was read is checked for compliance before the next one.
    """

    def __init__(self, rack: Rack, interlock: Interlock, node: str) -> None:
        self._smu = rack.smu
        self._clock = rack.clock
        self._interlock = interlock
        self._node = node
        self._unread = False

    def force_voltage(self, volts: float, *, limit: float) -> Reading:
        """Returns the level with the source's uncertainty."""
        self._interlock.admit("smu", volts, node=self._node)
        self._confirm()
        self._smu.force_voltage(volts, limit=limit)
        return self._start()

    def force_current(self, amps: float, *, limit: float) -> Reading:
        """`limit` is the voltage that the node may reach, with its sign."""
        self._interlock.admit("smu", 0.0, limit, node=self._node)
        self._confirm()
        self._smu.force_current(amps, limit=abs(limit))
        return self._start()

    def current(self, *, up_to: float | None = None, nplc: float = 1.0) -> Reading:
        """Positive into the node."""
        self._unread = False
        return self._smu.current(up_to=up_to, nplc=nplc)

    def voltage(self, *, nplc: float = 1.0) -> Reading:
        self._unread = False
        return self._smu.voltage(nplc=nplc)

    def off(self) -> None:
        self._confirm()
        self._smu.switch(False)
        self._interlock.release("smu")

    def _confirm(self) -> None:
        if self._unread:
            self.current(nplc=_GLANCE)

    def _start(self) -> Reading:
        self._unread = True
        self._smu.switch(True)
        self._clock.sleep(_SETTLING)
        return self._smu.forced()


class LoadAt:
    def __init__(self, rack: Rack, interlock: Interlock) -> None:
        self._load = rack.load
        self._clock = rack.clock
        self._interlock = interlock

    def draw(self, amps: float) -> None:
        """The load is coarse at these currents: read `bench.load_current()` for the real one."""
        self._interlock.admit_load(amps)
        self._load.set_current(amps)
        self._load.switch(True)
        self._clock.sleep(_SETTLING)

    def off(self) -> None:
        self._load.switch(False)


class Sources:
    """Relays move only with the instrument off. After an error, the safe state does the undoing."""

    def __init__(self, rack: Rack, interlock: Interlock, relays: Relays, board: Board) -> None:
        self._rack = rack
        self._interlock = interlock
        self._relays = relays
        self._board = board

    @contextmanager
    def smu_at(self, node: str) -> Iterator[SmuAt]:
        """A pin, `SINK1`, `SERIES` (in string 1) or `BUS_LOW` (the I2C low level)."""
        smu = SmuAt(self._rack, self._interlock, node)
        with self._relays.closed(self._board.relay_for("smu", node)):
            yield smu
            smu.off()

    @contextmanager
    def load_at(self, node: str) -> Iterator[LoadAt]:
        load = LoadAt(self._rack, self._interlock)
        with self._relays.closed(self._board.relay_for("load", node)):
            yield load
            load.off()
