"""The software FT232H for another process, over loopback TCP.

Each message is a header (tag, code, two numbers, length) and that many bytes. A request's code is
a `Call`; its reply has the same tag, and as its code 0 or an errno. A connection is one handle.
"""

import errno
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import NamedTuple

import usb.core

from hil.sim.ftdi.backend import Handle, pyusb_device, unplugged
from hil.sim.ftdi.device import Ft232h

LOOPBACK = "127.0.0.1"
HEADER = struct.Struct("<BHHHI")
LARGEST_MESSAGE = 1 << 20
REPLY_TIMEOUT = 5.0
HANDOVER = 0.1
"""Time for the thread of a client that has just died to notice, and give the interface up."""


class Call(IntEnum):
    OPEN = 1
    CLAIM = 2
    RELEASE = 3
    WRITE = 4
    READ = 5
    CONTROL = 6


class Message(NamedTuple):
    tag: int
    code: int
    first: int = 0
    second: int = 0
    data: bytes = b""


class Connection:
    def __init__(self, stream: socket.socket) -> None:
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = stream
        self._received = bytearray()

    def send(self, message: Message) -> None:
        self.stream.sendall(HEADER.pack(*message[:4], len(message.data)) + message.data)

    def receive(self) -> Message:
        self._await(HEADER.size)
        tag, code, first, second, length = HEADER.unpack_from(self._received)
        if length > LARGEST_MESSAGE:
            raise ConnectionError("the other end does not speak this protocol")
        end = HEADER.size + length
        self._await(end)
        data = bytes(self._received[HEADER.size : end])
        del self._received[:end]
        return Message(tag, code, first, second, data)

    def _await(self, size: int) -> None:
        while len(self._received) < size:
            if not (chunk := self.stream.recv(65536)):
                raise ConnectionError("the other end has closed the connection")
            self._received += chunk


@contextmanager
def serve_usb(adapter: Ft232h, port: int = 0) -> Iterator[int]:
    """Serve the adapter on loopback while the block runs. Yields the port."""
    clients: set[socket.socket] = set()

    class Client(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with suppress(OSError):
                _serve(adapter, Connection(self.request))
            clients.discard(self.request)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = True

        def verify_request(self, request: object, client_address: object) -> bool:
            assert isinstance(request, socket.socket)
            clients.add(request)
            return True

    with Server((LOOPBACK, port), Client) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            for client in list(clients):
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)


def _serve(adapter: Ft232h, connection: Connection) -> None:
    handle: Handle | None = None
    try:
        while True:
            request = connection.receive()
            try:
                handle = handle or adapter.open()
                reply = Message(request.tag, 0, data=_answer_patiently(handle, request))
            except usb.core.USBError as error:
                reply = Message(request.tag, error.errno, data=error.strerror.encode())
            connection.send(reply)
    finally:
        if handle:
            handle.close()


def _answer_patiently(handle: Handle, request: Message) -> bytes:
    try:
        return _answer(handle, request)
    except usb.core.USBError as error:
        if error.errno != errno.EBUSY:
            raise
    time.sleep(HANDOVER)
    return _answer(handle, request)


def _answer(handle: Handle, request: Message) -> bytes:
    match request.code:
        case Call.OPEN:
            pass
        case Call.CLAIM:
            handle.claim()
        case Call.RELEASE:
            handle.release()
        case Call.WRITE:
            handle.write(request.data)
        case Call.READ:
            return handle.read(request.first)
        case Call.CONTROL:
            return handle.control(request.first, request.second)
        case _:
            raise ConnectionError("the other end does not speak this protocol")
    return b""


def remote_device(port: int) -> usb.core.Device:
    """The adapter that `serve_usb` offers on that port. No server is an unplugged adapter."""
    return pyusb_device(lambda: RemoteHandle(port))


class RemoteHandle:
    def __init__(self, port: int) -> None:
        try:
            stream = socket.create_connection((LOOPBACK, port), REPLY_TIMEOUT)
        except OSError as error:
            raise unplugged() from error
        self._connection = Connection(stream)
        self._tag = 0
        self._lock = threading.RLock()
        try:
            self._call(Call.OPEN)
        except usb.core.USBError:
            self.close()
            raise

    def claim(self) -> None:
        self._call(Call.CLAIM)

    def release(self) -> None:
        with suppress(usb.core.USBError):
            self._call(Call.RELEASE)

    def write(self, data: bytes) -> None:
        self._call(Call.WRITE, data=data)

    def read(self, size: int) -> bytes:
        return self._call(Call.READ, min(size, 0xFFFF))

    def control(self, request: int, value: int) -> bytes:
        return self._call(Call.CONTROL, request, value)

    def close(self) -> None:
        self._connection.stream.close()

    def _call(self, call: Call, first: int = 0, second: int = 0, data: bytes = b"") -> bytes:
        with self._lock:
            self._tag = tag = (self._tag + 1) % 256
            try:
                self._connection.send(Message(tag, call, first, second, data))
                # Another tag is the reply to a call that Ctrl-C cut short.
                while (reply := self._connection.receive()).tag != tag:
                    pass
            except OSError as error:
                raise unplugged() from error
        if reply.code:
            timed_out = reply.code == errno.ETIMEDOUT
            kind = usb.core.USBTimeoutError if timed_out else usb.core.USBError
            raise kind(reply.data.decode(errors="replace"), None, reply.code)
        return reply.data
