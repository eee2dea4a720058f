"""A run's transcript: where it is kept, and what a replay needs beside the traffic."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from hil.bench import file as bench_files
from hil.bench.file import BenchFile
from hil.bench.handler import Handler
from hil.chips.catalogue import Chip
from hil.settings import Settings
from instruments.clock import Clock
from instruments.transcript import Recorder, Replay, TranscriptError
from reports.errors import InputError
from reports.files import unwritable


@dataclass(frozen=True)
class _Header:
    software: str
    recorded: str
    settings: Settings
    bench_file: str


@contextmanager
def recording(file: BenchFile, settings: Settings, clock: Clock) -> Iterator[Recorder]:
    try:
        settings.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(settings.out, error) from None
    header = _Header(version("backlight-hil"), time.strftime("%FT%T%z"), settings, file.text)
    stem = f"transcript-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    written = TypeAdapter(_Header).dump_python(header, mode="json")
    recorder = Recorder(settings.out / f"{stem}.jsonl", clock, written)
    try:
        yield recorder
    finally:
        recorder.close()


def recorded(path: Path, out: Path) -> tuple[Settings, BenchFile]:
    """The settings of a recorded run, and a bench that answers as its bench did."""
    try:
        replay = Replay(path)
        header = TypeAdapter(_Header).validate_python(replay.header)
    except TranscriptError as error:
        raise InputError(str(error)) from None
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}, line 1: `{key}` is missing or damaged.") from None
    settings = replace(header.settings, out=out, transcript=False)
    file = bench_files.parse(header.bench_file, settings.bench)
    return settings, replace(file, replay=replay)


class TapedHandler:
    """Whether a board could be changed decides what a run does next, so it is recorded too."""

    def __init__(self, tape: Recorder | Replay, handler: Handler) -> None:
        self._tape = tape
        self._handler = handler

    def fit(self, chip: Chip) -> bool:
        return self._tape.call("handler", "fit", lambda: self._handler.fit(chip))

    def insert(self, chip: Chip, index: int, prompt: str) -> None:
        self._tape.call("handler", "insert", lambda: self._handler.insert(chip, index, prompt))
