"""Electronic loads: the Rigol DL3021 and the Siglent SDL1020X."""

from typing import ClassVar

from hil.sim.instruments.accuracy import quantised, range_for, skewed
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import SWITCH, Choice, Number

_LEVEL = "[:LEVel][:IMMediate]"
_VOLTS = Number(0, 150, "V")
_WATTS = Number(0, 200, "W")
_LOOP_PERIOD = 0.01
_LOOP_SIEMENS = 0.05


class Load(Twin):
    """The circuit takes a current, so the other modes are a loop that follows the voltage."""

    role = "load"
    error_format = '{code},"{text}"'
    current_ranges: ClassVar[tuple[float, float]]
    modes: ClassVar[dict[str, str]]
    """What `FUNC?` answers for each."""

    def reset(self) -> None:
        self.on = self.short = False
        self.mode = "CURR"
        self.amps = self.watts = self.start_volts = 0.0
        self.volts = _VOLTS.high
        self.ohms = 10_000.0
        self.range = self.current_ranges[-1]
        self.most_amps, self.most_volts, self.most_watts = self.range, _VOLTS.high, _WATTS.high
        self._drawn: float | None = None

    def commands(self) -> Table:
        return super().commands() | {
            "[SOURce]:FUNCtion": self._set_mode,
            "[SOURce]:FUNCtion?": lambda: self.modes[self.mode],
            **self.own("[SOURce]:INPut[:STATe]", SWITCH, "on"),
            **self.own(f"[SOURce]:CURRent{_LEVEL}", lambda _: Number(0, self.range, "A"), "amps"),
            **self.own(f"[SOURce]:VOLTage{_LEVEL}", _VOLTS, "volts"),
            **self.own(f"[SOURce]:POWer{_LEVEL}", _WATTS, "watts"),
            **self.own(f"[SOURce]:RESistance{_LEVEL}", Number(0.08, 15_000, "OHM"), "ohms"),
            "MEASure|FETCh[:VOLTage][:DC]?": lambda: f"{self._read_volts():.6f}",
            "MEASure|FETCh:CURRent[:DC]?": lambda: f"{self._read_amps():.6f}",
            "MEASure|FETCh:POWer[:DC]?": lambda: f"{self._read_volts() * self._read_amps():.6f}",
        }

    def _set_mode(self, text: str) -> None:
        mode = Choice("CURRent VOLTage RESistance POWer LED").parse(text)
        if mode not in self.modes:
            raise ScpiError(-224)
        self.on &= mode == self.mode
        self.mode = mode

    def set_range(self, text: str) -> None:
        top = self.current_ranges[-1]
        self.range = range_for(Number(0, top, "A", top).parse(text), self.current_ranges)
        self.amps = min(self.amps, self.range)

    def _skewed(self, value: float, scale: float, what: str) -> float:
        return skewed(value, 0.05, scale * 0.0005, self.model, what, scale)

    def _read_volts(self) -> float:
        volts = self._skewed(self.ports.load_terminals().volts, 60, "read volts")
        return quantised(self.random.gauss(volts, 5e-4), 1e-4)

    def _read_amps(self) -> float:
        amps = self._skewed(self.ports.load_terminals().amps, self.range, "read amps")
        return max(quantised(self.random.gauss(amps, 1e-4), 1e-4), 0.0)

    def protects(self) -> bool:
        """Whether going beyond `most_amps` switches the input off."""
        return True

    def changed(self) -> None:
        if not self.on:
            self.background.stop()
            self._draw(None)
        elif self.mode == "CURR" and not self.start_volts:
            self.background.stop()
            self._draw(self.range if self.short else quantised(self.amps, 1e-3))
            self._protect()
        else:
            self.background.start(self._regulate())

    def _draw(self, amps: float | None) -> None:
        self._drawn = amps
        if amps is not None:
            amps = max(self._skewed(amps, self.range, "set amps"), 0.0)
        self.ports.drive_load(amps)

    def _protect(self) -> None:
        seen = self.ports.load_terminals()
        over_current = self.protects() and seen.amps > self.most_amps
        if over_current or seen.volts > self.most_volts or seen.volts * seen.amps > self.most_watts:
            self.on = False
            self._draw(None)

    def _regulate(self) -> Work[None]:
        while self.on:
            volts, drawn = self.ports.load_terminals().volts, self._drawn or 0.0
            if volts <= self.start_volts and not drawn:
                wanted = 0.0
            elif self.mode == "VOLT":
                wanted = drawn + (volts - self.volts) * _LOOP_SIEMENS
            elif self.mode == "POW":
                wanted = self.watts / max(volts, 0.1)
            else:
                wanted = self.amps if self.mode == "CURR" else volts / self.ohms
            self._draw(quantised(min(max(wanted, 0.0), self.range), 1e-4))
            self._protect()
            yield _LOOP_PERIOD

    def outputs_on(self) -> list[str]:
        return ["load"] if self.on else []


