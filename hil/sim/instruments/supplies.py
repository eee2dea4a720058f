"""Three-channel supplies: the Rigol DP832 and the Keysight E36313A."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from hil.sim.instruments.accuracy import quantised, skewed
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Handler, Table, Twin, nothing
from hil.sim.ports import Rail, SupplyDrive
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import SWITCH, Choice, Kind, Number, count

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_PROTECTION_PERIOD = 0.1


@dataclass(frozen=True)
class Rating:
    rail: Rail
    volts: Number
    amps: Number
    ovp: Number
    ocp: Number


@dataclass
class Output:
    rating: Rating
    amps: float
    ovp: float
    ocp: float
    volts: float = 0.0
    on: bool = False
    ovp_on: bool = False
    ocp_on: bool = False
    ovp_tripped: bool = False
    ocp_tripped: bool = False
    driven: tuple[bool, float, float] | None = None


class Supply(Twin):
    role = "supply"
    setting_time = 0.050
    query_time = 0.030
    highest_suffix = 3
    ratings: ClassVar[tuple[Rating, ...]]
    accuracy: ClassVar[dict[str, tuple[float, float]]]
    """Percent and offset."""
    resolution: ClassVar[float]

    def reset(self) -> None:
        self.selected = 1
        self.outputs = [
            Output(rating, rating.amps.parse("DEF"), rating.ovp.high, rating.ocp.high)
            for rating in self.ratings
        ]

    def addressed(self) -> list[Output]:
        return [self.outputs[n - 1] for n in self.channels or [self.suffix or self.selected]]

    def commands(self) -> Table:
        return super().commands() | {
            **self.own("INSTrument:NSELect", count(1, 3), "selected"),
            "INSTrument[:SELect|SELEct]": self._select,
            "INSTrument[:SELect|SELEct]?": lambda: f"CH{self.selected}",
            **self.each(f"[SOURce#]:VOLTage{_LEVEL}", lambda o: o.rating.volts, "volts"),
            **self.each(f"[SOURce#]:CURRent{_LEVEL}", lambda o: o.rating.amps, "amps"),
            **self.each("[SOURce#]:VOLTage:PROTection[:LEVel]", lambda o: o.rating.ovp, "ovp"),
            **self.each("[SOURce#]:CURRent:PROTection:STATe", SWITCH, "ocp_on"),
            "[SOURce#]:VOLTage:PROTection:CLEar": lambda: self.clear("ovp_tripped"),
            "[SOURce#]:CURRent:PROTection:CLEar": lambda: self.clear("ocp_tripped"),
            "APPLy": self._apply,
            "STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?": self.ask(self.condition),
            **self.kept("DISPlay[:WINDow][:STATe]", SWITCH, True),
            "SYSTem:BEEPer[:IMMediate]": nothing,
        }

    def each(self, pattern: str, kind: Kind | Callable[[Output], Kind], attribute: str) -> Table:
        return self.setting(pattern, kind, self.addressed, attribute)

    def ask(self, question: Callable[[Output], float | str]) -> Handler:
        def answer() -> str:
            self._protect()
            return ",".join([self.show(question(output)) for output in self.addressed()])

        return answer

    def channel_named(self, name: str) -> int:
        return int(Choice("CH1 CH2 CH3").parse(name)[-1])

    def _select(self, name: str) -> None:
        self.selected = self.channel_named(name)

    def _apply(self, name: str, volts: str | None = None, amps: str | None = None) -> None:
        self._select(name)
        output = self.outputs[self.selected - 1]
        output.volts, output.amps = (
            output.rating.volts.parse(volts) if volts else output.volts,
            output.rating.amps.parse(amps) if amps else output.amps,
        )

    def clear(self, *flags: str) -> None:
        for output in self.addressed():
            for flag in flags:
                setattr(output, flag, False)

    def condition(self, output: Output) -> int:
        """1 in constant current, 2 in constant voltage."""
        if not output.on:
            return 0
        return 1 if self.ports.supply_terminals(output.rating.rail).limited else 2

    def read_volts(self, output: Output) -> float:
        volts = self.ports.supply_terminals(output.rating.rail).volts
        return self._reading(volts, "read volts", output)

    def read_amps(self, output: Output) -> float:
        amps = self.ports.supply_terminals(output.rating.rail).amps
        return self._reading(amps, "read amps", output)

    def _skewed(self, value: float, what: str, output: Output) -> float:
        return skewed(value, *self.accuracy[what], self.model, what, output.rating.rail)

    def _reading(self, value: float, what: str, output: Output) -> float:
        noise = self.random.gauss(0, self.accuracy[what][1] / 30)
        return quantised(self._skewed(value, what, output) + noise, self.resolution)

    def changed(self) -> None:
        for output in self.outputs:
            if output.driven != (setting := (output.on, output.volts, output.amps)):
                output.driven = setting
                volts = max(self._skewed(output.volts, "set volts", output), 0)
                amps = max(self._skewed(output.amps, "set amps", output), 1e-4)
                self.ports.drive_supply(output.rating.rail, SupplyDrive(output.on, volts, amps))
        if not self.background.running and self._could_trip():
            self.background.start(self._watch())

    def _could_trip(self) -> bool:
        return any(
            output.on
            and ((output.ovp_on and output.volts >= output.ovp) or self.ocp_in_reach(output))
            for output in self.outputs
        )

    def ocp_in_reach(self, output: Output) -> bool:
        return output.ocp_on and output.ocp <= output.amps

    def over_current(self, output: Output) -> bool:
        terminals = self.ports.supply_terminals(output.rating.rail)
        return terminals.limited or terminals.amps >= output.ocp

    def _watch(self) -> Work[None]:
        while self._could_trip():
            yield _PROTECTION_PERIOD
            self._protect()

    def _protect(self) -> None:
        for output in self.outputs:
            if not output.on:
                continue
            if output.ovp_on and self.ports.supply_terminals(output.rating.rail).volts > output.ovp:
                output.on, output.ovp_tripped = False, True
            elif self.ocp_in_reach(output) and self.over_current(output):
                output.on, output.ocp_tripped = False, True
        self.changed()

    def trip(self) -> None:
        """As if a surge had tripped the main rail's over-current protection."""
        main = next(output for output in self.outputs if output.rating.rail == "main")
        main.on, main.ocp_tripped = False, True
        self.changed()

    def outputs_on(self) -> list[str]:
        return [f"supply {output.rating.rail}" for output in self.outputs if output.on]


