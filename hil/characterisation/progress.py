"""How far a run has come and how long it has to go, on the terminal."""

import shutil
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from statistics import fmean

from hil.characterisation.study import Work
from reports.display import duration


class Progress:
    """The time left is what the same steps have taken so far. The changes of part are left out.

    A step is a test, by its name, or a change to a temperature.
    """

    def __init__(self, remaining: Iterable[Work], per_temperature: float) -> None:
        """`per_temperature` is a guess at a change of temperature, until one has been timed."""
        self._left: Counter[str | float] = Counter()
        for work in remaining:
            self._left.update(steps(work))
        self._points = self._points_left
        self._guess = per_temperature
        self._taken: dict[str | float, list[float]] = defaultdict(list)
        self._live = sys.stdout.isatty()

    @contextmanager
    def timing(self, step: str | float) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._taken[step].append(time.monotonic() - began)
        self._left[step] -= 1

    def drop(self, unwanted: Iterable[str | float]) -> None:
        self._left -= Counter(unwanted)

    def seconds_left(self) -> float | None:
        means = {step: fmean(times) for step, times in self._taken.items()}
        tests = [mean for step, mean in means.items() if isinstance(step, str)]
        if not tests:
            return None
        usual = fmean(tests)
        return sum(
            max(count, 0) * means.get(step, usual if isinstance(step, str) else self._guess)
            for step, count in self._left.items()
        )

    def show(self, doing: str) -> None:
        """On a terminal, in place of the last such line; a log does without."""
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{f'{self._state()}  {doing}':{width}.{width}}\r", end="", flush=True)

    def say(self, line: str) -> None:
        self.clear()
        print(f"{self._state()}  {line}", flush=True)

    def clear(self) -> None:
        if self._live:
            print(f"\r{'':{shutil.get_terminal_size().columns - 1}}\r", end="", flush=True)

    @property
    def _points_left(self) -> int:
        return sum(count for step, count in self._left.items() if isinstance(step, str))

    def _state(self) -> str:
        done = 100 * (self._points - self._points_left) // (self._points or 1)
        seconds = self.seconds_left()
        left = "" if seconds is None else f", {duration(round(seconds))} left"
        return f"{f'{done:3} %{left}':24}"


def steps(work: Work) -> list[str | float]:
    temps = dict.fromkeys(corner.temp for corner in work)
    return [*temps, *(case.name for cases in work.values() for case in cases)]
