"""What the source-measure units share: ranges, compliance, the off state and the converter."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from hil.sim.instruments.accuracy import MAINS_HZ, quantised, range_for, skewed
from hil.sim.instruments.task import Task, Work
from hil.sim.instruments.twin import Table, Twin
from hil.sim.ports import SmuDrive, Terminals
from hil.sim.scpi_values import (
    OVERLOAD,
    SWITCH,
    Choice,
    Kind,
    Number,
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
KEYWORDS = {"VOLT": "VOLTage", "CURR": "CURRent"}
FUNCTION = Choice("VOLTage[:DC] CURRent[:DC] RESistance")
OFF_STATE = Choice("NORMal HIMPedance ZERO GUARd")
NPLC = Number(0.01, 10, default=1)
DELAY = Number(0, 9999.999, "S")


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
        table: Table = super().commands() | {
            **self.own("SOURce#:FUNCtion[:MODE]", Choice("VOLTage CURRent"), "forces"),
            **self.own("OUTPut#[:STATe]", SWITCH, "on"),
            "ROUTe:TERMinals": self._change_terminals,
            "ROUTe:TERMinals?": lambda: self.terminals,
        }
        for name, keyword in KEYWORDS.items():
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
        volts, amps = (self.reading(name, terminals, nplc) for name in KEYWORDS)
        return volts / amps if amps and max(abs(volts), abs(amps)) < OVERLOAD else OVERLOAD

    def outputs_on(self) -> list[str]:
        return ["smu"] if self.on else []