def _rigol(rail: Rail, volts: float, ovp: float) -> Rating:
    return Rating(
        rail,
        Number(0, volts, "V"),
        Number(0, 3.2, "A", default=3.0),
        Number(0.01, ovp, "V", default=ovp),
        Number(0.001, 3.3, "A", default=3.3),
    )


class Dp832(Supply):
    models = ("DP832",)
    identity = "RIGOL TECHNOLOGIES,DP832,SIM8C000000001,00.01.14"
    error_format = '{code},"{text}"'
    number_format = ".3f"
    booleans = ("OFF", "ON")
    ratings = (_rigol("main", 32, 33), _rigol("aux", 32, 33), _rigol("logic", 5.3, 5.5))
    accuracy: ClassVar = {
        "set volts": (0.05, 0.020),
        "set amps": (0.2, 0.010),
        "read volts": (0.05, 0.010),
        "read amps": (0.15, 0.005),
    }
    resolution = 1e-3

    def commands(self) -> Table:
        ovp_tripped = self.ask(lambda output: "YES" if output.ovp_tripped else "NO")
        ocp_tripped = self.ask(lambda output: "YES" if output.ocp_tripped else "NO")
        by_name = {
            **self.each("OUTPut[:STATe]", SWITCH, "on"),
            "OUTPut:MODE|CVCC?": self.ask(lambda o: ("UR", "CC", "CV")[self.condition(o) & 3]),
            **self.each("OUTPut:OVP[:STATe]", SWITCH, "ovp_on"),
            **self.each("OUTPut:OCP[:STATe]", SWITCH, "ocp_on"),
            **self.each("OUTPut:OVP:VALue", lambda o: o.rating.ovp, "ovp"),
            **self.each("OUTPut:OCP:VALue", lambda o: o.rating.ocp, "ocp"),
            "OUTPut:OVP:QUES|ALAR?": ovp_tripped,
            "OUTPut:OCP:QUES|ALAR?": ocp_tripped,
            "OUTPut:OVP:CLEAR": lambda: self.clear("ovp_tripped"),
            "OUTPut:OCP:CLEAR": lambda: self.clear("ocp_tripped"),
            "MEASure[:VOLTage][:DC]?": self.ask(self.read_volts),
            "MEASure:CURRent[:DC]?": self.ask(self.read_amps),
            "MEASure:POWEr|POWer[:DC]?": self.ask(lambda o: self.read_volts(o) * self.read_amps(o)),
            "MEASure:ALL[:DC]?": self.ask(self._read_all),
        }
        return super().commands() | {
            **{pattern: self._after_name(handler) for pattern, handler in by_name.items()},
            **self.each("[SOURce#]:VOLTage:PROTection:STATe", SWITCH, "ovp_on"),
            **self.each("[SOURce#]:CURRent:PROTection[:LEVel]", lambda o: o.rating.ocp, "ocp"),
            "[SOURce#]:VOLTage:PROTection:TRIPped?": ovp_tripped,
            "[SOURce#]:CURRent:PROTection:TRIPped?": ocp_tripped,
            "*OPT?": lambda: "DP8-ACCURACY,0,0,DP8-LAN,0,0",
        }

    def _after_name(self, handler: Handler) -> Handler:
        """Let CH1, CH2 or CH3 come before the handler's own arguments."""
        most = handler.__code__.co_argcount
        least = most - len(handler.__defaults__ or ())

        def named(*arguments: str) -> object:
            if arguments and arguments[0].upper().startswith("CH"):
                self.suffix, arguments = self.channel_named(arguments[0]), arguments[1:]
            if not least <= len(arguments) <= most:
                raise ScpiError(-109 if len(arguments) < least else -108)
            return handler(*arguments)

        return named  # type: ignore[return-value]

    def _read_all(self, output: Output) -> str:
        volts, amps = self.read_volts(output), self.read_amps(output)
        return ",".join(map(self.show, (volts, amps, volts * amps)))

    def read_amps(self, output: Output) -> float:
        return max(super().read_amps(output), 0.0)

    def condition(self, output: Output) -> int:
        return super().condition(output) + 4 * output.ovp_tripped + 8 * output.ocp_tripped


