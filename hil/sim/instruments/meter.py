"""The integrating converter inside every multimeter and scanner."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from hil.sim.instruments.accuracy import MAINS_HZ, deviation, quantised, range_for, skewed
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import OVERLOAD, Choice, Kind, Number, Switch, unquote

Ranges = dict[float, tuple[float, float]]
"""By range: percent of reading and percent of range."""

KEYWORDS = {
    "VOLT": "VOLTage[:DC]",
    "CURR": "CURRent[:DC]",
    "RES": "RESistance",
    "FRES": "FRESistance",
    "TEMP": "TEMPerature",
}
OHMS: Ranges = {
    1e2: (0.01, 0.004),
    1e3: (0.01, 0.001),
    1e4: (0.01, 0.001),
    1e5: (0.01, 0.001),
    1e6: (0.01, 0.001),
    1e7: (0.04, 0.001),
    1e8: (0.8, 0.01),
}
RELAY_TIME = 0.006
_UNITS = {"VOLT": "V", "CURR": "A", "RES": "OHM", "FRES": "OHM"}
_OVER_RANGE = 1.2
_HUM_VOLTS = 20e-6
_DRIFT_VOLTS = 5e-6
_DRIFT_TIME = 600.0
_LEAD_OHMS = 0.4
_TYPE_K_VOLTS_PER_KELVIN = 41e-6


@dataclass
class Sense:
    """The settings of one function on one channel."""

    function: str
    range: float
    nplc: float
    auto: bool = True
    auto_zero: bool = True
    high_impedance: bool = False

    @property
    def aperture(self) -> float:
        return self.nplc / MAINS_HZ

    @aperture.setter
    def aperture(self, seconds: float) -> None:
        self.nplc = seconds * MAINS_HZ


class Meter(Twin):
    """Channel 0 is the front terminals. They lie across the first string's shunt on a multimeter.

    Nothing is wired to a current input.
    """

    ranges: ClassVar[dict[str, Ranges]]
    nplc: ClassVar[Number]
    speeds: ClassVar[dict[float, tuple[float, float]]]
    """By NPLC: resolution and RMS noise, in parts per million of the range."""

    def reset(self) -> None:
        super().reset()
        self.functions: dict[int, str] = {}
        self.senses: dict[tuple[int, str], Sense] = {}
        self.zero()

    def zero(self) -> None:
        """Without auto-zero, the offset drifts from now on."""
        self._zeroed = self.timeline.now

    def addressed(self) -> Iterable[int]:
        return self.channels or (0,)

    def sense(self, channel: int, function: str | None = None) -> Sense:
        function = function or self.functions.get(channel, "VOLT")
        if (channel, function) not in self.senses:
            scale = range_for(10, self.ranges.get(function, [0.1]))
            self.senses[channel, function] = Sense(function, scale, self.nplc.parse("DEF"))
        return self.senses[channel, function]

    def senses_of(self, function: str | None) -> list[Sense]:
        return [self.sense(channel, function) for channel in self.addressed()]

    def per(self, function: str | None, pattern: str, kind: Kind, attribute: str) -> Table:
        return self.setting(pattern, kind, partial(self.senses_of, function), attribute)

    def commands(self) -> Table:
        table: Table = super().commands() | {
            "[SENSe#]:FUNCtion[:ON]": self._set_function,
            "[SENSe#]:FUNCtion[:ON]?": lambda: ",".join(map(self.name, self.senses_of(None))),
        }
        for function, ranges in self.ranges.items():
            node = f"[SENSe#]:{KEYWORDS[function]}"
            span = Number(min(ranges), max(ranges), default=range_for(10, ranges))
            table |= {
                **self.per(function, f"{node}:RANGe[:UPPer]", span, "range"),
                f"{node}:RANGe[:UPPer]": partial(self.set_range, function),
                **self.per(function, f"{node}:RANGe:AUTO", Switch(once=True), "auto"),
                **self.per(function, f"{node}:NPLCycles", self.nplc, "nplc"),
                f"{node}:NPLCycles": partial(self._set_nplc, function),
            }
        return table

    def name(self, sense: Sense) -> str:
        return f'"{sense.function}"'

    def _set_function(self, text: str) -> None:
        self.select(Choice(" ".join(KEYWORDS.values())).parse(unquote(text)))

    def select(self, function: str) -> None:
        self.functions |= dict.fromkeys(self.addressed(), function)

    def range_named(self, function: str, text: str) -> float:
        ranges = self.ranges[function]
        return range_for(Number(0, max(ranges), _UNITS[function], 10).parse(text), ranges)

    def set_range(self, function: str, text: str) -> None:
        scale = self.range_named(function, text)
        for sense in self.senses_of(function):
            sense.range, sense.auto = scale, False

    def allowed_nplc(self, nplc: float) -> float:
        return float(range_for(nplc, self.speeds))

    def _set_nplc(self, function: str, text: str) -> None:
        nplc = self.allowed_nplc(self.nplc.parse(text))
        for sense in self.senses_of(function):
            sense.nplc = nplc

    def convert(self, sense: Sense, node: int | None) -> Work[float]:
        """Read one of the circuit's meter channels, or with None an input that is not wired."""
        since, window = self.timeline.now, sense.aperture
        yield window
        if sense.function in ("RES", "FRES"):
            value = math.inf if node is None else self.ports.meter_ohms(node)
            value += _LEAD_OHMS * (sense.function == "RES")
        elif sense.function == "CURR" or node is None:
            value = 0.0
        else:
            value = self.ports.meter_volts(node, since) + _hum(since, window)
            drift = 0 if sense.auto_zero else min((since - self._zeroed) / _DRIFT_TIME, 1)
            value += deviation(self.model, "zero") * _DRIFT_VOLTS * drift
        if sense.auto_zero:
            yield window
            self.zero()
        if sense.function == "TEMP":
            return 25 + value / _TYPE_K_VOLTS_PER_KELVIN if -0.007 < value < 0.054 else OVERLOAD
        return self._reading(sense, value)

    def _reading(self, sense: Sense, value: float) -> float:
        ranges = self.ranges[sense.function]
        if sense.auto and not 0.1 <= abs(value) / sense.range <= _OVER_RANGE:
            sense.range = range_for(value, ranges, _OVER_RANGE if value > sense.range else 1)
        scale = sense.range
        if abs(value) > scale * _OVER_RANGE:
            return math.copysign(OVERLOAD, value)
        gain, offset = ranges[scale]
        value = skewed(value, gain, offset * scale / 100, self.model, sense.function, scale)
        resolution, noise = self.speeds[range_for(sense.nplc, self.speeds)]
        return quantised(self.random.gauss(value, noise * scale / 1e6), resolution * scale / 1e6)


