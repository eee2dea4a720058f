"""A simulated bench in another process: its file, and the handler that changes its parts."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

from hil.bench.file import FORMAT, SERVED, BenchFile
from hil.chips.catalogue import Chip
from instruments.errors import BenchError
from instruments.mpsse_port import Source

_LOOPBACK = "127.0.0.1"
_PATIENCE = 30.0
_LONGEST_REQUEST = 20
_DONE = b"inserted\n"


def bench_text(
    file: BenchFile, chip: Chip, resources: Mapping[str, str], *, adapter: int, handler: int
) -> str:
    """The file that opens the served instruments, with the same models as `file`."""
    lines = [
        "# Written by `hil sim serve`, and good for as long as that runs.",
        f"format = {FORMAT}",
        f'boards = ["{chip.key}"]',
        f'handler = "{SERVED}{handler}"',
        f'\n[adapter]\nmodel = "FT232H"\nresource = "{SERVED}{adapter}"',
    ]
    for role, entry in file.entries.items():
        lines.append(f"\n[{role}]\nmodel = {json.dumps(entry.model)}")
        lines.append(f'resource = "{resources[role]}"')
        if "timeout" in entry.model_fields_set:
            lines.append(f'timeout = "{entry.timeout:g} s"')
    return "\n".join(lines) + "\n"


def adapter_source(file: BenchFile) -> Source:
    """Where to find the adapter of a real or a served bench."""
    resource = file.contents.adapter.resource
    if not resource.startswith(SERVED):
        return resource
    from hil.sim.ftdi.remote import remote_device

    return partial(remote_device, _port_of(resource))


def _port_of(resource: str) -> int:
    return int(resource.removeprefix(SERVED))


@contextmanager
def serve_handler(insert: Callable[[int], None]) -> Iterator[int]:
    """Yields a loopback port that takes a line with a part's index in the lot, and inserts it."""

    class Request(socketserver.StreamRequestHandler):
        timeout = 1.0

        def handle(self) -> None:
            with suppress(OSError):
                if (index := self.rfile.readline(_LONGEST_REQUEST).strip()).isdigit():
                    insert(int(index))
                    self.wfile.write(_DONE)

    with socketserver.TCPServer((_LOOPBACK, 0), Request) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


class ServedHandler:
    """With no resource, the part that is in the socket stays there."""

    def __init__(self, resource: str) -> None:
        self._resource = resource

    def fit(self, chip: Chip) -> bool:
        return False

    def insert(self, chip: Chip, index: int, prompt: str) -> None:
        if not self._resource:
            return
        address = (_LOOPBACK, _port_of(self._resource))
        with suppress(OSError), socket.create_connection(address, _PATIENCE) as connection:
            connection.sendall(f"{index}\n".encode())
            with connection.makefile("rb") as replies:
                if replies.readline(len(_DONE)) == _DONE:
                    return
        raise BenchError(
            f"The handler at {self._resource} does not answer. Start `hil sim serve` again."
        )
