"""Keysight's 34972A scanner and 34465A multimeter."""

import math
from collections import deque
from collections.abc import Iterable
from functools import cached_property, partial
from typing import ClassVar

from hil.sim.instruments.accuracy import MAINS_HZ, range_for
from hil.sim.instruments.meter import KEYWORDS, OHMS, Cards, Meter, Sense
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, nothing
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import (
    SWITCH,
    Choice,
    Number,
    Switch,
    Text,
    block,
    count,
    decimal,
    listed,
)

_AUTOMATIC = ("AUTO", "DEF", "DEFAULT")


class KeysightMeter(Meter):
    """The trigger system and the reading memory."""

    count_format = "+d"

    def reset(self) -> None:
        super().reset()
        self.trigger_source = "IMM"
        self.trigger_count: float = 1
        self.interval = 0.0
        self.memory: deque[str] = deque(maxlen=50_000)
        self._awaited: float = 0

    def sweep(self) -> Work[None]:
        """What one trigger starts."""
        raise NotImplementedError

    def commands(self) -> Table:
        table: Table = super().commands() | {
            **self.own("TRIGger:SOURce", Choice("IMMediate BUS EXTernal TIMer"), "trigger_source"),
            **self.own("TRIGger:COUNt", count(1, 50_000, endless=True), "trigger_count"),
            "INITiate[:IMMediate]": self.initiate,
            "ABORt": self.abort,
            "READ?": self.read,
            "FETCh?": self._fetch,
            "R?": self._remove,
            "DATA:POINts?": lambda: self.show(len(self.memory)),
            "SYSTem:LFRequency?": lambda: self.show(MAINS_HZ),
            **self.kept("DISPlay[:STATe]", SWITCH, True),
            **self.kept("DISPlay:TEXT[:DATA]", Text(), '""'),
            "DISPlay:TEXT:CLEar": nothing,
        }
        for function in self.ranges:
            keyword = KEYWORDS[function]
            table |= {
                f"CONFigure:{keyword}": partial(self.configure, function),
                f"MEASure:{keyword}?": partial(self._measure, function),
                f"[SENSe]:{keyword}:RESolution": partial(self._set_resolution, function),
                f"[SENSe]:{keyword}:RESolution?": partial(self._show_resolution, function),
            }
        return table

    def auto_zero(self, function: str | None, pattern: str) -> Table:
        table = self.per(function, pattern, Switch(once=True), "auto_zero")

        def switch(text: str) -> None:
            table[pattern](text)
            self.zero()

        return table | {pattern: switch}

    def configure(self, function: str, scale: str = "AUTO", resolution: str = "DEF") -> None:
        if scale.upper() not in _AUTOMATIC:
            self.range_named(function, scale)
        self.select(function)
        for channel in self.addressed():
            self.senses.pop((channel, function), None)
        self.trigger_source, self.trigger_count = "IMM", 1
        if scale.upper() not in _AUTOMATIC:
            self.set_range(function, scale)
        if resolution.upper() not in _AUTOMATIC:
            self._set_resolution(function, resolution)
            for sense in self.senses_of(function):
                sense.auto_zero = sense.nplc >= 1

    def _measure(self, function: str, scale: str = "AUTO", resolution: str = "DEF") -> Work[str]:
        self.configure(function, scale, resolution)
        return self.read()

    def _set_resolution(self, function: str, text: str) -> None:
        for sense in self.senses_of(function):
            steps = {nplc: ppm * sense.range / 1e6 for nplc, (ppm, _) in self.speeds.items()}
            wanted = Number(min(steps.values()), math.inf).parse(text)
            sense.nplc = next(nplc for nplc, step in steps.items() if step <= wanted * 1.000001)

    def _show_resolution(self, function: str) -> str:
        return ",".join(
            self.show(self.speeds[range_for(sense.nplc, self.speeds)][0] * sense.range / 1e6)
            for sense in self.senses_of(function)
        )

    @property
    def initiated(self) -> bool:
        return self.background.running or self._awaited > 0

    def initiate(self) -> Work[None]:
        if self.initiated:
            raise ScpiError(-213)
        self.memory.clear()
        if self.trigger_source in ("BUS", "EXT"):
            self._awaited = self.trigger_count
        else:
            self.background.start(self._run())
        yield from ()

    def _run(self) -> Work[None]:
        left = self.trigger_count
        while left:
            began = self.timeline.now
            yield from self.sweep()
            left -= 1
            if left and self.trigger_source == "TIM":
                yield max(began + self.interval - self.timeline.now, 0)

    def trigger(self) -> Work[None]:
        if self.trigger_source != "BUS" or not self._awaited:
            raise ScpiError(-211)
        yield from self.background.finished()
        self._awaited -= 1
        self.background.start(self.sweep())

    def abort(self) -> None:
        self.background.stop()
        self._awaited = 0

    def complete(self) -> Work[None]:
        if not math.isinf(self.trigger_count):
            yield from self.background.finished()

    def read(self) -> Work[str]:
        if self.trigger_source == "BUS":
            raise ScpiError(-214)
        yield from self.initiate()
        return (yield from self._fetch())

    def _fetch(self) -> Work[str]:
        yield from self.complete()
        if self.initiated:
            raise ScpiError(-214)
        if not self.memory:
            raise ScpiError(-230)
        return ",".join(self.memory)

    def _remove(self, most: str = "MAX") -> str:
        number = min(int(count(1, 50_000).parse(most)), len(self.memory))
        return block(",".join([self.memory.popleft() for _ in range(number)]))


