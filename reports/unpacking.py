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
        check_size(path, path.stat().st_size, max_bytes)
        plain = Unpacked(path, file)
        if plain.head(2) != b"\x1f\x8b":
            yield plain
            return
        with tempfile.TemporaryFile() as copy:
            cut_short = _gunzip(plain, copy, max_bytes)
            copy.seek(0)
            yield Unpacked(path, copy, cut_short)


def check_size(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{path}: holds more than the limit of {max_bytes / 1e6:g} MB. Split the file."
        )


def check_ratio(path: Path, packed: int, size: int) -> None:
    """Refuse what swells as no real data does."""
    if size > max(_ANY_RATIO_BYTES, _MAX_RATIO * packed):
        raise InputError(
            f"{path}: unpacks to more than the limit of {_MAX_RATIO} times its size. "
            "If it is real data, save it uncompressed."
        )


def _gunzip(source: Unpacked, copy: IO[bytes], max_bytes: int) -> bool:
    """Each stretch is judged as it comes, so that a bomb is refused at its start."""
    read = written = 0
    try:
        with gzip.GzipFile(fileobj=source.file) as stream:
            while chunk := stream.read1(1 << 20):
                copy.write(chunk)
                check_size(source.path, copy.tell(), max_bytes)
                if copy.tell() - written > _ANY_RATIO_BYTES:
                    check_ratio(source.path, source.file.tell() - read, copy.tell() - written)
                    read, written = source.file.tell(), copy.tell()
    except EOFError:
        return True
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{source.path}: the gzip data is damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"{source.path}: cannot be unpacked: {error.strerror}.") from None
    return False