def _hum(since: float, window: float) -> float:
    """The mean of the mains pick-up, which is nothing over whole cycles."""
    turn = 2 * math.pi * MAINS_HZ
    swing = math.cos(turn * since) - math.cos(turn * (since + window))
    return _HUM_VOLTS * swing / (turn * window)


class Cards:
    """A multiplexer in slot 1, and the relays of docs/wiring.md in the slots after it."""

    INPUTS = tuple(range(101, 123))

    def __init__(self, meter: Meter, relays: tuple[int, ...]) -> None:
        self._meter = meter
        self.relays = relays
        self.closed: set[int] = set()
        self.input: int | None = None
        self.delays: dict[int, float] = {}

    @property
    def node(self) -> int | None:
        return self.input - 100 if self.input and self.input <= 120 else None

    def is_closed(self, channel: int) -> bool:
        return channel == self.input or channel in self.closed

    def connect(self, channel: int | None) -> None:
        self.input = channel
        ohms = 10e6
        if channel:
            sense = self._meter.sense(channel)
            ohms = 10e9 if sense.high_impedance and sense.range <= 10 else ohms
        self._meter.ports.connect_meter(self.node, ohms)

    def move(self, channels: Iterable[int], closed: bool) -> Work[None]:
        for channel in channels:
            if self.is_closed(channel) != closed:
                yield RELAY_TIME
                self._set(channel, closed)

    def set_delay(self, channels: Iterable[int], text: str) -> None:
        self.delays |= dict.fromkeys(channels, round(Number(0, 60, "S").parse(text), 3))

    def reset(self) -> None:
        self.delays.clear()
        self.connect(None)
        for channel in sorted(self.closed):
            self._set(channel, False)

    def _set(self, channel: int, closed: bool) -> None:
        if channel in self.INPUTS:
            self.connect(channel if closed else None)
            return
        (self.closed.add if closed else self.closed.discard)(channel)
        self._meter.ports.set_relay(self.relays.index(channel) + 1, closed)

    def close_only(self, channels: tuple[int, ...]) -> Work[None]:
        """Open the other relays of the same cards first."""
        slots = {channel // 100 for channel in channels}
        others = [n for n in sorted(self.closed) if n // 100 in slots and n not in channels]
        yield from self.move(others, False)
        yield from self.move(channels, True)

    def scan(self, channels: Iterable[int], keep: Callable[[int, float], None]) -> Work[None]:
        for channel in channels:
            yield RELAY_TIME
            self.connect(channel)
            if delay := self.delays.get(channel):
                yield delay
            keep(channel, (yield from self._meter.convert(self._meter.sense(channel), self.node)))
        self.connect(None)

    def named(self) -> tuple[int, ...]:
        """The channel list of the command in hand."""
        if self._meter.channels is None:
            raise ScpiError(-109)
        return self._meter.channels
