"""The Keithley 2450 source-measure unit, whose dialect is not the 2400's."""

from functools import partial
from typing import ClassVar

from hil.sim.instruments.buffers import Buffered, Entry
from hil.sim.instruments.smu import DELAY, FUNCTION, KEYWORDS, NPLC, OFF_STATE, Smu
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table, nothing
from hil.sim.ports import SmuDrive
from hil.sim.scpi_values import (
    SWITCH,
    Choice,
    Number,
    unquote,
)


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
        table: Table = super().commands() | {
            "SOURce#:FUNCtion[:MODE]": self._force,
            "[SENSe#]:FUNCtion[:ON]": self._set_function,
            "[SENSe#]:FUNCtion[:ON]?": lambda: f'"{self.measures}:DC"'.replace("RES:DC", "RES"),
            "[SENSe#]:AZERo:ONCE": nothing,
            "OUTPut#:INTerlock:TRIPped?": lambda: self.show(self.interlock_closed),
            **self.compliance("CURR", "SOURce#:VOLTage:ILIMit"),
            **self.compliance("VOLT", "SOURce#:CURRent:VLIMit"),
            **self.per("CURR", "[SENSe#]:RESistance:NPLCycles", NPLC, "nplc"),
            **self.kept("[SENSe#]:RESistance:RANGe[:UPPer]", Number(0, 2.1e8, "OHM"), 2e5),
            **self.kept("[SENSe#]:RESistance:RANGe:AUTO", SWITCH, True),
            **self.kept("[SENSe#]:RESistance:RSENse", SWITCH, False),
        }
        for name, keyword in KEYWORDS.items():
            source, sense = f"SOURce#:{keyword}", f"[SENSe#]:{keyword}[:DC]"
            table |= {
                **self.per(name, f"{sense}:NPLCycles", NPLC, "nplc"),
                **self.per(name, f"{sense}:AZERo[:STATe]", SWITCH, "auto_zero"),
                **self.kept(f"{sense}:RSENse", SWITCH, False),
                **self.per(name, f"{source}:READ:BACK", SWITCH, "read_back"),
                **self.per(name, f"{source}:DELay", DELAY, "delay"),
                **self.kept(f"{source}:DELay:AUTO", SWITCH, True),
                **self.per(name, f"OUTPut#:{keyword}[:DC]:SMODe", OFF_STATE, "off_state"),
                f"MEASure:{keyword}[:DC]?": partial(self._measure, name),
            }
        return table

    def _force(self, text: str) -> None:
        forces = Choice("VOLTage CURRent").parse(text)
        self.on &= forces == self.forces
        self.forces = forces

    def _set_function(self, text: str) -> None:
        self.measures = FUNCTION.parse(unquote(text))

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
