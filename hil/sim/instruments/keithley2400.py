"""The Keithley 2400 source-measure unit."""

from functools import partial

from hil.sim.instruments.accuracy import MAINS_HZ
from hil.sim.instruments.buffers import beep
from hil.sim.instruments.smu import DELAY, FUNCTION, KEYWORDS, NPLC, OFF_STATE, Smu
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, nothing
from hil.sim.ports import Terminals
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
        table: Table = super().commands() | {
            **self.both("[SENSe#]:VOLTage|CURRent|RESistance[:DC]:NPLCycles", NPLC, "nplc"),
            **self.both("SYSTem:AZERo[:STATe]", Switch(once=True), "auto_zero"),
            **self.both("OUTPut#:SMODe", OFF_STATE, "off_state"),
            "[SENSe#]:FUNCtion[:ON]": self._measure_also,
            "[SENSe#]:FUNCtion[:ON]?": self._show_functions,
            "[SENSe#]:FUNCtion[:ON]:ALL": self._measure_all,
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
            **self.own("SOURce#:DELay", DELAY, "delay"),
            "SOURce#:DELay": self._set_delay,
            **self.own("SOURce#:DELay:AUTO", SWITCH, "auto_delay"),
            **self.own("SOURce#:CLEar:AUTO", SWITCH, "auto_off"),
            **self.own("TRIGger[:SEQuence#]:DELay", DELAY, "trigger_delay"),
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
            "SYSTem:CLEar": lambda: self.errors.clear(),
            **self.kept("DISPlay:ENABle", SWITCH, True),
        }
        for name, keyword in (KEYWORDS | {"RES": "RESistance"}).items():
            table[f"CONFigure:{keyword}[:DC]"] = partial(self._configure, name)
            table[f"MEASure:{keyword}[:DC]?"] = partial(self._measure, name)
        for name, keyword in KEYWORDS.items():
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
        self.delay, self.auto_delay = DELAY.parse(text), False

    def _set_concurrent(self, text: str) -> None:
        self.concurrent = SWITCH.parse(text)
        if not self.concurrent:
            self.measures = {"VOLT"}

    def _measure_also(self, first: str, *others: str) -> None:
        named = {FUNCTION.parse(unquote(text)) for text in (first, *others)}
        if len(named) > 1 and not self.concurrent:
            raise ScpiError(-221)
        self.measures = self.measures | named if self.concurrent else named

    def _measure_all(self) -> None:
        self.concurrent, self.measures = True, {"VOLT", "CURR", "RES"}

    def _measure_not(self, first: str, *others: str) -> None:
        self.measures -= {FUNCTION.parse(unquote(text)) for text in (first, *others)}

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
        for name in KEYWORDS:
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
