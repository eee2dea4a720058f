"""Output files, which a reader sees whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reports.errors import InputError, StoreError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file beside `path`, which takes its place if the block ends well."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except FileExistsError as error:
        raise InputError(f"{path}: cannot be written: {error.filename} is not a folder.") from None
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def unwritable(path: Path, error: OSError) -> Exception:
    kind = StoreError if error.errno in (errno.ENOSPC, errno.EIO, errno.EFBIG) else InputError
    return kind(f"{path}: cannot be written: {error.strerror or error}.")
