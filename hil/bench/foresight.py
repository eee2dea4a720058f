"""Sets the scanner up while the chip settles, for the scan that came next on the last part."""

from collections.abc import Mapping

from instruments.roles import Scanner


class Foresight:
    """A wrong guess costs only time: every scan still sends the settings that it lacks."""

    def __init__(self, scanner: Scanner | None) -> None:
        """With no scanner, it does nothing."""
        self._scanner = scanner
        self._scans: dict[tuple[int, int], tuple[Mapping[int, float], float]] = {}
        """The ranges and integration that followed a wait, by its test and its place in that."""
        self._test = self._wait = 0
        self._idle_since: tuple[int, int] | None = None

    def next_part(self) -> None:
        self._test, self._idle_since = 0, None

    def next_test(self) -> None:
        self._test, self._wait = self._test + 1, 0

    def waiting(self) -> None:
        self._wait += 1
        if self._scanner and self._idle_since is None:
            self._idle_since = self._test, self._wait
            if expected := self._scans.get(self._idle_since):
                self._scanner.get_ready(expected[0], nplc=expected[1])

    def scanning(self, up_to: Mapping[int, float], nplc: float) -> None:
        if self._idle_since is not None:
            self._scans[self._idle_since], self._idle_since = (up_to, nplc), None
