"""Whoever changes boards and parts: the person at the bench, or the simulator."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from hil.chips.board import IDENTITY
from hil.quantities import show
from instruments.errors import BenchError, Overload

if TYPE_CHECKING:
    from hil.bench.rack import Rack
    from hil.chips.catalogue import Chip

_IDENTITY_TOLERANCE = 0.03
_HIGHEST_IDENTITY = 100e3


class Handler(Protocol):
    """Called only while the bench is unpowered."""

    def fit(self, chip: Chip) -> bool:
        """Have this chip's board fitted. False if there is nobody to do it."""

    def insert(self, chip: Chip, index: int, prompt: str) -> None:
        """Have the lot's part `index`, from 0, put in the socket. No prompt: it is there."""


class Person:
    def fit(self, chip: Chip) -> bool:
        if not (sys.stdin and sys.stdin.isatty()):
            return False
        self._ask(f"Fit the {chip.name} board")
        return True

    def insert(self, chip: Chip, index: int, prompt: str) -> None:
        if prompt:
            self._ask(prompt)

    def _ask(self, request: str) -> None:
        _forget_keys()
        try:
            input(f"\nThe bench is unpowered. {request}, then press Enter: ")
        except (EOFError, OSError):
            raise BenchError(f"Nobody is at the terminal to answer: {request}.") from None


def _forget_keys() -> None:
    """An Enter too many would answer the next prompt, and test one part under two serials."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def fit_board(rack: Rack, chip: Chip, *, first: bool) -> None:
    """Make sure that the board on the bench is this chip's, before any power reaches it."""
    if not rack.has("scanner"):
        # With nothing to read the board's identity, only a bench with one board can be trusted.
        alone = first and len(rack.file.boards) == 1 and not rack.file.in_process
        if not alone and not rack.handler.fit(chip):
            raise BenchError(
                f"{rack.file.path} has several boards and no scanner to tell which is fitted. "
                "Run from a terminal, or list only the fitted board in `boards`."
            )
        return
    while (found := _wrong_identity(rack, chip)) is not None:
        if not rack.handler.fit(chip):
            raise BenchError(
                f"The {chip.name} board's identity resistor is {show(chip.board.identity, 'Ω')}, "
                f"but the scanner reads {found}. Fit that board."
            )


def fitted_board(rack: Rack, chips: Sequence[Chip]) -> Chip | None:
    """The one among them whose board is on the bench, if the scanner can tell."""
    candidates = chips if rack.has("scanner") else ()
    return next((chip for chip in candidates if _wrong_identity(rack, chip) is None), None)


def _wrong_identity(rack: Rack, chip: Chip) -> str | None:
    try:
        ohms = rack.scanner.resistance(IDENTITY, up_to=_HIGHEST_IDENTITY).value
    except Overload:
        return "an open circuit"
    return None if abs(ohms / chip.board.identity - 1) < _IDENTITY_TOLERANCE else show(ohms, "Ω")
