"""What Keithley's touch-screen instruments share: named reading buffers, and the event log."""

import statistics
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import NOT_A_NUMBER, Choice, Number, count, unquote

_DEFAULT = '"defbuffer1"'
_ELEMENT = Choice("READing SOURce RELative CHANnel")
_SIZE = count(1, 6_000_000)


@dataclass(frozen=True, slots=True)
class Entry:
    reading: float
    time: float
    source: float = NOT_A_NUMBER
    channel: int = 0


class Buffered(Twin):
    error_depth = 1000
    error_format = '{code},"{text};0;0 0"'
    number_format = ".7G"

    def reset(self) -> None:
        super().reset()
        self.count = 1
        self.buffers: dict[str, deque[Entry]] = {
            name: deque(maxlen=100_000) for name in ("defbuffer1", "defbuffer2")
        }

    def entry(self) -> Work[Entry]:
        """Take one reading."""
        raise NotImplementedError

    def commands(self) -> Table:
        summaries: dict[str, Callable[[Sequence[float]], float]] = {
            "AVERage": statistics.fmean,
            "MAXimum": max,
            "MINimum": min,
            "STDDev": statistics.pstdev,
        }
        return super().commands() | {
            **self.kept("*LANG", Choice("SCPI"), "SCPI"),
            **self.own("[SENSe#]:COUNt", count(1, 300_000), "count"),
            "READ|MEASure?": self.read,
            "FETCh?": self._fetch,
            "TRACe:TRIGger": self.fill,
            "TRACe:MAKE": self._make,
            "TRACe:DELete": self._delete,
            "TRACe:CLEar": lambda name=_DEFAULT: self.buffer(name).clear(),
            "TRACe:POINts": self._resize,
            "TRACe:POINts?": lambda name=_DEFAULT: str(self.buffer(name).maxlen),
            "TRACe:ACTual[:END]?": lambda name=_DEFAULT: str(len(self.buffer(name))),
            "TRACe:ACTual:STARt?": lambda name=_DEFAULT: str(min(len(self.buffer(name)), 1)),
            "TRACe:DATA?": self._data,
            **{f"TRACe:STATistics:{k}?": partial(self._summary, f) for k, f in summaries.items()},
            "ABORt": self.background.stop,
            "TRIGger:STATe?": self._state,
            **self.kept("FORMat[:DATA]", Choice("ASCii"), "ASC"),
            **self.kept("FORMat:ASCii:PRECision", count(0, 16), 0),
            "SYSTem:CLEar": lambda: self.errors.clear(),
            "STATus:CLEar": self.clear_status,
            "SYSTem:ERRor:COUNt?": lambda: str(len(self.errors)),
            "SYSTem:LFRequency?": lambda: "50",
            "SYSTem:BEEPer[:IMMediate]": beep,
        }

    def complete(self) -> Work[None]:
        return self.background.finished()

    def buffer(self, name: str = _DEFAULT) -> deque[Entry]:
        if unquote(name) not in self.buffers:
            raise ScpiError(-224)
        return self.buffers[unquote(name)]

    def fill(self, name: str = _DEFAULT) -> Work[None]:
        buffer = self.buffer(name)
        yield from self.complete()
        for _ in range(self.count):
            buffer.append((yield from self.entry()))

    def read(self, name: str = _DEFAULT, *elements: str) -> Work[str]:
        yield from self.fill(name)
        return self._fetch(name, *elements)

    def _state(self) -> str:
        return "RUNNING;RUNNING;1" if self.background.running else "IDLE;IDLE;0"

    def _make(self, name: str, size: str, style: str = "") -> None:
        if unquote(name) in self.buffers:
            raise ScpiError(1115, "Parameter error: a buffer of that name exists")
        self.buffers[unquote(name)] = deque(maxlen=int(_SIZE.parse(size)))

    def _delete(self, name: str) -> None:
        self.buffer(name)
        if unquote(name).startswith("defbuffer"):
            raise ScpiError(-224)
        del self.buffers[unquote(name)]

    def _resize(self, size: str, name: str = _DEFAULT) -> None:
        self.buffer(name)
        self.buffers[unquote(name)] = deque(maxlen=int(_SIZE.parse(size)))

    def _filled(self, name: str) -> deque[Entry]:
        if not (buffer := self.buffer(name)):
            raise ScpiError(-230)
        return buffer

    def _summary(self, summary: Callable[[Sequence[float]], float], name: str = _DEFAULT) -> str:
        return f"{summary([entry.reading for entry in self._filled(name)]):.6E}"

    def _fetch(self, name: str = _DEFAULT, *elements: str) -> str:
        buffer = self._filled(name)
        return _fields(buffer[-1], buffer[0].time, elements)

    def _data(self, first: str, last: str, name: str = _DEFAULT, *elements: str) -> str:
        buffer = self.buffer(name)
        start = int(count(1, len(buffer)).parse(first))
        stop = int(count(start, len(buffer)).parse(last))
        rows = [_fields(buffer[n], buffer[0].time, elements) for n in range(start - 1, stop)]
        return ",".join(rows)


def _fields(entry: Entry, began: float, elements: Sequence[str]) -> str:
    fields = {
        "READ": f"{entry.reading:.6E}",
        "SOUR": f"{entry.source:.6E}",
        "REL": f"{entry.time - began:.6f}",
        "CHAN": str(entry.channel or ""),
    }
    return ",".join([fields[_ELEMENT.parse(element)] for element in elements or ["READ"]])


def beep(frequency: str, seconds: str) -> None:
    Number(20, 2e6, "HZ").parse(frequency)
    Number(0, 100, "S").parse(seconds)
