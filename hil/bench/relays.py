"""The board's relays, by name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hil import tomlfile
from hil.bench.interlock import Interlock
from hil.bench.rack import Rack
from hil.chips.board import Board
from instruments.errors import BenchError

SETTLING = 5e-3
"""The board's own relay follows the card's contact, and bounces."""


class Relays:
    def __init__(self, rack: Rack, interlock: Interlock, board: Board) -> None:
        self._rack = rack
        self._interlock = interlock
        self._numbers = board.all_relays
        self.now_closed: frozenset[str] = frozenset()

    def set(self, names: Iterable[str]) -> None:
        """Leave exactly these closed."""
        wanted = frozenset(names)
        if wanted == self.now_closed:
            return
        for name in wanted - self._numbers.keys():
            hint = tomlfile.nearest(name, list(self._numbers))
            raise BenchError(f"This board has no relay `{name}`: {hint}.")
        scanner = self._rack.scanner
        self._interlock.admit_relays(self.now_closed, wanted)
        self.now_closed = wanted
        scanner.set_relays([self._numbers[name] for name in wanted])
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
