"""Which of a board's relays a loop-back has passed through."""

from hil.bench.bench import Bench
from hil.chips.board import Board
from instruments.reading import Reading

_SPAN = 1e-3


class Seeing:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._seen: set[str] = set()

    def relay(self, name: str) -> str:
        """Count it as checked. Returns what to call it."""
        self._seen.add(name)
        return self._label(name)

    def unseen(self) -> list[str]:
        board = self._board
        unused = {"smu_aux"} if "aux" not in board.supplies else set()
        if board.i2c_address is None:
            unused |= {"smu_sda", "smu_scl", "smu_bus_low"}
        names = board.all_relays.keys() - self._seen - unused
        return [self._label(name) for name in sorted(names, key=board.all_relays.__getitem__)]

    def _label(self, name: str) -> str:
        return f"relay {self._board.all_relays[name]} ({name})"


def shown(bench: Bench, node: str, low: float, high: float) -> Reading:
    """The scope's mean of a node. Off the screen counts as its edge, which is wrong enough."""
    trace = bench.scope.capture({node: (low, high)}, _SPAN)[node].trace
    return Reading.within(float(trace.volts.mean()), trace.accuracy)
