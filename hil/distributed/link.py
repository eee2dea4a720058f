"""A worker's line to the controller. Losing it counts as being told to stop."""

import os
import queue
import signal
import threading
import time
from contextlib import suppress

from execnet import Channel

from hil.distributed import messages

_POLL = 0.1
"""Waits are short, since on Windows no signal ends a long one."""
_CLOSED = "closed"


class Link:
    """`patience`: how long the controller may be silent."""

    def __init__(self, channel: Channel, patience: float) -> None:
        self.stoppable = threading.Event()
        """Set it once a SIGINT would end the run safely: that is how it is stopped."""
        self._channel = channel
        self._patience = patience
        self._last = time.monotonic()
        words = (messages.ALIVE, messages.GO, messages.STOP, messages.ANSWER, _CLOSED)
        self._heard = {word: threading.Event() for word in words}
        self._outbox: queue.SimpleQueue[str] = queue.SimpleQueue()
        channel.setcallback(self._hear, endmarker=_CLOSED)
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._sender.start()
        threading.Thread(target=self._watch, daemon=True).start()

    def tell(self, message: messages.Message) -> None:
        """Never waits, so a stalled network cannot keep the bench powered."""
        self._outbox.put(messages.encode(message))

    def wait_for(self, word: str) -> None:
        while not self._heard[word].wait(_POLL):
            pass
        self._heard[word].clear()

    def close(self) -> None:
        """Once all is sent. If nobody is there, it ends the process, which nothing else would."""
        self._outbox.put("")
        while self._sender.is_alive() and not self._lost:
            self._sender.join(_POLL)
        if self._lost:
            os._exit(3)

    @property
    def _lost(self) -> bool:
        return self._heard[_CLOSED].is_set() or time.monotonic() - self._last > self._patience

    def _hear(self, word: str) -> None:
        self._last = time.monotonic()
        self._heard[word].set()

    def _send(self) -> None:
        with suppress(OSError):
            while text := self._next():
                self._channel.send(text)

    def _next(self) -> str:
        try:
            return self._outbox.get(timeout=messages.HEARTBEAT)
        except queue.Empty:
            return messages.encode(messages.Alive())

    def _watch(self) -> None:
        while not (self._heard[messages.STOP].wait(_POLL) or self._lost):
            pass
        self.stoppable.wait()
        main = threading.main_thread().ident
        if main and hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main, signal.SIGINT)
        else:
            signal.raise_signal(signal.SIGINT)
