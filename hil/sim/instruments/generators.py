"""Function generators: the Keysight 33500B and the Rigol DG1000Z. Channel 1 drives the PWM pin.

A logic input sees only a rectangle, so every shape reaches the circuit as one: between its peaks,
and high for as long as the shape is above their middle.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np

from hil.sim.instruments.accuracy import deviation, skewed
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin, nothing
from hil.sim.ports import GeneratorDrive
from hil.sim.scpi import ScpiError, short_form
from hil.sim.scpi_values import SWITCH, Choice, Kind, Number, Text, count, unblock

_SOURCE_OHMS = 50
_PEAK_VOLTS = 10.0
_LEAST_SWING = 0.002
_SHORTEST_PULSE = 16e-9
_FREQUENCY = Number(1e-6, 30e6, "HZ", default=1e3)
_DUTY = Number(0.01, 99.99, "PCT", default=50)
_PHASE = Number(-360, 360, "DEG", default=0)
_LOAD = Number(1, 10_000, "OHM", default=50, endless=True)


@dataclass
class Channel:
    """`top` and `bottom` are open-circuit levels; the properties are as the load setting shows."""

    load: float
    top: float
    bottom: float
    on: bool = False
    shape: str = "SIN"
    polarity: str = "NORM"
    hertz: float = 1e3
    square: float = 50.0
    width: float = 1e-4
    hold: str = "WIDT"
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    burst_period: float = 0.01
    trigger_source: str = "IMM"
    waveform: str = ""
    sample_rate: float = 40e3
    waveforms: dict[str, list[float]] = field(default_factory=dict)

    @property
    def shown(self) -> float:
        return 1.0 if math.isinf(self.load) else self.load / (self.load + _SOURCE_OHMS)

    def _place(self, middle: float, swing: float) -> None:
        """Levels that do not fit are made to, with an error."""
        fitted = max(swing, _LEAST_SWING)
        room = _PEAK_VOLTS - (0 if self.shape == "DC" else fitted / 2)
        centre = min(max(middle, -room), room)
        self.top, self.bottom = centre + fitted / 2, centre - fitted / 2
        if not math.isclose(abs(centre - middle) + fitted, swing, abs_tol=1e-9):
            raise ScpiError(-221)

    @property
    def high(self) -> float:
        return self.top * self.shown

    @high.setter
    def high(self, volts: float) -> None:
        self.top = volts / self.shown
        if self.bottom > self.top - _LEAST_SWING * 0.999:
            self.bottom = self.top - _LEAST_SWING
            raise ScpiError(-221, "Settings conflict; low level changed due to high level")

    @property
    def low(self) -> float:
        return self.bottom * self.shown

    @low.setter
    def low(self, volts: float) -> None:
        self.bottom = volts / self.shown
        if self.top < self.bottom + _LEAST_SWING * 0.999:
            self.top = self.bottom + _LEAST_SWING
            raise ScpiError(-221, "Settings conflict; high level changed due to low level")

    @property
    def amplitude(self) -> float:
        return self.high - self.low

    @amplitude.setter
    def amplitude(self, volts: float) -> None:
        self._place((self.top + self.bottom) / 2, volts / self.shown)

    @property
    def offset(self) -> float:
        return (self.high + self.low) / 2

    @offset.setter
    def offset(self, volts: float) -> None:
        self._place(volts / self.shown, self.top - self.bottom)

    @property
    def frequency(self) -> float:
        return self.hertz

    @frequency.setter
    def frequency(self, hertz: float) -> None:
        if self.hold == "DCYC":
            self.width *= self.hertz / hertz
        self.hertz = hertz
        self.square_duty, self.pulse_width = self.square, self.width

    @property
    def period(self) -> float:
        return 1 / self.hertz

    @period.setter
    def period(self, seconds: float) -> None:
        self.frequency = 1 / seconds

    @property
    def square_duty(self) -> float:
        return self.square

    @square_duty.setter
    def square_duty(self, percent: float) -> None:
        least = 100 * _SHORTEST_PULSE * self.hertz
        self.square = min(max(percent, least), 100 - least)

    @property
    def pulse_width(self) -> float:
        return self.width

    @pulse_width.setter
    def pulse_width(self, seconds: float) -> None:
        self.width = min(max(seconds, _SHORTEST_PULSE), self.period - _SHORTEST_PULSE)

    @property
    def pulse_duty(self) -> float:
        return 100 * self.width * self.hertz

    @pulse_duty.setter
    def pulse_duty(self, percent: float) -> None:
        self.pulse_width = percent / 100 * self.period

    def level_span(self) -> Number:
        return Number(-_PEAK_VOLTS * self.shown, _PEAK_VOLTS * self.shown, "V", default=0)

    def amplitude_span(self) -> Number:
        return Number(_LEAST_SWING * self.shown, 2 * _PEAK_VOLTS * self.shown, "V", default=0.1)

    def rectangle(self) -> GeneratorDrive:
        top, bottom, middle = self.top, self.bottom, (self.top + self.bottom) / 2
        if self.shape in ("DC", "NOIS"):
            return GeneratorDrive(middle)
        hertz = self.hertz
        duty = {"SQU": self.square, "PULS": self.pulse_duty}.get(self.shape, 50) / 100
        if self.shape in ("ARB", "USER") and (points := self.waveforms.get(self.waveform)):
            above = np.array(points) > (max(points) + min(points)) / 2
            edges = int(np.count_nonzero(above & ~np.roll(above, 1)))
            top, bottom = (middle + (self.top - middle) * p for p in (max(points), min(points)))
            hertz = edges * (self.sample_rate / len(points) if self.shape == "ARB" else hertz)
            duty = float(above.mean()) if edges else 1.0
        return GeneratorDrive(top, bottom, hertz, 1 - duty if self.polarity == "INV" else duty)


class Generator(Twin):
    role = "generator"
    highest_suffix = 2
    shapes: ClassVar[str]

    def reset(self) -> None:
        self.outputs = [self.fresh(), self.fresh()]
        self._driven: object = ()

    def fresh(self) -> Channel:
        return Channel(load=50.0, top=0.1, bottom=-0.1)

    @property
    def channel(self) -> Channel:
        return self.outputs[(self.suffix or 1) - 1]

    def each(self, pattern: str, kind: Kind | Callable[[Channel], Kind], attribute: str) -> Table:
        return self.setting(pattern, kind, lambda: [self.channel], attribute)

    def commands(self) -> Table:
        volts, function = "[SOURce#]:VOLTage[:LEVel][:IMMediate]", "[SOURce#]:FUNCtion"
        pulse, burst = "[SOURce#][:FUNCtion]:PULSe", "[SOURce#]:BURSt"
        table = super().commands() | {
            **self.each("OUTPut#[:STATe]", SWITCH, "on"),
            **self.each("OUTPut#:LOAD", _LOAD, "load"),
            **self.each("OUTPut#:POLarity", Choice("NORMal INVerted"), "polarity"),
            **self.kept("OUTPut#:SYNC[:STATe]", SWITCH, True),
            **self.each(f"{function}[:SHAPe]", Choice(self.shapes), "shape"),
            **self.each("[SOURce#]:FREQuency[:FIXed]", _FREQUENCY, "frequency"),
            **self.each(f"{volts}[:AMPLitude]", Channel.amplitude_span, "amplitude"),
            **self.each(f"{volts}:OFFSet", Channel.level_span, "offset"),
            **self.each(f"{volts}:HIGH", Channel.level_span, "high"),
            **self.each(f"{volts}:LOW", Channel.level_span, "low"),
            **self.kept("[SOURce#]:VOLTage:UNIT", Choice("VPP"), "VPP"),
            **self.kept("[SOURce#]:PHASe", _PHASE, 0.0),
            **self.each(f"{function}:SQUare:DCYCle", _DUTY, "square_duty"),
            **self.kept(f"{function}:RAMP:SYMMetry", Number(0, 100), 100.0),
            **self.each(f"{pulse}:PERiod", Number(1 / 30e6, 1e6, "S", 1e-3), "period"),
            **self.each(f"{pulse}:WIDTh", Number(0, 1e6, "S", 1e-4), "pulse_width"),
            **self.each(f"{pulse}:DCYCle", Number(0, 100, "PCT", 10), "pulse_duty"),
            **self.each(f"{pulse}:HOLD", Choice("WIDTh DCYCle"), "hold"),
            **self.kept(f"{pulse}:TRANsition[:BOTH]", Number(8.4e-9, 1e-6, "S"), 1e-8),
            **self.each(f"{burst}[:STATe]", SWITCH, "burst"),
            **self.each(f"{burst}:MODE", Choice("TRIGgered GATed"), "burst_mode"),
            **self.each(f"{burst}:NCYCles", Number(1, 1e8, endless=True), "cycles"),
            **self.each(f"{burst}:INTernal:PERiod", Number(1e-6, 8000, "S"), "burst_period"),
            **self.kept(f"{burst}:PHASe", _PHASE, 0.0),
            **self.kept(f"{burst}:GATE:POLarity", Choice("NORMal INVerted"), "NORM"),
            "[SOURce#]:APPLy?": self._applied,
            "SYSTem:BEEPer[:IMMediate]": nothing,
            **self.kept("DISPlay:TEXT", Text(), '""'),
            "DISPlay:TEXT:CLEar": nothing,
        }
        for shape in ("SINusoid", "SQUare", "RAMP", "PULSe", "DC"):
            table[f"[SOURce#]:APPLy:{shape}"] = partial(self.apply, short_form(shape))
        return table

    def apply(
        self,
        shape: str,
        hertz: str = "DEF",
        swing: str = "DEF",
        offset: str = "0",
        phase: str = "0",
    ) -> None:
        channel = self.channel
        _PHASE.parse(phase)
        middle = channel.level_span().parse(offset)
        if shape != "DC":
            frequency, amplitude = _FREQUENCY.parse(hertz), channel.amplitude_span().parse(swing)
            channel.offset, channel.amplitude, channel.frequency = 0, amplitude, frequency
        channel.shape, channel.square, channel.burst = shape, 50.0, False
        channel.offset = middle

    def _applied(self) -> str:
        channel = self.channel
        numbers = map(self.show, (channel.frequency, channel.amplitude, channel.offset))
        return f'"{channel.shape} {",".join(numbers)}"'

    def report(self, error: ScpiError) -> None:
        super().report(error)
        self.changed()

    def _output(self) -> GeneratorDrive:
        ideal = self.outputs[0].rectangle()
        high, low = (skewed(v, 1, 0.002, self.model, "level") for v in (ideal.high, ideal.low))
        hertz = ideal.frequency * (1 + 2e-6 * deviation(self.model, "clock"))
        return GeneratorDrive(high, low, hertz, ideal.duty)

    def changed(self) -> None:
        channel = self.outputs[0]
        drive = self._output() if channel.on else None
        bursts = channel.burst and (channel.trigger_source, channel.cycles, channel.burst_period)
        if self._driven == (drive, bursts):
            return
        self._driven = drive, bursts
        self.background.stop()
        if not (drive and drive.frequency and bursts):
            self.ports.drive_generator(drive)
        elif channel.trigger_source in ("IMM", "INT") and channel.burst_mode == "TRIG":
            self.background.start(self._bursts(drive))
        else:
            self.ports.drive_generator(GeneratorDrive(drive.low))

    def _burst(self, drive: GeneratorDrive) -> Work[None]:
        self.ports.drive_generator(drive)
        if math.isfinite(cycles := self.outputs[0].cycles):
            yield round(cycles) / drive.frequency
            self.ports.drive_generator(GeneratorDrive(drive.low))

    def _bursts(self, drive: GeneratorDrive) -> Work[None]:
        channel = self.outputs[0]
        yield from self._burst(drive)
        while math.isfinite(channel.cycles):
            yield max(channel.burst_period - round(channel.cycles) / drive.frequency, 1e-6)
            yield from self._burst(drive)

    def trigger(self) -> Work[None]:
        if all(channel.trigger_source not in ("BUS", "MAN") for channel in self.outputs):
            raise ScpiError(-211)
        channel, drive = self.outputs[0], self._output()
        if channel.on and channel.burst and drive.frequency and not self.background.running:
            self.background.start(self._burst(drive))
        yield from ()

    def outputs_on(self) -> list[str]:
        return ["generator"] if self.outputs[0].on else []


class Keysight33500b(Generator):
    models = ("33500B", "33521B", "33522B")
    identity = "Agilent Technologies,33522B,SIM0000009,5.00-1.19-2.00-58-00"
    number_format = "+.15E"
    shapes = "SINusoid SQUare TRIangle RAMP PULSe NOISe ARBitrary DC"

    def commands(self) -> Table:
        arb = "[SOURce#]:FUNCtion:ARBitrary"
        sources = Choice("IMMediate EXTernal BUS")
        return super().commands() | {
            "*IDN?": lambda: self.identity.replace("33522B", self.model.replace("500", "522")),
            **self.each("TRIGger#:SOURce", sources, "trigger_source"),
            **self.kept("TRIGger#:SLOPe", Choice("POSitive NEGative"), "POS"),
            "TRIGger#": self.trigger,
            "[SOURce#]:DATA:VOLatile:CLEar": lambda: self.channel.waveforms.clear(),
            "[SOURce#]:DATA:ARBitrary": partial(self._upload, 1, "f4"),
            "[SOURce#]:DATA:ARBitrary:DAC": partial(self._upload, 32767, "i2"),
            arb: self._play,
            f"{arb}?": lambda: f'"{self.channel.waveform}"',
            **self.each(f"{arb}:SRATe", Number(1e-6, 250e6, "HZ", 40e3), "sample_rate"),
            **self.kept(f"{arb}:FILTer", Choice("NORMal STEP OFF"), "STEP"),
            **self.kept("[SOURce#]:FREQuency:MODE", Choice("CW FIXed"), "CW"),
        }

    def apply(
        self,
        shape: str,
        hertz: str = "DEF",
        swing: str = "DEF",
        offset: str = "0",
        phase: str = "0",
    ) -> None:
        super().apply(shape, hertz, swing, offset, phase)
        self.channel.on = True

    def _upload(self, full_scale: int, binary: str, name: str, first: str, *others: str) -> None:
        name = name.strip("\"'").upper()
        if first.startswith("#") and not others:
            data = unblock(first).encode("latin-1")
            if len(data) % int(binary[1]):
                raise ScpiError(-161)
            values = np.frombuffer(data, ">" + binary).tolist()
        else:
            values = [Number(-full_scale, full_scale).parse(text) for text in (first, *others)]
        if len(name) > 12 or len(values) < 8:
            raise ScpiError(-222)
        if name in self.channel.waveforms:
            raise ScpiError(786, "Specified arb waveform already exists")
        self.channel.waveforms[name] = [value / full_scale for value in values]

    def _play(self, name: str) -> None:
        name = name.strip("\"'").upper()
        if name not in self.channel.waveforms:
            raise ScpiError(785, "Specified arb waveform does not exist")
        self.channel.waveform = name


class Dg1000z(Generator):
    models = ("DG1000Z", "DG1022Z", "DG1062Z")
    identity = "Rigol Technologies,DG1062Z,SIM1ZA00000010,03.01.12"
    error_format = '{code},"{text}"'
    number_format = ".6E"
    booleans = ("OFF", "ON")
    shapes = "SINusoid SQUare RAMP PULSe NOISe USER DC"

    def fresh(self) -> Channel:
        return Channel(math.inf, 2.5, -2.5, width=5e-4, hold="DCYC", trigger_source="INT")

    def commands(self) -> Table:
        burst, data = "[SOURce#]:BURSt", "[SOURce#][:TRACe]:DATA"
        sources = Choice("INTernal EXTernal MANual")
        return super().commands() | {
            "*IDN?": lambda: self.identity.replace("DG1062Z", self.model.replace("000", "062")),
            **self.each("OUTPut#:IMPedance", _LOAD, "load"),
            "[SOURce#]:VOLTage[:LEVel][:IMMediate]:OFFSet?": self._show_offset,
            "[SOURce#]:APPLy?": self._applied,
            **self.each(f"{burst}:TRIGger:SOURce", sources, "trigger_source"),
            f"{burst}:TRIGger[:IMMediate]": self.trigger,
            **self.kept(f"{burst}:IDLE", Choice("FPT TOP CENTER BOTTOM"), "FPT"),
            f"{data}:POINts": self._set_length,
            f"{data}:VALue": self._set_point,
        }

    def _show_offset(self) -> str:
        return self.show(0.0 if self.channel.shape == "DC" else self.channel.offset)

    def _applied(self) -> str:
        channel = self.channel
        numbers = [
            self.show(v) for v in (channel.frequency, channel.amplitude, channel.offset, 0.0)
        ]
        if channel.shape == "DC":
            numbers = ["DEF", "DEF", numbers[2], "DEF"]
        return f'"{channel.shape.replace("PULS", "PULSE")},{",".join(numbers)}"'

    def _set_length(self, memory: str, length: str) -> None:
        name = Choice("VOLATILE").parse(memory)
        self.channel.waveforms[name] = [0.0] * int(count(8, 16384).parse(length))
        self.channel.waveform, self.channel.shape = name, "USER"

    def _set_point(self, memory: str, index: str, code: str) -> None:
        points = self.channel.waveforms.get(Choice("VOLATILE").parse(memory), [])
        place = int(count(1, len(points)).parse(index))
        points[place - 1] = count(0, 16383).parse(code) / 8191.5 - 1
