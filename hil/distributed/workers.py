"""Starts, hears and ends the workers, through pytest-xdist."""

import atexit
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from types import ModuleType
from typing import Any
from unittest import mock

import execnet
import pytest
from pydantic import TypeAdapter
from xdist.workermanage import NodeManager

from hil._siblings import PLANS
from hil.distributed import entry, messages, parcel
from hil.distributed.shares import Share
from hil.settings import Settings

WORKERS_PATIENCE = 30.0
"""After this long with no word from the controller, a worker switches its bench off."""
_OUR_PATIENCE = 120.0
"""With a silent worker. It covers the time that one takes to start."""
_POLL = 0.1


@dataclass(eq=False)
class Worker:
    share: Share
    orders: dict[str, Any]
    link: execnet.Channel | None = None
    heard: float = field(default_factory=time.monotonic)
    finished: bool = False

    def tell(self, word: str) -> None:
        with suppress(OSError):
            if self.link:
                self.link.send(word)


class Workers:
    """A pytest plugin, which takes the place of xdist's own scheduling.

    That moves tests between workers and ends the run when one is lost. Here a part cannot move,
    and the other benches must finish.
    """

    def __init__(self, shares: Sequence[Share], arguments: Sequence[str]) -> None:
        self.all = [Worker(share, _orders(share, arguments)) for share in shares]
        self._inbox: queue.Queue[tuple[Worker, messages.Message]] = queue.Queue()
        self._starting = threading.local()
        self._stopping = False

    def run(self, conduct: Callable[[], None]) -> None:
        """Start them all, call `conduct`, and end them."""
        self._conduct = conduct
        command = [f"--config-file={PLANS / 'hil.ini'}", "--noconftest", "-s", "-p", "xdist.plugin"]
        with mock.patch.dict(os.environ, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", PYTEST_ADDOPTS=""):
            pytest.main(command, plugins=[self])

    def listen(self) -> Iterator[tuple[Worker, messages.Message] | None]:
        """Until each has said `Finished`, which is said for one that is lost. None is a lull."""
        while active := [worker for worker in self.all if not worker.finished]:
            try:
                worker, message = self._inbox.get(timeout=_POLL)
            except queue.Empty:
                for worker in active:
                    if time.monotonic() - worker.heard > _OUR_PATIENCE:
                        self._lose(worker, f"nothing was heard for {_OUR_PATIENCE:g} s")
                yield None
                continue
            if not worker.finished:
                worker.finished = isinstance(message, messages.Finished)
                worker.heard = time.monotonic()
                yield worker, message

    def tell(self, word: str) -> None:
        for worker in self.all:
            worker.tell(word)

    def stop(self) -> None:
        """One that has not started yet is not waited for: it powers nothing until told to."""
        if self._stopping:
            return
        self._stopping = True
        self.tell(messages.STOP)
        for worker in self.all:
            if worker.link is None and not worker.finished:
                self._inbox.put((worker, messages.Finished("")))

    @pytest.hookimpl(tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> int:
        nodes = NodeManager(config, specs=[])
        try:
            # Each in a thread, so that a machine that does not answer holds up nothing else.
            for worker in self.all:
                threading.Thread(target=self._start, args=(nodes, worker), daemon=True).start()
            threading.Thread(target=self._beat, daemon=True).start()
            self._conduct()
        finally:
            self.stop()
            _hang_up(nodes)
        return 0

    def pytest_xdist_getremotemodule(self) -> ModuleType:
        return entry

    def pytest_configure_node(self, node: Any) -> None:
        worker: Worker = self._starting.worker
        worker.link = link = node.gateway.newchannel()
        link.setcallback(lambda text: self._inbox.put((worker, messages.decode(text))))
        node.workerinput["hil"] = (version("backlight-hil"), link, worker.orders)

    def _start(self, nodes: NodeManager, worker: Worker) -> None:
        def on_event(event: tuple[str, dict[str, Any]]) -> None:
            name, details = event
            if name == "errordown":
                self._lose(worker, str(details["error"]).strip().rpartition("\n")[2])

        self._starting.worker = worker
        gateway = worker.share.session.file.contents.gateway or "popen"
        try:
            if execnet.XSpec(gateway).socket:
                # A socket server runs what it is sent in its own process, which would keep one
                # run's modules for the next, and die with the worker.
                gateway = f"popen//via={nodes.group.makegateway(gateway).id}"
            nodes.setup_node(execnet.XSpec(gateway), on_event)
        except Exception as error:  # execnet has no base class for the ways a gateway can fail.
            cause = str(error).strip().rpartition("\n")[2] or type(error).__name__
            where = worker.share.session.file.contents.gateway or "this machine"
            self._inbox.put((worker, messages.Finished(f"No worker started at {where}: {cause}.")))

    def _beat(self) -> None:
        """STOP is repeated, since a worker that was still starting has not heard it."""
        while not all(worker.finished for worker in self.all):
            time.sleep(messages.HEARTBEAT)
            for worker in self.all:
                worker.tell(messages.STOP if self._stopping or worker.finished else messages.ALIVE)

    def _lose(self, worker: Worker, cause: str) -> None:
        worker.tell(messages.STOP)
        self._inbox.put((worker, messages.Finished(f"Its worker was lost: {cause}.")))


def _hang_up(nodes: NodeManager) -> None:
    """A gateway may go before it is told to. All has been heard by then, so nothing is lost."""
    try:
        nodes.teardown_nodes()
    except (EOFError, OSError):
        # execnet would try again at exit, and print a traceback.
        atexit.unregister(nodes.group._cleanup_atexit)


def _orders(share: Share, arguments: Sequence[str]) -> dict[str, Any]:
    """The arguments of `worker.work`."""
    file = share.session.file
    return {
        "settings": TypeAdapter(Settings).dump_json(share.session.settings).decode(),
        "bench_text": file.text,
        "serials": dict(share.serials),
        "arguments": list(arguments),
        "parcel": vars(parcel.pack(file, arguments)) if file.contents.gateway else None,
        "attended": bool(sys.stdin and sys.stdin.isatty()),
        "patience": WORKERS_PATIENCE,
    }
