"""Keithley's DMM6500 multimeter, and the DAQ6510 scanner that is built on it."""

from functools import cached_property, partial
from typing import ClassVar

from hil.sim.instruments.buffers import Buffered, Entry
from hil.sim.instruments.meter import KEYWORDS, OHMS, Cards, Meter, Sense
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import SWITCH, Choice, Number, count, listed


class KeithleyMeter(Meter, Buffered):
    ranges: ClassVar = {
        "VOLT": {
            0.1: (0.0030, 0.0035),
            1.0: (0.0025, 0.0006),
            10.0: (0.0025, 0.0005),
            100.0: (0.0040, 0.0006),
            1000.0: (0.0040, 0.0006),
        },
        "CURR": {
            **dict.fromkeys((1e-5, 1e-4, 1e-3), (0.045, 0.005)),
            **dict.fromkeys((1e-2, 0.1), (0.02, 0.005)),
            1.0: (0.04, 0.005),
            3.0: (0.05, 0.004),
            10.0: (0.22, 0.025),
        },
        "RES": OHMS,
        "FRES": OHMS,
    }
    nplc = Number(0.0005, 12, default=1.0)
    speeds: ClassVar = {
        0.0005: (10, 30),
        0.01: (1, 6),
        0.1: (0.3, 2),
        1: (0.1, 0.5),
        12: (0.1, 0.2),
    }

    def commands(self) -> Table:
        table: Table = super().commands() | {
            "[SENSe#]:AZERo:ONCE": self.zero,
            "[SENSe#]:VOLTage[:DC]:INPutimpedance": self._set_impedance,
            "[SENSe#]:VOLTage[:DC]:INPutimpedance?": self._show_impedance,
            "INITiate[:IMMediate]": self._initiate,
        }
        for function in self.ranges:
            keyword = KEYWORDS[function]
            aperture = Number(1e-5, 0.24, "S", 0.02)
            table |= {
                **self.per(function, f"[SENSe#]:{keyword}:AZERo[:STATe]", SWITCH, "auto_zero"),
                **self.per(function, f"[SENSe#]:{keyword}:APERture", aperture, "aperture"),
                **self.kept(f"DISPlay:{keyword}:DIGits", count(3, 6), 6),
                f"MEASure:{keyword}?": partial(self._measure, function),
            }
        return table

    def name(self, sense: Sense) -> str:
        return f"{sense.function}:DC" if sense.function in ("VOLT", "CURR") else sense.function

    def allowed_nplc(self, nplc: float) -> float:
        return nplc

    def _set_impedance(self, text: str) -> None:
        automatic = Choice("AUTO MOHM10").parse(text) == "AUTO"
        for sense in self.senses_of("VOLT"):
            sense.high_impedance = automatic

    def _show_impedance(self) -> str:
        return ",".join("AUTO" if s.high_impedance else "MOHM10" for s in self.senses_of("VOLT"))

    def _measure(self, function: str, *arguments: str) -> Work[str]:
        self.select(function)
        return self.read(*arguments)

    def _initiate(self) -> Work[None]:
        if self.background.running:
            raise ScpiError(-213)
        self.background.start(self.trigger_model())
        yield from ()

    def trigger_model(self) -> Work[None]:
        for _ in range(self.count):
            self.buffer().append((yield from self.entry()))


class Dmm6500(KeithleyMeter):
    role = "dmm"
    models = ("DMM6500",)
    identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,SIM00013,1.7.12b"

    def commands(self) -> Table:
        return super().commands() | {"ROUTe:TERMinals?": lambda: "FRON"}

    def entry(self) -> Work[Entry]:
        reading = yield from self.convert(self.sense(0), 1)
        return Entry(reading, self.timeline.now)


class Daq6510(KeithleyMeter):
    """With a 7700 multiplexer in slot 1 and a 7705, forty relays, in slot 2."""

    role = "scanner"
    models = ("DAQ6510",)
    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,SIM00014,1.7.12b"
    highest_suffix = 2
    _RELAYS = tuple(range(201, 241))
    _CARDS = ("7700,20Ch Mux w/CJC,1.0.0a,SIM00015", "7705,40Ch Control,1.0.0a,SIM00016")
    listable = (*Cards.INPUTS, *_RELAYS)

    @cached_property
    def cards(self) -> Cards:
        return Cards(self, self._RELAYS)

    def reset(self) -> None:
        super().reset()
        self.cards.reset()
        self.scan_list: tuple[int, ...] = ()
        self.scans = 1

    def addressed(self) -> tuple[int, ...]:
        return self._inputs() if self.channels else (self.cards.input or 0,)

    def commands(self) -> Table:
        cards = self.cards
        return super().commands() | {
            "ROUTe:SCAN[:CREate]": self._create_scan,
            "ROUTe:SCAN[:CREate]?": lambda: listed(self.scan_list),
            **self.own("ROUTe:SCAN:COUNt:SCAN", count(1, 100_000_000), "scans"),
            "ROUTe:SCAN:COUNt:STEP?": lambda: str(len(self.scan_list)),
            "ROUTe[:CHANnel]:DELay": lambda text: cards.set_delay(self._inputs(), text),
            "ROUTe[:CHANnel]:CLOSe": lambda: cards.close_only(cards.named()),
            "ROUTe[:CHANnel]:MULTiple:CLOSe": lambda: cards.move(cards.named(), True),
            "ROUTe[:CHANnel][:MULTiple]:OPEN": lambda: cards.move(cards.named(), False),
            "ROUTe[:CHANnel]:OPEN:ALL": lambda: cards.move(self.listable, False),
            "ROUTe[:CHANnel][:MULTiple]:CLOSe?": self._closed,
            "ROUTe[:CHANnel]:STATe?": self._states,
            "ROUTe:TERMinals?": lambda: "REAR",
            "SYSTem:CARD#:IDN?": lambda: self._CARDS[(self.suffix or 1) - 1],
        }

    def _inputs(self) -> tuple[int, ...]:
        if any(channel not in Cards.INPUTS for channel in self.cards.named()):
            raise ScpiError(-221)
        return self.cards.named()

    def _create_scan(self) -> None:
        self.scan_list = self._inputs() if self.channels else ()

    def _closed(self) -> str:
        return listed(filter(self.cards.is_closed, self.channels or self.listable))

    def _states(self) -> str:
        return ",".join(self.show(self.cards.is_closed(n)) for n in self.cards.named())

    def entry(self) -> Work[Entry]:
        channel = self.cards.input or 0
        reading = yield from self.convert(self.sense(channel), self.cards.node)
        return Entry(reading, self.timeline.now, channel=channel)

    def trigger_model(self) -> Work[None]:
        if not self.scan_list:
            yield from super().trigger_model()
            return
        self.buffer().clear()
        for _ in range(self.scans):
            yield from self.cards.scan(self.scan_list, self._keep)

    def _keep(self, channel: int, reading: float) -> None:
        self.buffer().append(Entry(reading, self.timeline.now, channel=channel))
