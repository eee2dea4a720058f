"""A transcript on disk: a line of JSON for its header, then one for each call to the bench."""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from instruments.errors import BenchError

FORMAT = "backlight-hil transcript"
VERSION = 1


class TranscriptError(BenchError):
    """A transcript cannot be written or read, or the program has departed from it."""


class Entry(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    at: float
    """Seconds from the start of the recording."""
    to: str
    call: str
    sent: dict[str, Any] = Field(default_factory=dict)
    got: Any = None
    error: str | None = None
    message: str = ""
    took: float = 0.0
    clock: list[float] = Field(default_factory=list)
    """What the program read from the clock since the call before."""


class _Codec(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def _plain(kind: Any) -> _Codec:
    checker: TypeAdapter[Any] = TypeAdapter(kind, config=ConfigDict(strict=True))
    return _Codec(lambda value: value, checker.validate_python)


def _byte(text: str) -> int:
    (value,) = bytes.fromhex(str.removeprefix(text, "0x"))
    return value


def _hex(value: int | None) -> str | None:
    return None if value is None else f"0x{value:02X}"


_NOTHING, _TEXT, _FLAG = _plain(None), _plain(str), _plain(bool)
_RESULTS = {
    "identity": _TEXT,
    "read_line": _TEXT,
    "read_bytes": _Codec(
        lambda data: base64.b64encode(data).decode("ascii"),
        lambda text: base64.b64decode(text, validate=True),
    ),
    "read": _Codec(_hex, _byte),
    "timed_read": _Codec(_hex, lambda text: None if text is None else _byte(text)),
    "read_burst": _Codec(lambda data: data.hex(" ").upper(), bytes.fromhex),
    "get_pin": _FLAG,
    "answers": _FLAG,
    "answers_after": _FLAG,
    "fit": _FLAG,
    "timed_write": _FLAG,
    "pulses": _plain(list[bool]),
    "set_frequency": _plain(float),
}

_ARGUMENTS: dict[str, Callable[[Any], Any]] = {
    "address": _hex,
    "register": _hex,
    "value": _hex,
    "high": bool,
    "scl": bool,
    "sda": bool,
    "steps": lambda steps: [[int(level), float(seconds)] for level, seconds in steps],
    "sample_after": lambda indices: sorted(map(int, indices)),
    "timing": asdict,
}


def written_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _ARGUMENTS[name](value) if name in _ARGUMENTS else value
        for name, value in arguments.items()
    }


def written_result(call: str, result: Any) -> Any:
    return _RESULTS.get(call, _NOTHING).write(result)


def header_line(header: Mapping[str, Any]) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, "header": dict(header)}) + "\n"


def entry_line(fields: Mapping[str, Any]) -> str:
    """The fields of an `Entry`, less those that are None. numpy's scalars count as numbers."""
    kept = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(kept, default=lambda scalar: scalar.item()) + "\n"


def read(path: Path) -> tuple[dict[str, Any], list[tuple[int, Entry]]]:
    """The header, and each entry with its line number and its result decoded."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TranscriptError(f"{path}: cannot read the transcript: {error.strerror}.") from error
    # An editor or a mail program may have added a byte-order mark, or changed the line ends.
    text = data.decode(json.detect_encoding(data), errors="replace")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, 1):
        if "\N{REPLACEMENT CHARACTER}" in line:  # The recorder writes only ASCII.
            raise TranscriptError(f"{path}, line {number}: this is not UTF-8 or UTF-16 text.")
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    header = _header(path, *(filled[0] if filled else (1, "")))
    entries = []
    for number, line in filled[1:]:
        try:
            entries.append((number, _entry(line)))
        except (ValueError, TypeError, RecursionError) as error:
            # A run that was killed may have left half a line, with no line end.
            if number == len(lines) and isinstance(error, json.JSONDecodeError):
                break
            raise TranscriptError(
                f"{path}, line {number}: the transcript is damaged ({_cause(error)}). "
                "Use the file as it was recorded."
            ) from error
    return header, entries


def _header(path: Path, number: int, line: str) -> dict[str, Any]:
    try:
        first = json.loads(line)
    except (ValueError, RecursionError):
        first = None
    match first:
        case {"format": name, "version": int(version), "header": dict(header)} if name == FORMAT:
            if version != VERSION:
                raise TranscriptError(
                    f"{path}, line {number}: the transcript has format {version}, but this "
                    f"program reads format {VERSION}. Upgrade backlight-hil."
                )
            return header
    raise TranscriptError(f"{path}, line {number}: this is not the header of a transcript.")


def _entry(line: str) -> Entry:
    entry = Entry.model_validate(json.loads(line))
    if entry.error is None:
        try:
            entry.got = _RESULTS.get(entry.call, _NOTHING).read(entry.got)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{entry.got!r:.40} is no result of {entry.call}") from error
    return entry


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not JSON at column {error.colno}"
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{first['loc'][0]}: {first['msg']}" if first["loc"] else "not a JSON object"
    return str(error)
