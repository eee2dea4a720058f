"""What a worker tells the controller. It travels as JSON, so the controller runs none of it."""

import json
from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from reports.records import BenchInfo, PartVerdict, TestRecord

ALIVE, GO, STOP, ANSWER = "alive", "go", "stop", "answer"
"""All that the controller says: it is there, power up, end now, and a prompt has been answered."""
HEARTBEAT = 1.0


@dataclass(frozen=True)
class Alive:
    pass


@dataclass(frozen=True)
class Said:
    line: str


@dataclass(frozen=True)
class Asked:
    prompt: str


@dataclass(frozen=True)
class Selected:
    tests: dict[str, list[tuple[str, str]]]
    """The name and family of each, by chip."""


@dataclass(frozen=True)
class Opened:
    bench: BenchInfo


@dataclass(frozen=True)
class Tested:
    chip: str
    record: TestRecord


@dataclass(frozen=True)
class Judged:
    chip: str
    verdict: PartVerdict


@dataclass(frozen=True)
class Transcript:
    name: str
    text: str


@dataclass(frozen=True)
class Finished:
    trouble: str
    refused: bool = False
    """The trouble is a wrong call or file."""
    bench_seconds: float = 0.0


Message = Alive | Said | Asked | Selected | Opened | Tested | Judged | Transcript | Finished


def encode(message: Message) -> str:
    return json.dumps([type(message).__name__, message], default=_plain)


def decode(text: str) -> Message:
    kind, fields = json.loads(text)
    return _readers()[kind].validate_python(fields)


@cache
def _readers() -> dict[str, TypeAdapter[Message]]:
    return {kind.__name__: TypeAdapter(kind) for kind in get_args(Message)}


def _plain(value: Any) -> object:
    """A record, or one of numpy's arrays or numbers."""
    return vars(value) if is_dataclass(value) else value.tolist()
