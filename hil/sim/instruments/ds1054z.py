"""The Rigol DS1054Z oscilloscope."""

from functools import partial

import numpy as np

from hil.sim.instruments.scope import CODES_PER_DIVISION, SOURCES, Scope
from hil.sim.instruments.traces import COMPARISONS
from hil.sim.instruments.twin import Table
from hil.sim.scpi import ScpiError, short_form
from hil.sim.scpi_values import Choice, Number, block, count

_ITEMS = {
    "VMAX": "max",
    "VMIN": "min",
    "VPP": "peak to peak",
    "VAVG": "mean",
    "VRMS": "rms",
    "VTOP": "top",
    "VBASe": "base",
    "VAMP": "amplitude",
    "OVERshoot": "overshoot",
    "PERiod": "period",
    "FREQuency": "frequency",
    "RTIMe": "rise",
    "FTIMe": "fall",
    "PWIDth": "positive width",
    "NWIDth": "negative width",
    "PDUTy": "positive duty",
    "NDUTy": "negative duty",
    "RDELay": "rising delay",
    "FDELay": "falling delay",
    "RPHase": "phase",
}
_ITEM = Choice(" ".join(_ITEMS))
_MEANING = {short_form(keyword): item for keyword, item in _ITEMS.items()}
_PREAMBLE = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
_SCREEN_POINTS = 1200
_AUTOMATIC_DEPTH = 12_000
_LARGEST_PIECE = {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}
_STALE_STATUS = 0.05


class Ds1054z(Scope):
    models = ("DS1054Z",)
    identity = "RIGOL TECHNOLOGIES,DS1054Z,SIM1ZA00000012,00.04.04.SP4"
    error_format = '{code},"{text}"'
    number_format = ".6e"
    divisions = 12
    middle_code = 127
    finest = 1e-3
    offset_sign = -1

    def reset(self) -> None:
        super().reset()
        self.time_scale = 1e-6
        for each in self.inputs.values():
            each.scale = 1.0
        self.format = "BYTE"
        self.mode = "NORM"
        self.first, self.last = 1, _SCREEN_POINTS
        self.depth: int | None = None
        self._shows_stop_until = 0.0

    def commands(self) -> Table:
        index = count(1, 24_000_000)
        return super().commands() | {
            **self.kept("CHANnel#:BWLimit", Choice("20M OFF"), "OFF"),
            **self.own("TIMebase[:MAIN]:OFFSet", Number(-500, 500, "S", 0), "position"),
            **self.own("ACQuire:AVERages", count(2, 1024), "averages"),
            "ACQuire:MDEPth": self._set_depth,
            "ACQuire:MDEPth?": lambda: str(self.depth or "AUTO"),
            "ACQuire:SRATe?": lambda: self.show((self.depth or _AUTOMATIC_DEPTH) / self.span),
            "TRIGger:SWEep": self._set_sweep,
            "TRIGger:SWEep?": lambda: self.sweep,
            "TRIGger:STATus?": self._status,
            "TFORce": self.force,
            **self.own("WAVeform:FORMat", Choice("BYTE WORD ASCii"), "format"),
            **self.own("WAVeform:MODE", Choice("NORMal MAXimum RAW"), "mode"),
            **self.own("WAVeform:STARt", index, "first"),
            **self.own("WAVeform:STOP", index, "last"),
            "WAVeform:POINts?": lambda: str(self._length()),
            "WAVeform:PREamble?": lambda: ",".join(self._preamble()),
            **{f"WAVeform:{k}?": partial(self._field, n) for n, k in enumerate(_PREAMBLE, 4)},
            "WAVeform:DATA?": self._data,
            "MEASure:ITEM": self._display_item,
            "MEASure:ITEM?": self._item,
            "MEASure:STATistic:ITEM": self._display_item,
            "MEASure:STATistic:ITEM?": self._statistic,
        }

    def _set_depth(self, text: str) -> None:
        if not self.running:
            raise ScpiError(-221)
        self.depth = None if text.upper() == "AUTO" else int(count(3000, 24_000_000).parse(text))

    def _set_sweep(self, text: str) -> None:
        self.sweep = Choice("AUTO NORMal SINGle").parse(text)
        if self.sweep == "SING":
            self.arm()
        elif self.running:
            self.run()

    def arm(self) -> None:
        if not self.running:
            self._shows_stop_until = self.timeline.now + _STALE_STATUS
        self.sweep = "SING"
        super().arm()

    def _status(self) -> str:
        self.look()
        if not self.running or self.timeline.now < self._shows_stop_until:
            return "STOP"
        if self.timeline.now < self.armed_at:
            return "RUN"
        if self.sweep == "AUTO":
            return "AUTO"
        return "TD" if self.triggered is not None or self.record else "WAIT"

    def _length(self) -> int:
        deep = self.mode != "NORM" and not self.running
        return (self.depth or _AUTOMATIC_DEPTH) if deep else _SCREEN_POINTS

    def _preamble(self) -> list[str]:
        self.look()
        (each, start, span), points = self.transferred(), self._length()
        step = each.scale / CODES_PER_DIVISION
        form = ("BYTE", "WORD", "ASC").index(self.format)
        kind = ("NORM", "MAX", "RAW").index(self.mode)
        origin = round(each.offset / step)
        fields = form, kind, points, 1, span / points, start, 0, step, origin, self.middle_code
        return [self.show(field) for field in fields]

    def _field(self, place: int) -> str:
        return self._preamble()[place]

    def _data(self) -> str:
        self.look()
        trace = self.trace(self.transfer_source, self._length())
        if trace is None or (self.mode == "RAW" and self.running):
            return block("", 9)
        volts = trace.volts[self.first - 1 : self.last]
        if len(volts) > _LARGEST_PIECE[self.format]:
            self.report(ScpiError(-222))
            return block("", 9)
        if self.format == "ASC":
            return block(",".join(map(self.show, volts.tolist())), 9)
        each = self.transferred()[0]
        step = each.scale / CODES_PER_DIVISION
        codes = np.round((volts + each.offset) / step) + self.middle_code
        data = codes.astype("u1" if self.format == "BYTE" else "<u2").tobytes()
        return block(data.decode("latin-1"), 9)

    def _display_item(self, item: str, first: str = "CHAN1", second: str = "CHAN2") -> None:
        _ITEM.parse(item)
        SOURCES.parse(first)
        SOURCES.parse(second)

    def _item(self, item: str, first: str = "CHAN1", second: str = "CHAN2") -> str:
        meaning = _MEANING[_ITEM.parse(item)]
        return self.measure(meaning, *((first, second) if meaning in COMPARISONS else (first,)))

    def _statistic(self, kind: str, item: str, first: str = "CHAN1", second: str = "CHAN2") -> str:
        """Over the one sweep on the screen."""
        Choice("MAXimum MINimum CURRent AVERages").parse(kind)
        return self._item(item, first, second)
