"""The board's relays, by name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hil import tomlfile
from hil.bench.interlock import Interlock
from hil.bench.rack import Rack
from hil.chips.board import Board
from hil.errors import MissingInstrument
from instruments.errors import BenchError

SETTLING = 5e-3
"""The board's own relay follows the card's contact, and bounces."""


class Relays:
    def __init__(self, rack: Rack, interlock: Interlock, board: Board) -> None:
        self._rack = rack
        self._interlock = interlock
        self._numbers = board.all_relays
        self.now_closed: frozenset[str] = frozenset()
        self._moving = False

    def set(self, names: Iterable[str]) -> None:
        """Leave exactly these closed."""
        self._admit(frozenset(names))
        self.settle()

    def begin(self, names: Iterable[str]) -> None:
        """As `set`, while other instruments work. Nothing may rely on the move before `settle`."""
        self._admit(frozenset(names))
        if self._moving:
            self._rack.scanner.begin_relays(self._closed_numbers())

    def settle(self) -> None:
        if self._moving:
            self._rack.scanner.set_relays(self._closed_numbers())
            self._moving = False
            self._rack.clock.sleep(SETTLING)

    def close(self, *names: str) -> None:
        self.set(self.now_closed | set(names))

    def open(self, *names: str) -> None:
        self.set(self.now_closed - set(names))

    @contextmanager
    def closed(self, *names: str) -> Iterator[None]:
        """After an error they stay as they are, until the bench has been made safe."""
        self.close(*names)
        yield
        self.open(*names)

    def _admit(self, wanted: frozenset[str]) -> None:
        if wanted == self.now_closed:
            return
        for name in wanted - self._numbers.keys():
            hint = tomlfile.nearest(name, list(self._numbers))
            raise BenchError(f"This board has no relay `{name}`: {hint}.")
        if not self._rack.has("scanner"):
            raise MissingInstrument("scanner")
        self._interlock.admit_relays(self.now_closed, wanted)
        self.now_closed, self._moving = wanted, True

    def _closed_numbers(self) -> list[int]:
        return [self._numbers[name] for name in self.now_closed]
