"""Text files as people save them."""

import codecs
import re
from pathlib import Path

from reports.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_1252 = re.compile(r"[ÂÃÎ][\xa0-\xbf]|[^\0-\x7f]{5}|[À-ÿ]{4}")
"""Windows-1252 decodes nearly anything: these are damaged UTF-8, or another code page."""


def read_text(path: Path, *, max_bytes: int = 1_000_000) -> str:
    """The file's text, with LF line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB.")
    return decode(data, str(path))


def decode(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32 by their marks or zero bytes; Windows-1252 when it is none."""
    for encoding in candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if plausible(text, encoding):
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def plausible(text: str, encoding: str) -> bool:
    return "\0" not in text and not (encoding == "cp1252" and _NOT_1252.search(text))


def candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")
