"""What the scopes share: probes, the trigger, and an 8-bit record of the circuit's past."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hil.sim.instruments.accuracy import deviation
from hil.sim.instruments.task import Task, Work
from hil.sim.instruments.traces import COMPARISONS, MEASUREMENTS, Array, Trace
from hil.sim.instruments.twin import Table, Twin
from hil.sim.ports import HISTORY
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import OVERLOAD, SWITCH, Choice, Kind, Number

SOURCES = Choice("CHANnel1 CHANnel2 CHANnel3 CHANnel4")
CODES_PER_DIVISION = 25
_ATTENUATION = {1: 10, 2: 10, 3: 1, 4: 10}
_MEASURED_POINTS = 8000
_AUTO_TRIGGER_WAIT = 0.04
_LONGEST_RECORD = HISTORY / 2
_LOOK_PERIOD = HISTORY / 6
_OVERLAP = 1e-6  # so that no step falls between two searches for an edge
_OVERSAMPLING = 8


@dataclass
class Input:
    """Volts are as displayed, which is as at the tip only if `probe` matches the real probe."""

    number: int
    shown: bool
    scale: float
    offset: float = 0.0
    level: float = 0.0
    factor: float = 10.0
    coupling: str = "DC"
    inverted: bool = False

    @property
    def probe(self) -> float:
        return self.factor

    @probe.setter
    def probe(self, factor: float) -> None:
        ratio, self.factor = factor / self.factor, factor
        self.scale, self.offset = self.scale * ratio, self.offset * ratio
        self.level *= ratio

    @property
    def range(self) -> float:
        return 8 * self.scale

    @range.setter
    def range(self, volts: float) -> None:
        self.scale = volts / 8

    @property
    def gain(self) -> float:
        return self.factor / _ATTENUATION[self.number]


@dataclass
class Record:
    """It holds only what was displayed, at the settings of the moment."""

    trigger: float
    start: float
    """From the trigger."""
    span: float
    kind: str
    inputs: dict[int, Input]
    seed: int
    saved: dict[int, Array] = field(default_factory=dict)
    traces: dict[tuple[int, int], Trace] = field(default_factory=dict)


class Scope(Twin):
    role = "scope"
    setting_time = 0.005
    query_time = 0.030
    highest_suffix = 4
    divisions: ClassVar[int]
    middle_code: ClassVar[int]
    finest: ClassVar[float]
    """Volts per division, with a 1:1 probe."""
    offset_sign: ClassVar[int]
    """1 if the offset is the voltage at mid-screen, -1 if it is added to the signal."""

    def reset(self) -> None:
        self.inputs = {n: Input(n, shown=n == 1, scale=5.0) for n in _ATTENUATION}
        self.time_scale = 1e-4
        self.position = 0.0
        self.reference = "CENT"
        self.trigger_source = self.transfer_source = "CHAN1"
        self.slope = "POS"
        self.sweep = "AUTO"
        self.kind = "NORM"
        self.averages = 8
        self.running = True
        self.single = False
        self.began = self._looked = self.timeline.now
        self.triggered: float | None = None
        self.record: Record | None = None
        self._keeper = Task(self.timeline)

    def each(self, pattern: str, kind: Kind | Callable[[Input], Kind], attribute: str) -> Table:
        return self.setting(pattern, kind, lambda: [self.inputs[self.suffix or 1]], attribute)

    def scale_span(self, each: Input, divisions: int = 1) -> Number:
        return Number(self.finest * each.factor * divisions, 10 * each.factor * divisions, "V")

    def commands(self) -> Table:
        def offsets(each: Input) -> Number:
            reach = each.factor * (100 if each.scale / each.factor > 0.2 else 2)
            return Number(-reach, reach, "V", default=0)

        edge = "TRIGger[:EDGe|EDGE]"
        slopes = Choice("POSitive NEGative EITHer|RFALl")
        return super().commands() | {
            **self.each("CHANnel#:DISPlay", SWITCH, "shown"),
            **self.each("CHANnel#:PROBe", Number(0.01, 10_000), "probe"),
            **self.each("CHANnel#:SCALe", self.scale_span, "scale"),
            **self.each("CHANnel#:RANGe", lambda each: self.scale_span(each, 8), "range"),
            **self.each("CHANnel#:OFFSet", offsets, "offset"),
            **self.each("CHANnel#:COUPling", Choice("AC DC"), "coupling"),
            **self.each("CHANnel#:INVert", SWITCH, "inverted"),
            **self.kept("CHANnel#:VERNier", SWITCH, False),
            **self.own("TIMebase[:MAIN]:SCALe", Number(5e-9, 50, "S"), "time_scale"),
            **self.kept("TIMebase:MODE", Choice("MAIN"), "MAIN"),
            **self.own("ACQuire:TYPE", Choice("NORMal AVERage|AVERages HRESolution PEAK"), "kind"),
            **self.kept("TRIGger:MODE", Choice("EDGE"), "EDGE"),
            **self.own(f"{edge}:SOURce", SOURCES, "trigger_source"),
            **self.own(f"{edge}:SLOPe", slopes, "slope"),
            f"{edge}:LEVel": self._set_level,
            f"{edge}:LEVel?": lambda source="": self.show(self._triggering(source).level),
            **self.kept(f"{edge}:COUPling", Choice("DC"), "DC"),
            **self.kept("TRIGger:NREJect", SWITCH, False),
            **self.own("WAVeform:SOURce", SOURCES, "transfer_source"),
            "RUN": self.run,
            "STOP": self.stop,
            "SINGle": self.arm,
        }

    def _triggering(self, source: str = "") -> Input:
        return self.inputs[int(SOURCES.parse(source or self.trigger_source)[-1])]

    def _set_level(self, text: str, source: str = "") -> None:
        each = self._triggering(source)
        middle, reach = each.offset * self.offset_sign, 6 * each.scale
        each.level = Number(middle - reach, middle + reach, "V").parse(text)

    @property
    def span(self) -> float:
        return self.divisions * self.time_scale

    @span.setter
    def span(self, seconds: float) -> None:
        self.time_scale = seconds / self.divisions

    @property
    def start(self) -> float:
        """The left edge of the screen, from the trigger."""
        place = {"LEFT": 1, "RIGH": self.divisions - 1}.get(self.reference, self.divisions / 2)
        return self.position - place * self.time_scale

    @property
    def armed_at(self) -> float:
        """No trigger is taken until the time before it has been recorded."""
        return self.began + max(-self.start, 0)

    @property
    def armed(self) -> bool:
        return self.running and self.triggered is None and self.timeline.now >= self.armed_at

    def run(self) -> None:
        self.background.stop()
        self.running, self.single, self.triggered = True, False, None
        self.began = self.timeline.now

    def stop(self) -> None:
        self.look()
        self.background.stop()
        self.running = False

    def arm(self) -> None:
        self.run()
        self.single, self.record = True, None
        self.began += self.setting_time
        self._looked = self.began
        self.background.start(self._keep_looking())

    def force(self) -> None:
        self.look()
        if self.running and self.triggered is None:
            self.triggered = max(self.timeline.now, self.armed_at)

    def _keep_looking(self) -> Work[None]:
        while self.running:
            yield _LOOK_PERIOD
            self.look()

    def _edge(self, since: float) -> float | None:
        each = self._triggering()
        level = each.level / each.gain
        directions = {"POS": [True], "NEG": [False]}.get(self.slope, [True, False])
        edges = [self.ports.scope_edge(each.number, level, rising, since) for rising in directions]
        return min((edge for edge in edges if edge is not None), default=None)

    def look(self) -> None:
        """Catch up with what the trigger has seen."""
        now, after = self.timeline.now, max(self.start + self.span, 0)
        if not self.running or now < self.armed_at:
            return
        if not self.single:
            self._look_back(now - after)
            return
        if self.triggered is None:
            self.triggered = self._edge(max(self._looked - _OVERLAP, self.armed_at))
            self._looked = now
            impatient = self.armed_at + _AUTO_TRIGGER_WAIT
            if self.sweep == "AUTO" and now >= impatient:
                self.triggered = min(self.triggered or impatient, impatient)
        if self.triggered is not None and now >= self.triggered + after:
            self.running = False
            self._capture(self.triggered)

    def _look_back(self, latest: float) -> None:
        """While it runs, the screen shows a recent sweep whose trigger came by `latest`."""
        if latest < self.armed_at:
            return
        for reach in (self.span + _AUTO_TRIGGER_WAIT, _LOOK_PERIOD):
            edge = self._edge(max(latest - reach, self.armed_at, self.timeline.now - HISTORY / 2))
            if edge is not None and edge <= latest:
                self._capture(edge)
                return
            if self.sweep == "AUTO":
                self._capture(latest)
                return
        if self.triggered is not None and self.triggered <= latest:
            self._capture(self.triggered)
            self.triggered = None

    def _capture(self, trigger: float) -> None:
        inputs = {n: copy.copy(each) for n, each in self.inputs.items() if each.shown}
        seed = self.random.getrandbits(32)
        self.record = Record(trigger, self.start, self.span, self.kind, inputs, seed)
        self._keeper.start(self._save(self.record))

    def _save(self, record: Record) -> Work[None]:
        """Samples are taken from the circuit on request, or else just before it forgets them."""
        yield record.trigger + record.start + HISTORY * 0.9 - self.timeline.now
        if record is self.record and record.span <= _LONGEST_RECORD:
            record.saved = {n: self._tip(record, n, _MEASURED_POINTS) for n in record.inputs}

    def _tip(self, record: Record, channel: int, points: int) -> Array:
        if channel in record.saved:
            return record.saved[channel][np.arange(points) * _MEASURED_POINTS // points]
        clock = 1 + 50e-6 * deviation(self.model, "clock")
        offsets = (record.start + np.arange(points) * (record.span / points)) * clock
        times = np.clip(record.trigger + offsets, 0, self.timeline.now)
        return self.ports.scope_volts(channel, times)

    def trace(self, source: str, points: int = _MEASURED_POINTS) -> Trace | None:
        channel, record = int(source[-1]), self.record
        if record is None or channel not in record.inputs:
            return None
        if record.span > _LONGEST_RECORD:
            raise ScpiError(-221, f"The simulator records at most {_LONGEST_RECORD:g} s")
        if (channel, points) not in record.traces:
            record.traces[channel, points] = self._digitise(record, record.inputs[channel], points)
        return record.traces[channel, points]

    def _digitise(self, record: Record, each: Input, points: int) -> Trace:
        dense = max(min(_MEASURED_POINTS // points, _OVERSAMPLING), 1)
        dense = dense if record.kind in ("HRES", "PEAK") else 1
        volts = self._tip(record, each.number, points * dense).reshape(points, dense)
        if record.kind == "PEAK":
            volts = np.where(np.arange(points) % 2, volts.max(axis=1), volts.min(axis=1))
        else:
            volts = volts.mean(axis=1)
        if each.coupling == "AC":
            volts = volts - volts.mean()
        at_input = float(f"{each.scale / each.factor:.4g}")
        error = 0.02 * deviation(self.model, each.number)
        error += 0.01 * deviation(self.model, each.number, at_input)
        volts = volts * (each.gain * (1 + error) * (-1 if each.inverted else 1))
        middle, step = each.offset * self.offset_sign, each.scale / CODES_PER_DIVISION
        zero = 1.25 * deviation(self.model, "zero", each.number, at_input)
        fine = record.kind in ("HRES", "AVER")
        noise = math.hypot(0.5, 1e-4 * each.factor / step) / (4 if fine else 1)
        chance = np.random.default_rng([record.seed, each.number])
        codes = (volts - middle) / step + zero + chance.standard_normal(points) * noise
        codes = np.round(codes * 16) / 16 if fine else np.round(codes)
        lowest, highest = -127, 255 - self.middle_code
        clipped = bool(codes.min() < lowest or codes.max() > highest)
        volts = np.clip(codes, lowest, highest) * step + middle
        return Trace(volts, record.span / points, each.scale, clipped)

    def measure(self, item: str, *sources: str, factor: float = 1.0) -> str:
        self.look()
        traces = [self.trace(SOURCES.parse(source)) for source in sources]
        found = [trace for trace in traces if trace]
        if len(found) < len(traces):
            value = math.nan
        elif item in COMPARISONS:
            value = COMPARISONS[item](*found)
        else:
            value = MEASUREMENTS[item](found[0])
        return self.show(OVERLOAD if math.isnan(value) else float(value * factor))

    def transferred(self) -> tuple[Input, float, float]:
        """The settings of the record's channel, and its start and span."""
        channel = int(self.transfer_source[-1])
        if self.record and channel in self.record.inputs:
            return self.record.inputs[channel], self.record.start, self.record.span
        return self.inputs[channel], self.start, self.span