class Dl3021(Load):
    models = ("DL3021",)
    identity = "RIGOL TECHNOLOGIES,DL3021,SIM3A00000007,00.01.05.00.01"
    number_format = ".6f"
    current_ranges = (4.0, 40.0)
    modes: ClassVar = {"CURR": "CC", "VOLT": "CV", "RES": "CR", "POW": "CP"}

    def commands(self) -> Table:
        slew = Number(0.001, 3)
        return super().commands() | {
            "[SOURce]:CURRent:RANGe": self.set_range,
            "[SOURce]:CURRent:RANGe?": lambda: self.show(self.range),
            **self.own("[SOURce]:CURRent:VLIMt", Number(0, 155, "V"), "most_volts"),
            **self.own("[SOURce]:CURRent:ILIMt", Number(0, 70, "A"), "most_amps"),
            **self.own("[SOURce]:CURRent:VON", _VOLTS, "start_volts"),
            **self.kept("[SOURce]:CURRent:SLEW[:BOTH]", slew, 0.001),
            **self.kept("[SOURce]:CURRent:SLEW:POSitive", slew, 0.001),
            **self.kept("[SOURce]:CURRent:SLEW:NEGative", slew, 0.001),
            **self.kept("[SOURce]:FUNCtion:MODE", Choice("FIXed"), "FIX"),
            **self.kept("[SOURce]:SENSe", SWITCH, False),
            "TRIGger[:IMMediate]": lambda: setattr(self, "on", True),
        }


class Sdl1020x(Load):
    models = ("SDL1020X",)
    identity = "Siglent Technologies,SDL1020X,SIM13GC0000008,1.1.1.23R4"
    number_format = ".3f"
    current_ranges = (5.0, 30.0)
    modes: ClassVar = {
        "CURR": "CURRENT",
        "VOLT": "VOLTAGE",
        "RES": "RESISTANCE",
        "POW": "POWER",
        "LED": "LED",
    }

    def reset(self) -> None:
        super().reset()
        self.protection = False

    def commands(self) -> Table:
        return super().commands() | {
            "[SOURce]:CURRent:IRANGe": self._set_current_range,
            "[SOURce]:CURRent:IRANGe?": lambda: f"{self.range:.0f}",
            "[SOURce]:CURRent:VRANGe": self._set_voltage_range,
            "[SOURce]:CURRent:VRANGe?": lambda: f"{self.most_volts:.0f}",
            **self.own("[SOURce]:CURRent:PROTection:STATe", SWITCH, "protection"),
            **self.own("[SOURce]:CURRent:PROTection:LEVel", Number(0, 30, "A"), "most_amps"),
            **self.kept("[SOURce]:CURRent:PROTection:DELay", Number(0, 60, "S"), 0.0),
            **self.own("[SOURce]:POWer:PROTection:LEVel", _WATTS, "most_watts"),
            **self.kept("[SOURce]:POWer:PROTection:STATe", SWITCH, True),
            **self.own("[SOURce]:VOLTage[:LEVel]:ON", _VOLTS, "start_volts"),
            **self.own("[SOURce]:SHORt[:STATe]", SWITCH, "short"),
        }

    def protects(self) -> bool:
        return self.protection

    def _set_current_range(self, text: str) -> None:
        if self.on:
            raise ScpiError(-221)
        self.set_range(text)

    def _set_voltage_range(self, text: str) -> None:
        if self.on:
            raise ScpiError(-221)
        self.most_volts = range_for(_VOLTS.parse(text), (36.0, 150.0))
