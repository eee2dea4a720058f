"""Work that takes time, written as a generator that yields the seconds to wait."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

from hil.sim.timeline import Timeline

T = TypeVar("T")
Work: TypeAlias = Generator[float, None, T]


class Task:
    """One piece of work at a time on the timeline."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._work: Work[object] | None = None
        self.due = 0.0

    @property
    def running(self) -> bool:
        return self._work is not None

    def start(self, work: Work[object]) -> None:
        """Drop what was running, and do `work` as far as its first wait."""
        self._work = work
        self._step(work)

    def stop(self) -> None:
        self._work = None

    def finished(self) -> Work[None]:
        while self._work is not None:
            yield self.due - self._timeline.now

    def _step(self, work: Work[object]) -> None:
        if work is not self._work:
            return
        try:
            wait = next(work, None)
        except BaseException:  # or else whoever waits for it would wait for ever
            self._work = None
            raise
        if wait is not None:
            self.due = self._timeline.now + wait
            self._timeline.at(self.due, lambda: self._step(work))
        elif work is self._work:
            self._work = None
