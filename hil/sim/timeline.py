"""Virtual time: a queue of things that will happen."""

import heapq
import itertools
from collections.abc import Callable


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, when: float, action: Callable[[], object]) -> None:
        """Run `action` with `now` at `when`. Actions due together run in the order given."""
        heapq.heappush(self._queue, (max(when, self.now), next(self._order), action))

    def run_until(self, when: float) -> None:
        while self._queue and self._queue[0][0] <= when:
            self.now, _, action = heapq.heappop(self._queue)
            action()
        if when > self.now:
            self.now = when