class Keysight34972a(KeysightMeter):
    """With a 34901A multiplexer in slot 100, and 34903A relay cards in 200 and 300."""

    role = "scanner"
    models = ("34972A",)
    identity = "Agilent Technologies,34972A,SIM0000005,1.17-1.12-02-02"
    error_depth = 10
    _RELAYS = (*range(201, 221), *range(301, 321))
    listable = (*Cards.INPUTS, *_RELAYS)
    ranges: ClassVar = {
        "VOLT": {
            0.1: (0.0050, 0.0040),
            1.0: (0.0040, 0.0007),
            10.0: (0.0035, 0.0005),
            100.0: (0.0045, 0.0006),
            300.0: (0.0045, 0.0030),
        },
        "CURR": {0.01: (0.05, 0.02), 0.1: (0.05, 0.005), 1.0: (0.1, 0.01)},
        "RES": OHMS,
        "FRES": OHMS,
    }
    nplc = Number(0.02, 200, default=1.0)
    speeds: ClassVar = {
        0.02: (100, 30),
        0.2: (10, 5),
        1: (3, 3),
        2: (2.2, 1.5),
        10: (1, 0.5),
        20: (0.8, 0.4),
        100: (0.3, 0.2),
        200: (0.22, 0.15),
    }
    _FIELDS = ("UNIT", "TIME", "CHANnel", "ALARm")

    @cached_property
    def cards(self) -> Cards:
        return Cards(self, self._RELAYS)

    def reset(self) -> None:
        super().reset()
        self.cards.reset()
        self.scan_list: tuple[int, ...] = ()
        self.fields: set[str] = set()
        self._began = 0.0

    def addressed(self) -> Iterable[int]:
        channels = self.scan_list if self.channels is None else self.channels
        if any(channel not in Cards.INPUTS for channel in channels):
            raise ScpiError(305, "Not able to perform requested operation")
        return channels

    def senses_of(self, function: str | None) -> list[Sense]:
        senses = super().senses_of(None)
        if any(function not in (None, sense.function) for sense in senses):
            raise ScpiError(-221)
        return senses

    def commands(self) -> Table:
        table: Table = super().commands() | {
            **self.auto_zero(None, "[SENSe]:ZERO:AUTO"),
            **self.per("VOLT", "INPut:IMPedance:AUTO", SWITCH, "high_impedance"),
            "CONFigure:TEMPerature": self._configure_temperature,
            "ROUTe:SCAN": self._set_scan_list,
            "ROUTe:SCAN?": lambda: block(listed(self.scan_list)),
            "ROUTe:SCAN:SIZE?": lambda: self.show(len(self.scan_list)),
            "ROUTe:CHANnel:DELay": lambda text: self.cards.set_delay(self.addressed(), text),
            "ROUTe:CHANnel:DELay?": self._show_delays,
            "ROUTe:CHANnel:DELay:AUTO": self._set_automatic_delay,
            **self.own("TRIGger:TIMer", Number(0, 359_999, "S"), "interval"),
            "ROUTe:CLOSe": lambda: self.cards.move(self.cards.named(), True),
            "ROUTe:OPEN": lambda: self.cards.move(self.cards.named(), False),
            "ROUTe:CLOSe:EXCLusive": lambda: self.cards.close_only(self.cards.named()),
            "ROUTe:CLOSe?": partial(self._show_relays, True),
            "ROUTe:OPEN?": partial(self._show_relays, False),
            "ROUTe:DONE?": lambda: "1",
            "SYSTem:CTYPe?": self._card_type,
            **self.kept("MEMory:STATe:RECall:AUTO", SWITCH, True),
            **self.kept("INSTrument:DMM", SWITCH, True),
            "INSTrument:DMM:INSTalled?": lambda: "1",
        }
        for field in self._FIELDS:
            table[f"FORMat:READing:{field}"] = partial(self._set_field, field)
            table[f"FORMat:READing:{field}?"] = partial(self._show_field, field)
        return table

    def _refuse_while_scanning(self) -> None:
        if self.initiated:
            raise ScpiError(261, "Not able to execute while scan initiated")

    def select(self, function: str) -> None:
        self._refuse_while_scanning()
        if any((channel > 120) != (function == "CURR") for channel in self.addressed()):
            raise ScpiError(308, "Channel not able to perform requested operation")
        super().select(function)

    def configure(self, function: str, scale: str = "AUTO", resolution: str = "DEF") -> None:
        self.cards.named()
        super().configure(function, scale, resolution)
        self._set_scan_list()
        self._set_automatic_delay("ON")
        self.fields.clear()

    def _configure_temperature(self, probe: str, kind: str = "J", *resolution: str) -> None:
        Choice("TCouple DEFault").parse(probe)
        Choice("B E J K N R S T DEFault").parse(kind)
        self.configure("TEMP")

    def _set_scan_list(self) -> None:
        self._refuse_while_scanning()
        self.cards.named()
        self.scan_list = tuple(sorted(set(self.addressed())))

    def _show_delays(self) -> str:
        return ",".join(self.show(float(self.cards.delays.get(n, 0))) for n in self.addressed())

    def _set_automatic_delay(self, text: str) -> None:
        if SWITCH.parse(text):
            self.cards.set_delay(self.addressed(), "0")

    def _set_field(self, field: str, text: str) -> None:
        (self.fields.add if SWITCH.parse(text) else self.fields.discard)(field)

    def _show_field(self, field: str) -> str:
        return self.show(field in self.fields)

    def _show_relays(self, closed: bool) -> str:
        return ",".join([self.show(self.cards.is_closed(n) == closed) for n in self.cards.named()])

    def _card_type(self, slot: str) -> str:
        card = {100.0: "34901A", 200.0: "34903A", 300.0: "34903A"}.get(decimal(slot))
        if card is None:
            raise ScpiError(111, "Channel list: slot number out of range")
        return f"HEWLETT-PACKARD,{card},0,1.0"

    def initiate(self) -> Work[None]:
        if not self.scan_list:
            raise ScpiError(113, "Channel list: empty scan list")
        self._began = self.timeline.now
        return super().initiate()

    def abort(self) -> None:
        super().abort()
        self.cards.connect(None)

    def sweep(self) -> Work[None]:
        return self.cards.scan(self.scan_list, self._keep)

    def _keep(self, channel: int, reading: float) -> None:
        text = self.show(reading)
        if self.fields:
            units = {"VOLT": "VDC", "CURR": "ADC", "TEMP": "C"}
            extras = {
                "UNIT": " " + units.get(self.sense(channel).function, "OHM"),
                "TIME": f",{self.timeline.now - self._began:012.3f}",
                "CHANnel": f",{channel}",
                "ALARm": ",0",
            }
            text += "".join(extras[field] for field in self._FIELDS if field in self.fields)
        self.memory.append(text)


