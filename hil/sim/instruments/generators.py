"""The Keysight 33500B and Rigol DG1000Z function generators. Channel 1 drives the PWM pin."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from hil.sim.instruments.accuracy import deviation, skewed
from hil.sim.instruments.generator_channel import Channel
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin, nothing
from hil.sim.ports import GeneratorDrive
from hil.sim.scpi import ScpiError, short_form
from hil.sim.scpi_values import SWITCH, Choice, Kind, Number, Text, count, unblock

_SHORT_BURST = 100
_FREQUENCY = Number(1e-6, 30e6, "HZ", default=1e3)
_DUTY = Number(0.01, 99.99, "PCT", default=50)
_PHASE = Number(-360, 360, "DEG", default=0)
_LOAD = Number(1, 10_000, "OHM", default=50, endless=True)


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
        table: Table = super().commands() | {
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
        """A short one goes edge by edge, as the circuit's own pulses keep no starting phase."""
        cycles = self.outputs[0].cycles
        if cycles <= _SHORT_BURST:
            for _ in range(round(cycles)):
                for level, share in ((drive.high, drive.duty), (drive.low, 1 - drive.duty)):
                    self.ports.drive_generator(GeneratorDrive(level))
                    yield share / drive.frequency
            return
        self.ports.drive_generator(drive)
        if math.isfinite(cycles):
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
