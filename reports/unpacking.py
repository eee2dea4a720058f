"""Opening a user's file, gzipped or not, within a size limit."""

import gzip
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from reports.errors import InputError

_MAX_RATIO = 200
_ANY_RATIO_BYTES = 20_000_000


@dataclass(frozen=True)
class Unpacked:
    path: Path
    file: IO[bytes]
    cut_short: bool = False
    """The gzip stream ended early, and `file` holds what came before."""

    def head(self, size: int) -> bytes:
        """The first bytes. The file is left at its start."""
        self.file.seek(0)
        data = self.file.read(size)
        self.file.seek(0)
        return data


@contextmanager
def unpacked(path: Path, max_bytes: int) -> Iterator[Unpacked]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    with file:
        if not file.seekable():
            raise InputError(f"{path}: not a regular file. Save the data to a file first.")
        size = path.stat().st_size
        check_size(path, size, size, max_bytes)
        plain = Unpacked(path, file)
        if plain.head(2) != b"\x1f\x8b":
            yield plain
            return
        with tempfile.TemporaryFile() as copy:
            cut_short = _gunzip(plain, copy, size, max_bytes)
            copy.seek(0)
            yield Unpacked(path, copy, cut_short)


def check_size(path: Path, packed: int, size: int, max_bytes: int) -> None:
    """Refuse a file that is too large, or that swells as no real data does."""
    if size > max_bytes:
        state = "" if size == packed else " once unpacked"
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 1e6:g} MB{state}. Split the file."
        )
    if size > max(_ANY_RATIO_BYTES, _MAX_RATIO * packed):
        raise InputError(
            f"{path}: unpacks to more than the limit of {_MAX_RATIO} times its size. "
            "If it is real data, save it uncompressed."
        )


def _gunzip(source: Unpacked, copy: IO[bytes], packed: int, max_bytes: int) -> bool:
    try:
        with gzip.GzipFile(fileobj=source.file) as stream:
            while chunk := stream.read1(1 << 20):
                check_size(source.path, packed, copy.tell() + len(chunk), max_bytes)
                copy.write(chunk)
    except EOFError:
        return True
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{source.path}: the gzip data is damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"{source.path}: cannot be unpacked: {error.strerror}.") from None
    return False
