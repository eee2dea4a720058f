"""Ctrl-C and its kin stop a run, but never the safe state that follows."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


def exit_status(interrupt: KeyboardInterrupt) -> int:
    return 128 + (interrupt.number if isinstance(interrupt, Interrupted) else signal.SIGINT)


@contextmanager
def interruptible() -> Iterator[list[KeyboardInterrupt]]:
    """The first signal raises `Interrupted`. Later ones find the run already ending.

    It also joins the list that is yielded, because a bare `except` or a finalizer can swallow it.
    """
    raised: list[KeyboardInterrupt] = []

    def stop(number: int, _: FrameType | None) -> None:
        if not raised:
            raised.append(Interrupted(number))
            raise raised[0]

    with _handled_by(stop):
        yield raised


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits until the block has ended."""
    waiting: list[int] = []
    with _handled_by(lambda number, _: waiting.append(number)):
        yield
    if waiting:
        signal.raise_signal(waiting[0])


@contextmanager
def noted() -> Iterator[list[KeyboardInterrupt]]:
    """A signal raises nothing, and only joins the list that is yielded."""
    received: list[KeyboardInterrupt] = []
    with _handled_by(lambda number, _: received.append(Interrupted(number))):
        yield received


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A run under nohup is meant to outlive its terminal.
    ours = [n for n in _SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in ours}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
