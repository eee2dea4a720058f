"""Serves the twins on loopback TCP, and keeps the bench's time.

In virtual time the clock moves only for a query, a sleep or a USB transfer. Before it does, all
that clients have sent is taken in and started in the order of the roles, so the timing of threads
changes nothing.
"""

import random
import selectors
import socket
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from functools import partial

from hil.sim.instruments.supplies import Supply
from hil.sim.instruments.twin import Twin
from hil.sim.scpi import split_messages
from hil.sim.timeline import Timeline

LOOPBACK = "127.0.0.1"
_CHUNK = 1 << 16
_LONGEST_MESSAGE = 1 << 24
_SPLIT_PAUSE = 0.002
_NAP = 0.5
"""Long, because each waking takes the interpreter away from the client."""
_LINE_NOISE = b"\x00\x1b\x7f~|\xb7\xfe\xff"


class LinkFault(Enum):
    LATE = "The reply comes only once the client has sent something more."
    SPLIT = "The reply comes in two pieces."
    GARBLED = "A byte of the reply, perhaps its terminator, turns to noise."
    TRUNCATED = "The end of the reply never comes."
    MISSING = "The reply never comes."
    DROPPED = "The connection closes in place of the reply."
    SILENT = "From this reply on, the instrument neither answers nor obeys."
    RESET = "The instrument loses power for a moment, and with it its settings and connections."
    TRIP = "After the reply, the supply's protection switches the main rail off."


@dataclass(eq=False)
class _Station:
    twin: Twin
    listener: socket.socket
    replies: int = 0
    armed: dict[int, LinkFault] = field(default_factory=dict)
    silent: bool = False


@dataclass(eq=False)
class _Client:
    station: _Station
    socket: socket.socket
    number: int
    unread: str = ""
    unsent: bytes = b""
    withheld: bytes = b""
    blocked: bool = False


