"""Bytes to and from an instrument, over pyvisa."""

import socket
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import pyvisa
from pyvisa.constants import ControlFlow, StatusCode

from instruments.errors import LinkError

LONGEST_LINE = 4096
_MAKING_A_MANAGER = threading.Lock()


class Transport(Protocol):
    """An open connection. Each failure is a `LinkError` that gives the bare cause."""

    def write(self, message: str) -> None:
        """Send one message, adding the terminator."""

    def read_line(self, patience: float = 0.0) -> str:
        """One whole line, less its terminator, waiting `patience` seconds beyond the timeout."""

    def read_bytes(self, count: int) -> bytes:
        """Exactly this many bytes, whatever they are."""

    def reopen(self) -> None:
        """Connect afresh, dropping what has arrived. A late reply may still follow."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class SerialPort:
    """A model's RS-232 settings as it leaves the factory. Every other interface uses LF."""

    baud: int = 9600
    terminator: str = "\n"
    xon_xoff: bool = False


class VisaTransport:
    def __init__(
        self,
        resource: str,
        *,
        library: str = "@py",
        timeout: float = 3.0,
        serial: SerialPort | None = None,
    ) -> None:
        self._name = resource
        self._library = library
        self._timeout = timeout
        self._serial = serial or SerialPort()
        self._terminator = b"\n"
        self._patience = 0.0
        self._resource: Any = None
        self.reopen()

    def write(self, message: str) -> None:
        data = message.encode("ascii") + self._terminator
        resource = self._open_resource()
        try:
            resource.write_raw(data)
        except Exception as error:
            raise self._failure(error) from error

    def read_line(self, patience: float = 0.0) -> str:
        line = self._read(LONGEST_LINE, patience, to_terminator=True)
        if not line.endswith(self._terminator):
            raise LinkError(f"a reply with no terminator, {line[:40]!r}")
        return line.decode("latin-1").strip("\r\n")

    def read_bytes(self, count: int) -> bytes:
        return self._read(count, 0.0, to_terminator=False)

    def reopen(self) -> None:
        self.close()
        try:
            # The manager is shared by the whole process, so it is never closed.
            with _MAKING_A_MANAGER:
                manager = pyvisa.ResourceManager(self._library)
            self._resource = manager.open_resource(
                self._name, open_timeout=round(self._timeout * 1000)
            )
            self._configure(self._resource)
        except Exception as error:
            self.close()
            raise self._failure(error) from error

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def _configure(self, resource: Any) -> None:
        terminator = "\n"
        resource.timeout = self._timeout * 1000
        self._patience = 0.0
        if isinstance(resource, pyvisa.resources.SerialInstrument):
            terminator = self._serial.terminator
            resource.baud_rate = self._serial.baud
            if self._serial.xon_xoff:
                resource.flow_control = ControlFlow.xon_xoff
        elif isinstance(resource, pyvisa.resources.TCPIPSocket):
            _tune_socket(resource)
        else:
            # Device clear frees an instrument that is stuck in a query. A socket has none, and
            # pyvisa-py's stand-in for it never returns once the peer has closed.
            with suppress(pyvisa.VisaIOError, NotImplementedError):
                resource.clear()
        resource.read_termination = resource.write_termination = terminator
        self._terminator = terminator.encode("ascii")

    def _read(self, count: int, patience: float, *, to_terminator: bool) -> bytes:
        resource = self._open_resource()
        try:
            if patience != self._patience:
                resource.timeout = (self._timeout + patience) * 1000
                self._patience = patience
            return bytes(resource.read_bytes(count, break_on_termchar=to_terminator))
        except Exception as error:
            raise self._failure(error) from error

    def _open_resource(self) -> Any:
        if self._resource is None:
            raise LinkError("the connection is closed")
        return self._resource

    def _failure(self, error: Exception) -> LinkError:
        # The backends raise VisaIOError, OSError, ValueError, their own classes and bare Exception.
        if getattr(error, "error_code", None) == StatusCode.error_timeout:
            return LinkError(f"no answer within {self._timeout + self._patience:.3g} s")
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return LinkError(" ".join(cause.split()).rstrip("."))


class _Socket(socket.socket):
    """Reports a closed peer, on which pyvisa-py would spin until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if not data:
            raise ConnectionResetError("the instrument closed the connection")
        return data


def _tune_socket(resource: Any) -> None:
    """Switch Nagle's algorithm off: it stalls a query after a write by 40 ms, and merges writes."""
    session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
    plain = getattr(session, "interface", None)
    if isinstance(plain, socket.socket):
        # pyvisa-py refuses the VISA attribute, so the option is set on its own socket.
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        session.interface = _Socket(plain.family, plain.type, fileno=plain.detach())
    else:
        resource.set_visa_attribute(pyvisa.constants.VI_ATTR_TCPIP_NODELAY, True)
