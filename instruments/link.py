"""A conversation with one instrument, in which no answer can be taken for another's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from instruments.clock import Clock
from instruments.errors import LinkError
from instruments.replies import Parser, T
from instruments.transport import Transport

STALE_LINES = 16


class Link:
    """Any exchange that does not end cleanly, even by Ctrl-C, leaves the link distrusted.

    It then refuses queries until `resynchronise` has passed.
    """

    def __init__(
        self, connect: Callable[[], Transport], *, role: str, resource: str, clock: Clock
    ) -> None:
        self.role = role
        self.resource = resource
        self.identity = ""
        self.trusted = self._was_trusted = False
        self.seconds = 0.0
        """Bench time spent waiting on this instrument."""
        self._clock = clock
        self._identity_may_follow = self._closed = False
        with self._exchange("opening it"):
            self._transport = connect()

    def identify(self) -> None:
        """Learn the identity. It anchors every recovery, so it must come twice alike."""
        try:
            self._identify()
        except LinkError:
            with self._exchange("reopening it"):
                self._transport.reopen()
            self._identify()

    def resynchronise(self) -> None:
        """Reopen, and discard whatever arrives ahead of the answer to *IDN?."""
        self.trusted = False
        with self._exchange("reconnecting"):
            self._transport.reopen()
            self._transport.write("*IDN?")
            if not any(self._line() == self.identity for _ in range(STALE_LINES)):
                raise LinkError(f"it no longer answers as {self.identity}")
        self.trusted = self._identity_may_follow = True

    def write(self, message: str) -> None:
        with self._exchange(message):
            self._transport.write(message)

    def ask(self, query: str, parse: Parser[T], patience: float = 0.0) -> T:
        """`patience` is how long the instrument's own work may take, on top of the timeout."""
        with self._exchange(query):
            self._send_query(query)
            reply = self._line(patience)
            if self._identity_may_follow and query != "*IDN?":
                # Reopening a serial port does not cancel the answer to an earlier *IDN?.
                for _ in range(STALE_LINES):
                    if reply != self.identity:
                        break
                    reply = self._line(patience)
                self._identity_may_follow = False
            try:
                return parse(reply)
            except ValueError as error:
                raise LinkError(f"the reply {reply[:60]!r} is {error}") from None

    def ask_block(self, query: str, length: int, *, terminated: bool = True) -> bytes:
        """A definite-length block of the length expected. `terminated`: whether LF follows it."""
        with self._exchange(query):
            self._send_query(query)
            head = self._transport.read_bytes(2)
            if head[:1] != b"#" or head[1:] not in b"123456789":
                raise LinkError(f"the reply starts with {head!r}, not as a block")
            size = self._transport.read_bytes(int(head[1:]))
            if not size.isdigit() or int(size) != length:
                raise LinkError(f"a block of {size.decode('latin-1')!r} bytes in place of {length}")
            data = self._transport.read_bytes(length + terminated)
            if terminated and data[-1:] != b"\n":
                raise LinkError("the block does not end where its header says")
            return data[:length]

    def sleep(self, seconds: float) -> None:
        """Wait for the instrument."""
        self._clock.sleep(seconds)
        self.seconds += seconds

    def close(self) -> None:
        """For good: what a fixture's teardown sends after the safe state must not reconnect."""
        self.trusted, self._closed = False, True
        with suppress(LinkError):
            self._transport.close()

    def _identify(self) -> None:
        with self._exchange("*IDN?"):
            previous = ""
            for _ in range(STALE_LINES):
                self._transport.write("*IDN?")
                self.identity = self._line()
                if self.identity and self.identity == previous:
                    break
                previous = self.identity
            else:
                raise LinkError("its answer is empty or keeps changing")
        self.trusted = self._identity_may_follow = True

    def _send_query(self, query: str) -> None:
        if not self._was_trusted:
            raise LinkError("an earlier reply may still be on its way")
        self._transport.write(query)

    def _line(self, patience: float = 0.0) -> str:
        # A ThermoStream on RS-232 asks for service by sending a lone ^ at any moment.
        return self._transport.read_line(patience).strip("\r\n ^")

    @contextmanager
    def _exchange(self, doing: str) -> Iterator[None]:
        if self._closed:
            raise LinkError(f"{self.role} at {self.resource}: the run has closed it ({doing}).")
        self._was_trusted, self.trusted = self.trusted, False
        start = self._clock.now()
        try:
            yield
        except LinkError as error:
            raise LinkError(
                f"{self.role} at {self.resource}: {error} ({doing}). Check that it is switched on "
                "and connected, that `resource` is right, and that no other program is using it."
            ) from error
        finally:
            self.seconds += self._clock.now() - start
        self.trusted = self._was_trusted
