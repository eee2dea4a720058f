"""One run at a time on a bench. Each instrument has a lock, which dies with its holder."""

import getpass
import hashlib
import os
import socket
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pyvisa import rname

from hil.bench.file import BenchFile
from instruments.errors import BenchError

# Not the temporary folder, which differs between the users and services of one machine.
FOLDER = Path(os.environ["PROGRAMDATA"] if sys.platform == "win32" else "/tmp", "backlight-hil")
GUARDIAN_PATIENCE = 60.0
_POLL = 0.1


class BenchBusy(BenchError):
    """Another run has the bench, so nothing was sent to it."""


@contextmanager
def held(file: BenchFile, wait: float = 0.0) -> Iterator[None]:
    """Have the bench to ourselves, once the guardian of any killed run has done its work."""
    paths = _paths(file)
    deadline = time.monotonic() + wait
    with ExitStack() as stack:
        told = False
        while taken := _take_all(stack, paths, ".lock"):
            busy = f"{file.path}: the {taken} is in use by {_holder(paths[taken])}."
            if not time.monotonic() < deadline:
                cure = f"Waited {wait:g} s." if wait else "To wait for it, give --wait SECONDS."
                raise BenchBusy(f"{busy} {cure}")
            if not told:
                print(f"{busy} Waiting up to {wait:g} s.", file=sys.stderr, flush=True)
                told = True
            time.sleep(_POLL)
        for path in paths.values():
            _sign(path)
            stack.callback(_unsign, path)
        with guarded(file):
            pass
        yield


@contextmanager
def guarded(file: BenchFile) -> Iterator[None]:
    """A second lock, which a guardian holds for as long as it may yet switch the bench off."""
    paths = _paths(file)
    deadline = time.monotonic() + GUARDIAN_PATIENCE
    with ExitStack() as stack:
        while taken := _take_all(stack, paths, ".guard"):
            if time.monotonic() > deadline:
                raise BenchBusy(
                    f"{file.path}: the guardian of an earlier run still has the {taken}. "
                    "Check the bench by hand, and end the process hil.bench.guardian."
                )
            time.sleep(_POLL)
        yield


def address(resource: str) -> str:
    """The same for every spelling of one resource."""
    try:
        name = rname.parse_resource_name(resource)
    except ValueError:
        return resource.lower()
    if isinstance(name, rname.USBInstr):
        return f"usb::{name.serial_number}".lower()
    if not isinstance(name, rname.TCPIPSocket | rname.TCPIPInstr):
        return str(name).lower()
    host = name.host_address
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    within = name.port if isinstance(name, rname.TCPIPSocket) else name.lan_device_name
    return f"tcpip::{host}::{within}".lower()


def _paths(file: BenchFile) -> dict[str, Path]:
    """By role, in an order that all processes agree on, and with no suffix."""
    resources = {role: entry.resource for role, entry in file.entries.items()}
    resources["adapter"] = file.contents.adapter.resource
    roles = {
        hashlib.sha256(address(resource).encode()).hexdigest()[:24]: role
        for role, resource in resources.items()
    }
    return {roles[name]: FOLDER / name for name in sorted(roles)}


def _take_all(stack: ExitStack, paths: Mapping[str, Path], suffix: str) -> str | None:
    """All of the locks, or none and the role that someone else has."""
    with ExitStack() as some:
        for role, path in paths.items():
            try:
                with suppress(FileExistsError):
                    FOLDER.mkdir()
                    FOLDER.chmod(0o777)
                lock = FileLock(path.with_suffix(suffix), 0, mode=0o666, thread_local=False)
                some.enter_context(lock)
            except Timeout:
                return role
            except OSError as error:
                raise BenchError(
                    f"{FOLDER}: cannot lock the bench: {error.strerror}. "
                    "Let everyone who uses the bench write to that folder."
                ) from None
        stack.push(some.pop_all())
    return None


def _sign(path: Path) -> None:
    """Leave word of who we are. The command's arguments stay out: one might hold a password."""
    with suppress(OSError, KeyError):
        holder = f"{getpass.getuser()}, process {os.getpid()}, since {time.strftime('%F %T')}"
        handle, draft = tempfile.mkstemp(dir=FOLDER)
        with os.fdopen(handle, "w", encoding="utf-8", errors="replace") as note:
            note.write(f"{holder}, in {Path.cwd()}")
        Path(draft).chmod(0o644)
        Path(draft).replace(path)


def _unsign(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _holder(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return "another run"
