"""Source-measure units: the Keithley 2400, and the 2450 with its different dialect."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from hil.sim.instruments.accuracy import MAINS_HZ, quantised, range_for, skewed
from hil.sim.instruments.buffers import Buffered, Entry, beep
from hil.sim.instruments.task import Task, Work
from hil.sim.instruments.twin import Table, Twin, nothing
from hil.sim.ports import SmuDrive, Terminals
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import (
    NOT_A_NUMBER,
    OVERLOAD,
    SWITCH,
    Choice,
    Kind,
    Number,
    Switch,
    count,
    unquote,
)

# By range: the source's percent and offset, then the meter's.
Ranges = dict[float, tuple[float, float, float, float]]
_VOLTS: Ranges = {
    0.2: (0.02, 600e-6, 0.012, 300e-6),
    2.0: (0.02, 600e-6, 0.012, 300e-6),
    20.0: (0.02, 2.4e-3, 0.015, 1.5e-3),
    200.0: (0.02, 24e-3, 0.015, 10e-3),
}
_AMPS: Ranges = {
    1e-6: (0.035, 600e-12, 0.029, 300e-12),
    1e-5: (0.033, 2e-9, 0.027, 700e-12),
    1e-4: (0.031, 20e-9, 0.025, 6e-9),
    1e-3: (0.034, 200e-9, 0.027, 60e-9),
    1e-2: (0.045, 2e-6, 0.035, 600e-9),
    1e-1: (0.066, 20e-6, 0.055, 6e-6),
    1.0: (0.27, 900e-6, 0.22, 570e-6),
}
_REACH = 1.05
_OUTPUT_RELAY_TIME = 0.015
_KEYWORDS = {"VOLT": "VOLTage", "CURR": "CURRent"}
_FUNCTION = Choice("VOLTage[:DC] CURRent[:DC] RESistance")
_OFF_STATE = Choice("NORMal HIMPedance ZERO GUARd")
_NPLC = Number(0.01, 10, default=1)
_DELAY = Number(0, 9999.999, "S")


@dataclass
class Quantity:
    """The settings of voltage or of current, as it is forced and as it is measured."""

    unit: str
    ranges: Ranges
    compliance: float
    level: float = 0.0
    source_range: float = 0.0
    source_auto: bool = True
    sense_range: float = 0.0
    sense_auto: bool = True
    nplc: float = 1.0
    auto_zero: bool = True
    read_back: bool = True
    delay: float = 0.0
    off_state: str = "NORM"

    def __post_init__(self) -> None:
        self.source_range = self.sense_range = self.fit(self.compliance)

    def fit(self, value: float) -> float:
        return range_for(value, self.ranges, _REACH)

    def span(self, top: float | None = None) -> Number:
        reach = (top or max(self.ranges)) * _REACH
        return Number(-reach, reach, self.unit, default=0)

    @property
    def limit(self) -> float:
        """A fixed measure range below the compliance clamps the source."""
        reach = math.inf if self.sense_auto else self.sense_range * _REACH
        return min(abs(self.compliance), reach)


class Smu(Twin):
    role = "smu"
    setting_time = query_time = 0.007
    volt_ranges: ClassVar[Ranges] = _VOLTS
    amp_ranges: ClassVar[Ranges] = _AMPS

    def reset(self) -> None:
        super().reset()
        self.quantities = {
            "VOLT": Quantity("V", self.volt_ranges, 21.0),
            "CURR": Quantity("A", self.amp_ranges, 105e-6),
        }
        self.forces = "VOLT"
        self.on = False
        self.terminals = "FRON"
        self._driven: tuple[SmuDrive | None] | None = None
        self._relay = Task(self.timeline)

    @property
    def forced(self) -> Quantity:
        return self.quantities[self.forces]

    @property
    def limited(self) -> Quantity:
        return self.quantities["CURR" if self.forces == "VOLT" else "VOLT"]

    def per(self, name: str, pattern: str, kind: Kind, attribute: str) -> Table:
        return self.setting(pattern, kind, lambda: [self.quantities[name]], attribute)

    def commands(self) -> Table:
        table = super().commands() | {
            **self.own("SOURce#:FUNCtion[:MODE]", Choice("VOLTage CURRent"), "forces"),
            **self.own("OUTPut#[:STATe]", SWITCH, "on"),
            "ROUTe:TERMinals": self._change_terminals,
            "ROUTe:TERMinals?": lambda: self.terminals,
        }
        for name, keyword in _KEYWORDS.items():
            source, sense = f"SOURce#:{keyword}", f"[SENSe#]:{keyword}[:DC]"
            span = self.quantities[name].span()
            level = f"{source}[:LEVel][:IMMediate][:AMPLitude]"
            table |= {
                **self.per(name, level, span, "level"),
                level: partial(self._set_level, name),
                f"{source}:RANGe": partial(self._set_source_range, name),
                f"{source}:RANGe?": partial(self._show_range, name, "source_range"),
                **self.per(name, f"{source}:RANGe:AUTO", SWITCH, "source_auto"),
                f"{sense}:RANGe[:UPPer]": partial(self.set_sense_range, name),
                f"{sense}:RANGe[:UPPer]?": partial(self._show_range, name, "sense_range"),
                **self.per(name, f"{sense}:RANGe:AUTO", SWITCH, "sense_auto"),
            }
        return table

    def _change_terminals(self, text: str) -> None:
        terminals = Choice("FRONt REAR").parse(text)
        self.on &= terminals == self.terminals
        self.terminals = terminals

    def _show_range(self, name: str, attribute: str) -> str:
        return self.show(getattr(self.quantities[name], attribute))

    def _set_level(self, name: str, text: str) -> None:
        quantity = self.quantities[name]
        top = None if quantity.source_auto else quantity.source_range
        quantity.level = quantity.span(top).parse(text)

    def _set_source_range(self, name: str, text: str) -> None:
        quantity = self.quantities[name]
        quantity.source_range, quantity.source_auto = self.range_named(quantity, text), False
        reach = quantity.source_range * _REACH
        quantity.level = min(max(quantity.level, -reach), reach)

    def range_named(self, quantity: Quantity, text: str) -> float:
        lowest = text.upper().startswith("MIN")
        return quantity.fit(0 if lowest else quantity.span().parse(text))

    def set_sense_range(self, name: str, text: str) -> None:
        quantity = self.quantities[name]
        quantity.sense_range, quantity.sense_auto = self.range_named(quantity, text), False

    def compliance_span(self, name: str) -> Number:
        quantity = self.quantities[name]
        least = (min(quantity.ranges) if quantity.sense_auto else quantity.sense_range) / 1000
        default = 21.0 if name == "VOLT" else 105e-6
        return Number(least, quantity.span().high, quantity.unit, default)

    def compliance(self, name: str, pattern: str) -> Table:
        def tripped() -> str:
            holds = self.on and self.limited is self.quantities[name]
            return self.show(holds and self.ports.smu_terminals(self.timeline.now).limited)

        return {
            **self.setting(
                f"{pattern}[:LEVel]",
                lambda _: self.compliance_span(name),
                lambda: [self.quantities[name]],
                "compliance",
            ),
            f"{pattern}:TRIPped?": tripped,
        }

    def changed(self) -> None:
        if self.forced.source_auto:
            self.forced.source_range = self.forced.fit(self.forced.level)
        drive = self.on_drive() if self.on else self._off_drive()
        if not self.on:
            self._relay.stop()
        if self._driven == (drive,) or self._relay.running:
            return
        if self.on and self._driven == (None,):
            self._relay.start(self._close_relay())
        else:
            self._drive(drive)

    def _drive(self, drive: SmuDrive | None) -> None:
        self._driven = (drive,)
        self.ports.drive_smu(drive)

    def _close_relay(self) -> Work[None]:
        yield _OUTPUT_RELAY_TIME
        if self.on:
            self._drive(self.on_drive())

    def on_drive(self) -> SmuDrive:
        forced, limit = self.forced, self.limited.limit
        scale = forced.source_range
        level = quantised(forced.level, scale / (40_000 if self.forces == "VOLT" else 20_000))
        level = skewed(level, *forced.ranges[scale][:2], self.model, "source", forced.unit, scale)
        if self.forces == "VOLT":
            return SmuDrive("volts", level, min(limit, 0.105) if scale > 20 else limit)
        return SmuDrive("amps", level, min(limit, 21.0) if scale > 0.1 else limit)

    def _off_drive(self) -> SmuDrive | None:
        state, amps = self.forced.off_state, self.quantities["CURR"]
        if state == "HIMP":
            return None
        if state == "GUAR":
            return SmuDrive("amps", 0.0, 0.005 * self.quantities["VOLT"].sense_range)
        least = 0.005 * (amps.source_range if self.forces == "CURR" else amps.sense_range)
        return SmuDrive("volts", 0.0, max(least, amps.limit) if state == "ZERO" else least)

    def convert(self, settings: Quantity, delay: float) -> Work[Terminals]:
        """Auto-zero follows the signal's conversion with those of zero and the reference."""
        yield delay
        since, window = self.timeline.now, settings.nplc / MAINS_HZ
        yield window
        terminals = self.ports.smu_terminals(since)
        if settings.auto_zero:
            yield 2 * window
        return terminals

    def reading(self, name: str, terminals: Terminals, nplc: float) -> float:
        quantity = self.quantities[name]
        value = terminals.volts if name == "VOLT" else terminals.amps
        if quantity is self.forced:
            scale = quantity.source_range
        else:
            if quantity.sense_auto:
                quantity.sense_range = quantity.fit(min(abs(value), quantity.compliance))
            scale = quantity.sense_range
        if abs(value) > scale * 1.055:
            return math.copysign(OVERLOAD, value)
        value = skewed(value, *quantity.ranges[scale][2:], self.model, "sense", name, scale)
        noise = scale * 3e-6 / (math.sqrt(nplc) if nplc >= 1 else nplc)
        return quantised(self.random.gauss(value, noise), scale * 1e-6)

    def resistance(self, terminals: Terminals, nplc: float) -> float:
        volts, amps = (self.reading(name, terminals, nplc) for name in _KEYWORDS)
        return volts / amps if amps and max(abs(volts), abs(amps)) < OVERLOAD else OVERLOAD

    def outputs_on(self) -> list[str]:
        return ["smu"] if self.on else []


