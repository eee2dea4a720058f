"""Temperature: the Temptronic ATS-545 air stream, and a chamber with a Watlow F4T controller."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.sim.instruments.accuracy import deviation
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, Twin, nothing
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import Choice, Number, count

_ROOM = 25.0
_TICK = 1.0


class Thermal(Twin):
    role = "thermal"
    setting_time = query_time = 0.050
    air = _ROOM
    _blown: float | None = None

    def approach(self, target: float, kelvin_per_second: float) -> None:
        step = kelvin_per_second * _TICK
        self.air = min(max(target, self.air - step), self.air + step)

    def blow(self, celsius: float | None) -> None:
        if celsius != self._blown:
            self._blown = celsius
            error = deviation(self.model, "sensor") / 2
            self.ports.drive_air(None if celsius is None else celsius - error)

    def sensed_part(self) -> float:
        error = deviation(self.model, "sensor") / 2
        return self.random.gauss(self.ports.part_temperature() + error, 0.02)


@dataclass
class Slot:
    setpoint: float
    window: float = 1.0
    soak: int = 30
    ramp: float = 9999.0


class Ats545(Thermal):
    """Not SCPI: it has no error queue, and a bad command shows only in `*ESR?`."""

    models = ("ATS-545",)
    identity = "TEMPTRONIC,ATS-545,SIM17,Ver 1.0.0"
    number_format = ".1f"
    _KELVIN_PER_SECOND = 18.0
    _NO_SENSOR = 16384
    _INVALID = 999.9

    def reset(self) -> None:
        self.slots = [Slot(125.0), Slot(_ROOM), Slot(-55.0)]
        self.slot_number = 1
        self.flow = self.head = self.sensor = self.part_mode = 0
        self.compressor = 1
        self.lowest, self.highest = -80.0, 225.0
        self.at_temperature = False
        self._aim: object = None

    @property
    def slot(self) -> Slot:
        return self.slots[self.slot_number]

    def commands(self) -> Table:
        def of_slot(header: str, kind: Number | Callable[[Slot], Number], attribute: str) -> Table:
            return self.setting(header, kind, lambda: [self.slot], attribute)

        common = {k: v for k, v in super().commands().items() if k.startswith("*")}
        return common | {
            "*RST|RSTO": self._restart,
            "%RM|%GL|%LL|CLER": nothing,
            **self.own("SETN", count(0, 2), "slot_number"),
            **of_slot("SETP", lambda _: Number(self.lowest, self.highest), "setpoint"),
            **of_slot("WNDW", Number(0.1, 9.9), "window"),
            **of_slot("SOAK", count(0, 9999), "soak"),
            **of_slot("RAMP", Number(0, 9999), "ramp"),
            **self.own("FLOW", count(0, 1), "flow"),
            **self.own("HEAD", count(0, 1), "head"),
            **self.own("COOL", count(0, 1), "compressor"),
            **self.own("DSNS", count(0, 4), "sensor"),
            **self.own("DUTM", count(0, 1), "part_mode"),
            **self.kept("DUTC", count(20, 500), 100),
            **self.own("LLIM", Number(-99, 25), "lowest"),
            **self.own("ULIM", Number(25, 225), "highest"),
            **self.kept("ADMD", count(10, 300), 300),
            **self.kept("TTIM", count(0, 9999), 0),
            "TEMP?": lambda: self.show(self._controlled()),
            "TMPA?": lambda: self.show(self.air),
            "TMPD?": lambda: self.show(self.sensed_part() if self.sensor else self._INVALID),
            "SETD?": lambda: self.show(self.air if self.flow else self.slot.setpoint),
            "FLWR?": lambda: self.show(12.0 * self.flow),
            "TECR?": lambda: "1" if self.at_temperature else "2",
            "EROR?": lambda: str(self._NO_SENSOR * (self.part_mode and not self.sensor)),
            "WHAT?": lambda: "10",
            "AUXC?": self._state,
        }

    def _restart(self) -> Work[None]:
        self.restart()
        yield 4.0

    def _state(self) -> str:
        bits = {4: not self.head, 8: not self.compressor, 16: self.part_mode, 32: self.flow, 64: 1}
        return str(sum(bit for bit, state in bits.items() if state))

    def _controlled(self) -> float:
        if not self.part_mode:
            return self.air
        return self.sensed_part() if self.sensor else self._INVALID

    def changed(self) -> None:
        self.blow(self.air if self.flow and self.head else None)
        aim = (*vars(self.slot).values(), self.flow, self.head, self.compressor, self.part_mode)
        if aim != self._aim:
            self._aim = aim
            self.background.start(self._control())

    def _control(self) -> Work[None]:
        """Until its first tick, `TECR?` still speaks of the last setpoint."""
        slot, within = self.slot, 0.0
        target = slot.setpoint if self.compressor else max(slot.setpoint, _ROOM)
        while self.flow:
            yield _TICK
            self.approach(target, min(slot.ramp / 60 or math.inf, self._KELVIN_PER_SECOND))
            self.blow(self.air if self.head else None)
            inside = abs(self._controlled() - slot.setpoint) <= slot.window
            within = within + _TICK if inside else 0.0
            self.at_temperature = within > slot.soak
            if self.at_temperature and self.air == target:
                return
        self.air, self.at_temperature = _ROOM, False

    def outputs_on(self) -> list[str]:
        return ["thermal"] if self.flow and abs(self.slot.setpoint - _ROOM) > 1 else []


class F4t(Thermal):
    """It takes long keywords only, ignores what it cannot read, and speaks °F until told not to."""

    models = ("F4T",)
    identity = '"Watlow Electric","F4T1L4EAA1H1AAA",SIM18,"4.08"'
    number_format = ".3f"
    highest_suffix = 8

    def reset(self) -> None:
        self.unit = "F"
        self.celsius = _ROOM
        self.ramp_action = "OFF"
        self.ramp_scale = "MINUTES"
        self.ramp_rate = 1.0

    def _shown(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.unit == "F" else celsius

    def commands(self) -> Table:
        loop = "SOURCE:CLOOP1"
        return {
            "*IDN?": lambda: self.identity,
            **self.own("UNIT:TEMPERATURE", Choice("C F"), "unit"),
            **self.kept("UNIT:TEMPERATURE:DISPLAY", Choice("C F"), "C"),
            f"{loop}:SPOINT": self._set_point,
            f"{loop}:SPOINT?": lambda: self.show(self._shown(self.celsius)),
            f"{loop}:PVALUE?": lambda: self.show(self._shown(self.sensed_part())),
            f"{loop}:ERROR?": lambda: "NONE",
            **self.own(f"{loop}:RACTION", Choice("OFF STARTUP SETPOINT BOTH"), "ramp_action"),
            **self.own(f"{loop}:RSCALE", Choice("MINUTES HOURS"), "ramp_scale"),
            **self.own(f"{loop}:RRATE", Number(0.001, 9999), "ramp_rate"),
            **self.kept("OUTPUT#:STATE", Choice("ON OFF"), "OFF"),
        }

    def report(self, error: ScpiError) -> None:
        """There is nowhere to report to."""

    def _set_point(self, text: str) -> None:
        value = Number(self._shown(-70), self._shown(180)).parse(text)
        self.celsius = (value - 32) / 1.8 if self.unit == "F" else value

    def changed(self) -> None:
        if self.air != self.celsius:
            self.background.start(self._control())

    def _control(self) -> Work[None]:
        while self.air != self.celsius:
            rate = math.inf
            if self.ramp_action in ("SETPOINT", "BOTH"):
                seconds = 60 if self.ramp_scale == "MINUTES" else 3600
                rate = self.ramp_rate / seconds / (1.8 if self.unit == "F" else 1)
            self.approach(self.celsius, rate)
            self.blow(self.air)
            yield _TICK

    def outputs_on(self) -> list[str]:
        return ["thermal"] if abs(self.celsius - _ROOM) > 1 else []