def _keysight(rail: Rail, volts: float, least: float, amps: float, ovp: float) -> Rating:
    limit = Number(least, amps * 1.03, "A", default=amps)
    return Rating(rail, Number(0, volts, "V"), limit, Number(0.5, ovp, "V", default=ovp), limit)


class E36313a(Supply):
    """Its OVP is always active, and its OCP trips on entering constant current."""

    models = ("E36313A",)
    identity = "Keysight Technologies,E36313A,SIM0000002,2.1.0-1.0.4-1.12"
    count_format = "+d"
    listable = (1, 2, 3)
    ratings = (
        _keysight("logic", 6.18, 0.002, 10.0, 6.6),
        _keysight("main", 25.75, 0.001, 2.0, 27.5),
        _keysight("aux", 25.75, 0.001, 2.0, 27.5),
    )
    accuracy: ClassVar = {
        "set volts": (0.03, 0.003),
        "set amps": (0.04, 0.002),
        "read volts": (0.03, 0.003),
        "read amps": (0.04, 0.002),
    }
    resolution = 1e-5

    def reset(self) -> None:
        super().reset()
        for output in self.outputs:
            output.ovp_on = True

    def commands(self) -> Table:
        return super().commands() | {
            **self.each("OUTPut[:STATe]", SWITCH, "on"),
            "MEASure[:SCALar][:VOLTage][:DC]?": self.ask(self.read_volts),
            "MEASure[:SCALar]:CURRent[:DC]?": self.ask(self.read_amps),
            "[SOURce]:VOLTage:PROTection:TRIPped?": self.ask(lambda output: output.ovp_tripped),
            "[SOURce]:CURRent:PROTection:TRIPped?": self.ask(lambda output: output.ocp_tripped),
            **self.kept("[SOURce]:CURRent:PROTection:DELay[:TIME]", Number(0, 3600, "S"), 0.05),
            "OUTPut:PROTection:CLEar": lambda: self.clear("ovp_tripped", "ocp_tripped"),
        }

    def channel_named(self, name: str) -> int:
        aliases = {"P6V": 1, "P25V": 2, "N25V": 3}
        return aliases.get(name.upper()) or super().channel_named(name)

    def changed(self) -> None:
        for output in self.outputs:
            output.on &= not (output.ovp_tripped or output.ocp_tripped)
        super().changed()

    def ocp_in_reach(self, output: Output) -> bool:
        return output.ocp_on