class Keysight34465a(KeysightMeter):
    role = "dmm"
    models = ("34465A",)
    identity = "Keysight Technologies,34465A,SIM0000006,A.03.01-03.15-03.01-00.52-03-02"
    ranges: ClassVar = {
        "VOLT": {
            0.1: (0.0050, 0.0035),
            1.0: (0.0035, 0.0004),
            10.0: (0.0030, 0.0004),
            100.0: (0.0040, 0.0006),
            1000.0: (0.0040, 0.0006),
        },
        "CURR": {
            1e-6: (0.05, 0.005),
            1e-5: (0.05, 0.002),
            1e-4: (0.05, 0.001),
            1e-3: (0.05, 0.005),
            1e-2: (0.05, 0.02),
            0.1: (0.05, 0.005),
            1.0: (0.08, 0.01),
            3.0: (0.2, 0.02),
        },
        "RES": OHMS,
        "FRES": OHMS,
    }
    nplc = Number(0.001, 100, default=10.0)
    speeds: ClassVar = {
        0.001: (30, 30),
        0.002: (15, 15),
        0.006: (6, 6),
        0.02: (3, 3),
        0.06: (1.5, 1.5),
        0.2: (0.7, 0.7),
        1: (0.3, 0.3),
        10: (0.1, 0.1),
        100: (0.03, 0.03),
    }

    def reset(self) -> None:
        super().reset()
        self.samples = 1
        self.delay = 0.0

    def commands(self) -> Table:
        table: Table = super().commands() | {
            **self.per("VOLT", "[SENSe]:VOLTage[:DC]:IMPedance:AUTO", SWITCH, "high_impedance"),
            **self.own("SAMPle:COUNt", count(1, 1_000_000), "samples"),
            **self.kept("SAMPle:SOURce", Choice("IMMediate"), "IMM"),
            **self.own("TRIGger:DELay", Number(0, 3600, "S"), "delay"),
            **self.kept("TRIGger:DELay:AUTO", SWITCH, True),
            **self.kept("TRIGger:SLOPe", Choice("POSitive NEGative"), "NEG"),
            "ROUTe:TERMinals?": lambda: "FRON",
            "*OPT?": lambda: "0,0,0",
            "SYSTem:LICense:CATalog?": lambda: '""',
        }
        for function in self.ranges:
            node = f"[SENSe]:{KEYWORDS[function]}"
            table |= {
                **self.auto_zero(function, f"{node}:ZERO:AUTO"),
                **self.kept(f"{node}:APERture:ENABled", SWITCH, False),
                **self.per(function, f"{node}:APERture", Number(200e-6, 1, "S", 0.1), "aperture"),
            }
        return table

    def configure(self, function: str, scale: str = "AUTO", resolution: str = "DEF") -> None:
        super().configure(function, scale, resolution)
        self.samples, self.delay = 1, 0.0

    def sweep(self) -> Work[None]:
        for _ in range(self.samples):
            yield self.delay
            self.memory.append(self.show((yield from self.convert(self.sense(0), 1))))