class Keithley2400(Smu):
    models = ("2400",)
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIM0003,C30   Mar 17 2006 09:29:29/A02  /K/J"
    error_depth = 10
    error_format = '{code},"{text}"'
    number_format = "+.6E"
    _ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")

    def reset(self) -> None:
        super().reset()
        self.measures = {"CURR"}
        self.concurrent = True
        self.elements = set(self._ELEMENTS)
        self.triggers = self.arms = 1
        self.delay = self.trigger_delay = 0.0
        self.auto_delay = True
        self.four_wire = self.auto_off = self.filter = False
        self.filter_count = 10
        self._readings: list[dict[str, float]] = []

    def both(self, pattern: str, kind: Kind, attribute: str) -> Table:
        """A setting that the 2450 keeps for each function, but this model only once."""
        return {
            **self.per("VOLT", pattern, kind, attribute),
            pattern: self.setting(pattern, kind, lambda: list(self.quantities.values()), attribute)[
                pattern
            ],
        }

    def commands(self) -> Table:
        table = super().commands() | {
            **self.both("[SENSe#]:VOLTage|CURRent|RESistance[:DC]:NPLCycles", _NPLC, "nplc"),
            **self.both("SYSTem:AZERo[:STATe]", Switch(once=True), "auto_zero"),
            **self.both("OUTPut#:SMODe", _OFF_STATE, "off_state"),
            "[SENSe#]:FUNCtion[:ON]": self._measure_also,
            "[SENSe#]:FUNCtion[:ON]?": self._show_functions,
            "[SENSe#]:FUNCtion[:ON]:ALL": lambda: self._measure_also("'VOLT'", "'CURR'", "'RES'"),
            "[SENSe#]:FUNCtion:OFF": self._measure_not,
            "[SENSe#]:FUNCtion:OFF:ALL": lambda: self.measures.clear(),
            "[SENSe#]:FUNCtion:CONCurrent": self._set_concurrent,
            "[SENSe#]:FUNCtion:CONCurrent?": lambda: self.show(self.concurrent),
            **self.own("[SENSe#]:AVERage[:STATe]", SWITCH, "filter"),
            **self.own("[SENSe#]:AVERage:COUNt", count(1, 100), "filter_count"),
            **self.kept("[SENSe#]:AVERage:TCONtrol", Choice("REPeat MOVing"), "REP"),
            **self.kept("[SENSe#]:RESistance:MODE", Choice("MANual AUTO"), "MAN"),
            **self.kept("[SENSe#]:RESistance:RANGe[:UPPer]", Number(0, 2.1e8, "OHM"), 2.1e5),
            **self.kept("[SENSe#]:RESistance:RANGe:AUTO", SWITCH, True),
            **self.kept("SOURce#:VOLTage|CURRent:MODE", Choice("FIXed"), "FIX"),
            **self.own("SOURce#:DELay", _DELAY, "delay"),
            "SOURce#:DELay": self._set_delay,
            **self.own("SOURce#:DELay:AUTO", SWITCH, "auto_delay"),
            **self.own("SOURce#:CLEar:AUTO", SWITCH, "auto_off"),
            **self.own("TRIGger[:SEQuence#]:DELay", _DELAY, "trigger_delay"),
            **self.own("TRIGger[:SEQuence#]:COUNt", count(1, 2500), "triggers"),
            **self.own("ARM[:SEQuence#][:LAYer#]:COUNt", count(1, 2500), "arms"),
            **self.kept("TRIGger|ARM[:SEQuence#]:SOURce", Choice("IMMediate"), "IMM"),
            "TRIGger:CLEar": nothing,
            "FORMat:ELEMents[:SENSe#]": self._set_elements,
            "FORMat:ELEMents[:SENSe#]?": lambda: ",".join(self._chosen()),
            **self.kept("FORMat[:DATA]", Choice("ASCii"), "ASC"),
            "INITiate[:IMMediate]": self._initiate,
            "ABORt": self.background.stop,
            "FETCh?": self._fetch,
            "READ?": self._read,
            "MEASure?": partial(self._measure, None),
            **self.own("SYSTem:RSENse", SWITCH, "four_wire"),
            **self.kept("SYSTem:LFRequency", count(50, 60), MAINS_HZ),
            **self.kept("SYSTem:BEEPer:STATe", SWITCH, True),
            "SYSTem:BEEPer[:IMMediate]": beep,
            "SYSTem:CLEar": self.errors.clear,
            **self.kept("DISPlay:ENABle", SWITCH, True),
        }
        for name, keyword in (_KEYWORDS | {"RES": "RESistance"}).items():
            table[f"CONFigure:{keyword}[:DC]"] = partial(self._configure, name)
            table[f"MEASure:{keyword}[:DC]?"] = partial(self._measure, name)
        for name, keyword in _KEYWORDS.items():
            table |= self.compliance(name, f"[SENSe#]:{keyword}[:DC]:PROTection")
        return table

    def complete(self) -> Work[None]:
        return self.background.finished()

    def changed(self) -> None:
        for quantity in self.quantities.values():
            quantity.sense_range = min(quantity.sense_range, quantity.fit(quantity.compliance))
        super().changed()

    def set_sense_range(self, name: str, text: str) -> None:
        quantity = self.quantities[name]
        if quantity is self.forced:
            raise ScpiError(823, "Invalid with source read-back on")
        if self.range_named(quantity, text) > quantity.fit(quantity.compliance):
            raise ScpiError(824, "Cannot exceed compliance range")
        super().set_sense_range(name, text)

    def _set_delay(self, text: str) -> None:
        self.delay, self.auto_delay = _DELAY.parse(text), False

    def _set_concurrent(self, text: str) -> None:
        self.concurrent = SWITCH.parse(text)
        if not self.concurrent:
            self.measures = {"VOLT"}

    def _measure_also(self, first: str, *others: str) -> None:
        named = {_FUNCTION.parse(unquote(text)) for text in (first, *others)}
        self.concurrent |= len(named) > 1
        self.measures = self.measures | named if self.concurrent else named

    def _measure_not(self, first: str, *others: str) -> None:
        self.measures -= {_FUNCTION.parse(unquote(text)) for text in (first, *others)}

    def _show_functions(self) -> str:
        names = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(text for name, text in names.items() if name in self.measures) or '""'

    def _set_elements(self, first: str, *others: str) -> None:
        element = Choice("VOLTage CURRent RESistance TIME STATus")
        self.elements = {element.parse(text) for text in (first, *others)}

    def _chosen(self) -> list[str]:
        return [element for element in self._ELEMENTS if element in self.elements]

    def _configure(self, name: str | None) -> None:
        if name:
            self._measure_also(f"'{name}'")
        if name in self.quantities:
            self.quantities[name].sense_auto = True
        for quantity in self.quantities.values():
            quantity.nplc = 1.0
        self.triggers = self.arms = 1
        self.on = True
        self.changed()

    def _measure(self, name: str | None) -> Work[str]:
        self._configure(name)
        return self._read()

    def _read(self) -> Work[str]:
        yield from self._initiate()
        return (yield from self._fetch())

    def _initiate(self) -> Work[None]:
        yield from self.complete()
        if not (self.on or self.auto_off):
            raise ScpiError(803, "Not permitted with OUTPUT off")
        self._readings = []
        self.background.start(self._sweep())

    def _sweep(self) -> Work[None]:
        self.on = True
        self.changed()
        repeats = self.filter_count if self.filter else 1
        for _ in range(self.triggers * self.arms):
            delay = self.trigger_delay + (0 if self.auto_delay else self.delay)
            taken = []
            for repeat in range(repeats):
                taken.append((yield from self.convert(self.forced, 0 if repeat else delay)))
            volts, amps = sum(t.volts for t in taken), sum(t.amps for t in taken)
            mean = Terminals(volts / repeats, amps / repeats, taken[-1].limited)
            self._readings.append(self._fields(mean, self.forced.nplc * repeats))
        self.on &= not self.auto_off
        self.changed()

    def _fields(self, terminals: Terminals, nplc: float) -> dict[str, float]:
        fields = dict.fromkeys(self._ELEMENTS, NOT_A_NUMBER)
        fields[self.forces] = float(self.forced.level)
        for name in _KEYWORDS:
            if name in self.measures:
                fields[name] = self.reading(name, terminals, nplc)
        if "RES" in self.measures:
            fields["RES"] = self.resistance(terminals, nplc)
        by_range = self.limited.limit < self.limited.compliance * (1 - 1e-9)
        bits = {
            0: OVERLOAD in (abs(fields["VOLT"]), abs(fields["CURR"])),
            1: self.filter,
            2: self.terminals == "FRON",
            3: terminals.limited and not by_range,
            11: "VOLT" in self.measures,
            12: "CURR" in self.measures,
            13: "RES" in self.measures,
            14: self.forces == "VOLT",
            15: self.forces == "CURR",
            16: terminals.limited and by_range,
            22: self.four_wire,
        }
        fields["STAT"] = float(sum(flag << bit for bit, flag in bits.items()))
        fields["TIME"] = self.timeline.now
        return fields

    def _fetch(self) -> Work[str]:
        yield from self.complete()
        if not self._readings:
            raise ScpiError(-230)
        chosen = self._chosen()
        return ",".join([self.show(row[name]) for row in self._readings for name in chosen])


