"""The Keysight DSOX1204G oscilloscope."""

from functools import partial

import numpy as np

from hil.sim.instruments.scope import CODES_PER_DIVISION, SOURCES, Scope
from hil.sim.instruments.task import Work
from hil.sim.instruments.twin import Table
from hil.sim.scpi import ScpiError
from hil.sim.scpi_values import SWITCH, Choice, Number, Text, block, count

_ITEMS = {
    "VMAX": "max",
    "VMIN": "min",
    "VPP": "peak to peak",
    "VAVerage": "mean",
    "VRMS": "rms",
    "VTOP": "top",
    "VBASe": "base",
    "VAMPlitude": "amplitude",
    "OVERshoot": "overshoot",
    "PERiod": "period",
    "FREQuency": "frequency",
    "RISetime": "rise",
    "FALLtime": "fall",
    "PWIDth": "positive width",
    "NWIDth": "negative width",
    "DUTYcycle": "positive duty",
    "NDUTy": "negative duty",
}
_PREAMBLE = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
_SAMPLE_RATE = 2e9
_PATIENCE = 5.0


class Dsox1204g(Scope):
    models = ("DSOX1204G",)
    identity = "KEYSIGHT TECHNOLOGIES,DSOX1204G,SIM0000011,02.12.2021071625"
    error_depth = 30
    count_format = "+d"
    divisions = 10
    middle_code = 128
    finest = 500e-6
    offset_sign = 1

    def reset(self) -> None:
        super().reset()
        self.format = "BYTE"
        self.byte_order = "MSBF"
        self.unsigned = True
        self.points_mode = "NORM"
        self.points = 1000
        self.measure_source = "CHAN1"
        self._arming_seen = self._trigger_seen = True

    def commands(self) -> Table:
        return super().commands() | {
            **self.kept("CHANnel#:BWLimit", SWITCH, False),
            **self.kept("CHANnel#:LABel", Text(), '""'),
            **self.kept("CHANnel#:UNITs", Choice("VOLT AMPere"), "VOLT"),
            "CHANnel#?": self._channel_summary,
            **self.own("TIMebase[:MAIN]:RANGe", Number(5e-8, 500, "S"), "span"),
            **self.own("TIMebase:POSition|DELay", Number(-500, 500, "S", 0), "position"),
            **self.own("TIMebase:REFerence", Choice("LEFT CENTer RIGHt"), "reference"),
            "TIMebase?": self._time_base_summary,
            **self.own("ACQuire:COUNt", count(2, 65536), "averages"),
            **self.kept("ACQuire:MODE", Choice("RTIMe"), "RTIM"),
            "ACQuire:SRATe?": lambda: self.show(min(_SAMPLE_RATE, 1e6 / self.span)),
            **self.own("TRIGger:SWEep", Choice("AUTO NORMal"), "sweep"),
            **self.kept("TRIGger:HFReject", SWITCH, False),
            "TRIGger:FORCe": self.force,
            "DIGitize": self._digitize,
            "OPERegister:CONDition?": self._condition,
            "AER?": self._arm_event,
            "TER?": self._trigger_event,
            **self.own("WAVeform:FORMat", Choice("BYTE WORD ASCii"), "format"),
            **self.own("WAVeform:BYTeorder", Choice("LSBFirst MSBFirst"), "byte_order"),
            **self.own("WAVeform:UNSigned", SWITCH, "unsigned"),
            **self.own("WAVeform:POINts:MODE", Choice("NORMal MAXimum RAW"), "points_mode"),
            **self.own("WAVeform:POINts", count(100, 2_000_000), "points"),
            "WAVeform:POINts?": lambda: self.show(self._length()),
            "WAVeform:PREamble?": lambda: ",".join(self._preamble()),
            **{f"WAVeform:{k}?": partial(self._field, n) for n, k in enumerate(_PREAMBLE, 4)},
            "WAVeform:DATA?": self._data,
            **self.own("MEASure:SOURce", SOURCES, "measure_source"),
            **{f"MEASure:{name}?": partial(self._item, item) for name, item in _ITEMS.items()},
            "MEASure:DELay?": partial(self._compare, "rising delay"),
            "MEASure:PHASe?": partial(self._compare, "phase"),
        }

    def _channel_summary(self) -> str:
        each = self.inputs[self.suffix or 1]
        return (
            f":CHAN{each.number}:RANG {each.range:+.2E};OFFS {each.offset:+.5E};"
            f"COUP {each.coupling};IMP ONEM;DISP {each.shown:d};BWL 0;INV {each.inverted:d};"
            f'LAB "{each.number}";UNIT VOLT;PROB {each.probe:+.1E};PROB:SKEW +0.00E+00;STYP SING'
        )

    def _time_base_summary(self) -> str:
        return (
            f":TIM:MODE MAIN;REF {self.reference};MAIN:RANG {self.span:+.2E};"
            f"POS {self.position:+.3E}"
        )

    def arm(self) -> None:
        super().arm()
        self._arming_seen = self._trigger_seen = False

    def _digitize(self, *sources: str) -> Work[None]:
        """Takes no further command until a trigger has come."""
        for source in sources:
            self.inputs[int(SOURCES.parse(source)[-1])].shown = True
        self.arm()
        while self.running:
            waited = self.timeline.now - self.armed_at
            self.stalled = self.triggered is None and waited > _PATIENCE
            if self.triggered is None:
                yield min(max(abs(waited) / 4, 1e-3), 1.0)
            else:
                yield max(self.triggered + self.start + self.span - self.timeline.now, 1e-6)
            self.look()
        self.stalled = False

    def _condition(self) -> str:
        self.look()
        return self.show(8 * self.running + 32 * self.armed)

    def _arm_event(self) -> str:
        event = not self._arming_seen and self.timeline.now >= self.armed_at
        self._arming_seen |= event
        return self.show(int(event))

    def _trigger_event(self) -> str:
        self.look()
        event = not self._trigger_seen and self.triggered is not None
        self._trigger_seen |= event
        return self.show(int(event))

    def _length(self) -> int:
        deep = self.points_mode != "NORM" and not self.running
        sampled = max(round(self.transferred()[2] * _SAMPLE_RATE), 100)
        return min(self.points, 1_000_000 if deep else 62_500, sampled)

    def _coding(self) -> tuple[float, int]:
        """Volts per code, and the code at mid-screen."""
        finer = 256 if self.format == "WORD" else 1
        step = self.transferred()[0].scale / CODES_PER_DIVISION
        return step / finer, self.middle_code * finer * self.unsigned

    def _preamble(self) -> list[str]:
        self.look()
        (each, start, span), points = self.transferred(), self._length()
        step, middle = self._coding()
        form = {"BYTE": 0, "WORD": 1, "ASC": 4}[self.format]
        kind = ("NORM", "PEAK", "AVER", "HRES").index(self.kind)
        sweeps = self.averages if self.kind == "AVER" else 1
        fields = form, kind, points, sweeps, span / points, start, 0, step, each.offset, middle
        return [self.show(field) for field in fields]

    def _field(self, place: int) -> str:
        return self._preamble()[place]

    def _data(self) -> str:
        self.look()
        trace = self.trace(self.transfer_source, self._length())
        if trace is None:
            self.report(ScpiError(109, "No Data For Operation"))
            return block("", 8)
        if self.format == "ASC":
            return block(",".join([f"{volts: .6e}" for volts in trace.volts.tolist()]), 8)
        step, middle = self._coding()
        codes = np.round((trace.volts - self.transferred()[0].offset) / step) + middle
        order = ">" if self.byte_order == "MSBF" else "<"
        kind = f"{order}{'u' if self.unsigned else 'i'}{2 if self.format == 'WORD' else 1}"
        return block(codes.astype(kind).tobytes().decode("latin-1"), 8)

    def _item(self, item: str, *arguments: str) -> str:
        source = self.measure_source
        for argument in arguments:
            word = Choice(f"DISPlay CYCLe AC DC {SOURCES.options}").parse(argument)
            source = word if word.startswith("CHAN") else source
            item = "ac rms" if (item, word) == ("rms", "AC") else item
        in_percent = item.endswith(("duty", "overshoot"))
        return self.measure(item, source, factor=100 if in_percent else 1)

    def _compare(self, item: str, first: str = "CHAN1", second: str = "CHAN2") -> str:
        return self.measure(item, first, second)