class Server:
    """Also the bench's clock. Whoever touches the timeline holds `lock`, and calls `sync` first."""

    def __init__(
        self, timeline: Timeline, twins: Mapping[str, Twin], *, realtime: bool, seed: int = 0
    ) -> None:
        self.lock = threading.RLock()
        self.struck: list[tuple[str, LinkFault]] = []
        self._timeline = timeline
        self._epoch = time.monotonic() - timeline.now if realtime else None
        self._random = random.Random(seed)
        self._selector = selectors.DefaultSelector()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._selector.register(self._bell, selectors.EVENT_READ)
        self._stations = {role: self._listen(twins[role]) for role in sorted(twins)}
        self._twins = [station.twin for station in self._stations.values()]
        self.ports: dict[str, int] = {
            role: self._stations[role].listener.getsockname()[1] for role in twins
        }
        self._clients: list[_Client] = []
        self._unsent: dict[_Client, None] = {}
        """The clients with something still to be sent to them."""
        self._accepted = 0
        self._unstarted = self._answered = self._attended = False
        self._needed = threading.Event()
        self._failure: Exception | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._thread.start()

    def now(self) -> float:
        return self._timeline.now if self._epoch is None else time.monotonic() - self._epoch

    def sleep(self, seconds: float) -> None:
        if self._epoch is not None:
            time.sleep(max(seconds, 0))
            return
        with self.lock:
            self.sync()
            self._timeline.run_until(self._timeline.now + seconds)
            self._send()

    def sync(self) -> None:
        """Take in and start all that has been sent, and answer the queries among it."""
        with self.lock:
            if self._failure:
                raise RuntimeError("The simulated bench has broken down.") from self._failure
            if self._closed:
                return
            if ready := self._selector.select(0):
                self._take_in(ready)
            self._advance()
            if self._epoch is not None:
                self._ring()
                time.sleep(max(self._timeline.now - self.now(), 0))

    def attend(self) -> None:
        """Answer in the thread of a client that is about to read, in virtual time.

        While clients do this our own thread naps, which saves two switches for each message.
        """
        with self.lock:
            # A fault's own timing would be lost on a client that is busy making it.
            plain = not any(station.armed for station in self._stations.values())
            if plain:
                self.sync()
            self._attended = plain and self._answered and not self._unsent
            self._answered = False
            if not self._attended:
                self._needed.set()

    def settle(self) -> None:
        """Let every instrument get through what it has been sent."""
        while True:
            with self.lock:
                self.sync()
                busy = [t.foreground for t in self._twins if t.foreground.running and not t.stalled]
                if self._closed or not busy:
                    return
                wait = max(task.due for task in busy) - self.now()
            self.sleep(wait)

    def arm(self, role: str, fault: LinkFault, nth: int = 1) -> None:
        """Strike the role's `nth` reply from now."""
        with self.lock:
            self.sync()
            station = self._stations[role]
            if fault is LinkFault.TRIP and not isinstance(station.twin, Supply):
                raise ValueError(f"Only a supply can trip, and the {role} is none.")
            station.armed[station.replies + nth] = fault

    def replies(self, role: str) -> int:
        return self._stations[role].replies

    def close(self) -> None:
        with self.lock:
            if self._closed:
                return
            self._closed = True
            self._ring()
        self._thread.join()
        self._hang_up()
        for closable in (self._selector, self._bell, self._ringer):
            closable.close()

    def _listen(self, twin: Twin) -> _Station:
        station = _Station(twin, socket.create_server((LOOPBACK, 0)))
        station.listener.setblocking(False)
        self._selector.register(station.listener, selectors.EVENT_READ, station)
        return station

    def _hang_up(self) -> None:
        for client in list(self._clients):
            self._drop(client)
        for station in self._stations.values():
            station.listener.close()

    def _ring(self) -> None:
        """Have the thread look again at which sockets to watch, and for how long."""
        self._needed.set()
        with suppress(BlockingIOError):
            self._ringer.send(b"!")

    def _serve(self) -> None:
        timeout = None
        while True:
            self._nap()
            try:
                ready = self._selector.select(timeout)
            except (OSError, ValueError):  # another thread closed a socket meanwhile
                ready = []
            with self.lock:
                if self._closed:
                    return
                try:
                    timeout = self._turn(ready)
                except Exception as error:
                    self._failure = error
                    self._hang_up()
                    raise

    def _nap(self) -> None:
        while self._attended and not self._needed.is_set():
            self._attended = False
            self._needed.wait(_NAP)
        self._needed.clear()

    def _turn(self, ready: list[tuple[selectors.SelectorKey, int]]) -> float | None:
        """Returns how long the thread may then wait."""
        if any(key.data is None for key, _ in ready):
            self._bell.recv(_CHUNK)
        self._take_in(ready)
        if self._epoch is None:
            if any(twin.owed and not twin.stalled for twin in self._twins):
                self._advance()
            return None
        self._advance()
        due = [twin.foreground.due for twin in self._twins if twin.foreground.running]
        return min(max(min(due) - self.now(), 0), 1.0) if due else 1.0

    def _take_in(self, ready: list[tuple[selectors.SelectorKey, int]]) -> None:
        """Read until no socket holds anything: what was sent before a query may show after it."""
        while sources := [key.data for key, _ in ready if key.data is not None]:
            if len(sources) > 1:
                sources.sort(key=lambda source: getattr(source, "number", 0))
            for source in sources:
                if isinstance(source, _Station):
                    self._accept(source)
                else:
                    self._read(source)
            if self._unsent:
                self._send()
            ready = self._selector.select(0)

    def _accept(self, station: _Station) -> None:
        try:
            connection, _ = station.listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._accepted += 1
        client = _Client(station, connection, self._accepted)
        self._clients.append(client)
        self._selector.register(connection, selectors.EVENT_READ, client)
        self._ring()

    def _read(self, client: _Client) -> None:
        try:
            data = client.socket.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data or len(client.unread) > _LONGEST_MESSAGE:
            self._drop(client)
        elif not client.station.silent:
            if client.withheld:
                self._queue(client, client.withheld)
                client.withheld = b""
            messages, client.unread = split_messages(client.unread + data.decode("latin-1"))
            for message in messages:
                client.station.twin.receive(message, partial(self._answer, client))
                self._unstarted = True

    def _drop(self, client: _Client) -> None:
        if client in self._clients:
            self._clients.remove(client)
            self._unsent.pop(client, None)
            self._selector.unregister(client.socket)
            with suppress(OSError):
                client.socket.shutdown(socket.SHUT_RDWR)
            client.socket.close()

    def _advance(self) -> None:
        if self._epoch is not None:
            self._timeline.run_until(self.now())
        if self._unstarted:
            self._unstarted = False
            for twin in self._twins:
                if twin.inbox:
                    twin.get_to_work()
        if self._epoch is None:
            for twin in self._twins:
                while twin.owed and twin.foreground.running and not twin.stalled:
                    self._timeline.run_until(twin.foreground.due)
        if self._unsent:
            self._send()

    def _answer(self, client: _Client, text: str) -> None:
        station = client.station
        if station.silent:
            return
        reply = text.encode("latin-1", "replace") + b"\n"
        station.replies += 1
        if fault := station.armed.pop(station.replies, None):
            self.struck.append((station.twin.role, fault))
            reply = self._strike(client, fault, reply)
        self._queue(client, reply)
        self._answered = True

    def _queue(self, client: _Client, data: bytes) -> None:
        if data and client in self._clients:
            client.unsent += data
            self._unsent[client] = None

    def _strike(self, client: _Client, fault: LinkFault, reply: bytes) -> bytes:
        """Returns what is still to be sent of the reply."""
        station, cut = client.station, self._random.randrange(1, len(reply))
        match fault:
            case LinkFault.LATE:
                client.withheld += reply
            case LinkFault.SPLIT:
                self._queue(client, reply[:cut])
                self._send()
                time.sleep(_SPLIT_PAUSE)
                return reply[cut:]
            case LinkFault.GARBLED:
                return self._garbled(reply)
            case LinkFault.TRUNCATED:
                return reply[:cut]
            case LinkFault.DROPPED:
                self._drop(client)
            case LinkFault.SILENT:
                station.silent = True
            case LinkFault.RESET:
                station.twin.power_cycle()
                for each in [other for other in self._clients if other.station is station]:
                    self._drop(each)
            case LinkFault.TRIP if isinstance(station.twin, Supply):
                station.twin.trip()
                return reply
        return b""

    def _garbled(self, reply: bytes) -> bytes:
        """A block's data is spared: any byte is valid there, so no client could tell."""
        is_block = reply[:1] == b"#" and reply[1:2].isdigit()
        exposed = 2 + int(reply[1:2]) if is_block else len(reply) - 1
        place = self._random.choice([*range(exposed), len(reply) - 1])
        return reply[:place] + bytes([self._random.choice(_LINE_NOISE)]) + reply[place + 1 :]

    def _send(self) -> None:
        for client in list(self._unsent):
            try:
                client.unsent = client.unsent[client.socket.send(client.unsent) :]
            except BlockingIOError:
                pass
            except OSError:  # what it sent before it left is still to be read
                client.unsent = b""
            if not client.unsent:
                del self._unsent[client]
            if client.blocked != bool(client.unsent):
                client.blocked = not client.blocked
                events = selectors.EVENT_READ | selectors.EVENT_WRITE * client.blocked
                self._selector.modify(client.socket, events, client)
                self._ring()