class Keithley2450(Smu, Buffered):
    models = ("2450",)
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,SIM00004,1.6.7c"
    volt_ranges: ClassVar = {
        0.02: (0.1, 200e-6, 0.1, 150e-6),
        0.2: (0.015, 200e-6, 0.012, 200e-6),
        2.0: (0.02, 300e-6, 0.012, 300e-6),
        20.0: (0.015, 2.4e-3, 0.015, 1e-3),
        200.0: (0.015, 24e-3, 0.015, 10e-3),
    }
    amp_ranges: ClassVar = {
        1e-8: (0.1, 100e-12, 0.1, 50e-12),
        1e-7: (0.06, 150e-12, 0.06, 100e-12),
        1e-6: (0.025, 400e-12, 0.025, 300e-12),
        1e-5: (0.025, 1.5e-9, 0.025, 700e-12),
        1e-4: (0.02, 15e-9, 0.02, 6e-9),
        1e-3: (0.02, 150e-9, 0.02, 60e-9),
        1e-2: (0.02, 1.5e-6, 0.02, 600e-9),
        1e-1: (0.025, 15e-6, 0.025, 6e-6),
        1.0: (0.067, 900e-6, 0.03, 500e-6),
    }
    interlock_closed = True
    _WITHOUT_INTERLOCK = 37.5

    def reset(self) -> None:
        super().reset()
        self.measures = "CURR"

    def commands(self) -> Table:
        table = super().commands() | {
            "SOURce#:FUNCtion[:MODE]": self._force,
            "[SENSe#]:FUNCtion[:ON]": self._set_function,
            "[SENSe#]:FUNCtion[:ON]?": lambda: f'"{self.measures}:DC"'.replace("RES:DC", "RES"),
            "[SENSe#]:AZERo:ONCE": nothing,
            "OUTPut#:INTerlock:TRIPped?": lambda: self.show(self.interlock_closed),
            **self.compliance("CURR", "SOURce#:VOLTage:ILIMit"),
            **self.compliance("VOLT", "SOURce#:CURRent:VLIMit"),
            **self.per("CURR", "[SENSe#]:RESistance:NPLCycles", _NPLC, "nplc"),
            **self.kept("[SENSe#]:RESistance:RANGe[:UPPer]", Number(0, 2.1e8, "OHM"), 2e5),
            **self.kept("[SENSe#]:RESistance:RANGe:AUTO", SWITCH, True),
            **self.kept("[SENSe#]:RESistance:RSENse", SWITCH, False),
        }
        for name, keyword in _KEYWORDS.items():
            source, sense = f"SOURce#:{keyword}", f"[SENSe#]:{keyword}[:DC]"
            table |= {
                **self.per(name, f"{sense}:NPLCycles", _NPLC, "nplc"),
                **self.per(name, f"{sense}:AZERo[:STATe]", SWITCH, "auto_zero"),
                **self.kept(f"{sense}:RSENse", SWITCH, False),
                **self.per(name, f"{source}:READ:BACK", SWITCH, "read_back"),
                **self.per(name, f"{source}:DELay", _DELAY, "delay"),
                **self.kept(f"{source}:DELay:AUTO", SWITCH, True),
                **self.per(name, f"OUTPut#:{keyword}[:DC]:SMODe", _OFF_STATE, "off_state"),
                f"MEASure:{keyword}[:DC]?": partial(self._measure, name),
            }
        return table

    def _force(self, text: str) -> None:
        forces = Choice("VOLTage CURRent").parse(text)
        self.on &= forces == self.forces
        self.forces = forces

    def _set_function(self, text: str) -> None:
        self.measures = _FUNCTION.parse(unquote(text))

    def _measure(self, name: str, *arguments: str) -> Work[str]:
        self.measures = name
        return self.read(*arguments)

    def on_drive(self) -> SmuDrive:
        drive, most = super().on_drive(), self._WITHOUT_INTERLOCK
        if self.interlock_closed:
            return drive
        if drive.forces == "amps":
            return SmuDrive("amps", drive.level, min(drive.limit, most))
        return SmuDrive("volts", min(max(drive.level, -most), most), drive.limit)

    def entry(self) -> Work[Entry]:
        settings = self.quantities.get(self.measures, self.quantities["CURR"])
        terminals = yield from self.convert(settings, self.forced.delay)
        if self.measures == "RES":
            reading = self.resistance(terminals, settings.nplc)
        else:
            reading = self.reading(self.measures, terminals, settings.nplc)
        source = self.forced.level
        if self.forced.read_back:
            source = self.reading(self.forces, terminals, settings.nplc)
        return Entry(reading, self.timeline.now, source)
