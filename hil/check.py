"""Judges a test's readings against their limits. A failed limit does not stop the test."""

import math
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from hil.chips.datasheet import Row
from hil.methods.waveform import Waveform
from instruments.reading import Reading
from reports.records import Curve, Result, Verdict

Number = Reading | float
_STRING_SHUNT = 10.0


class Stopped(Exception):
    """A required check failed, so the rest of the test would mean nothing."""


def judge(value: float, uncertainty: float, low: float | None, high: float | None) -> Verdict:
    if not (math.isfinite(value) and math.isfinite(uncertainty)):
        return "error"
    if low is None and high is None:
        return "info"
    margin = min(
        math.inf if low is None else value - low, math.inf if high is None else high - value
    )
    return "fail" if margin < 0 else "marginal" if margin < uncertainty else "pass"


class Check:
    """Keep measured numbers out of `setting` and of steps' titles: they name a result for good."""

    def __init__(self, vin: float, temp: float) -> None:
        self.vin = vin
        self.temp = temp
        self.results: list[Result] = []
        self.curves: list[Curve] = []
        self._step = ""

    def __call__(
        self,
        row: Row,
        value: Number | Mapping[int | None, Reading],
        *,
        channel: int | None = None,
        setting: str = "",
        nominal: float | None = None,
    ) -> None:
        """Judge a reading, or one for each string. A tolerance in % is laid around `nominal`."""
        if isinstance(value, Mapping):
            for string, reading in value.items():
                self(row, reading, channel=string, setting=setting, nominal=nominal)
            return
        low, high = self.limits(row, nominal)
        number, uncertainty = _split(value)
        self.results.append(
            Result(
                row.parameter,
                number,
                row.of or row.unit,
                judge(number, uncertainty, low, high),
                low,
                high,
                uncertainty,
                "" if low is None and high is None else row.limit_source,
                row.id,
                channel,
                _join(row.setting, setting),
                nominal if row.of else row.typ,
                self._step,
            )
        )

    def limits(self, row: Row, nominal: float | None = None) -> tuple[float | None, float | None]:
        """The row's limits, if they hold at this corner."""
        if not (row.limited and row.holds_at(self.vin, self.temp)):
            return None, None
        if not row.of:
            return row.min, row.max
        if nominal is None:
            raise ValueError(f"row {row.id} is a tolerance, and needs `nominal`")
        low, high = (
            None if x is None else nominal + abs(nominal) * x / 100 for x in (row.min, row.max)
        )
        return low, high

    def works(self, row: Row, worked: bool, *, setting: str = "") -> None:
        """A functional row: whether the chip worked with one of the row's limits applied."""
        judged = row.limited and row.holds_at(self.vin, self.temp)
        source = row.limit_source if judged else ""
        self._yes_or_no(row.parameter, worked, source, row.id, None, _join(row.setting, setting))

    def that(
        self,
        parameter: str,
        true: bool,
        *,
        channel: int | None = None,
        setting: str = "",
        source: str = "datasheet",
    ) -> None:
        """Behaviour that the datasheet's text promises; with `source="project"`, that we assume."""
        self._yes_or_no(parameter, true, source, "", channel, setting)

    def require(self, parameter: str, true: bool, *, setting: str = "") -> None:
        """As `that`, and ends the test if it is false."""
        self.that(parameter, true, setting=setting)
        if not true:
            raise Stopped(parameter)

    def note(
        self,
        parameter: str,
        value: Number,
        unit: str,
        *,
        channel: int | None = None,
        setting: str = "",
    ) -> None:
        """A reading to which no limit applies."""
        self(Row("", parameter, unit), value, channel=channel, setting=setting)

    def curve(
        self,
        name: str,
        x: tuple[str, str],
        y: tuple[str, str],
        points: Mapping[float, Number] | Mapping[int, Reading],
        *,
        series: str = "",
        row: Row | None = None,
    ) -> None:
        """A line for the report. `x` and `y` are (label, unit); `row` lends its limits."""
        values, uncertainties = zip(*map(_split, points.values()), strict=True)
        low, high = self.limits(row) if row else (None, None)
        self.curves.append(
            Curve(name, "curve", *x, *y, list(points), values, series, uncertainties, low, high)
        )

    def waveform(
        self,
        name: str,
        waveform: Waveform,
        *,
        series: str = "",
        limits: tuple[float | None, float | None] = (None, None),
    ) -> None:
        times = array("d", waveform.trace.times.astype(float).tobytes())
        ohms = _STRING_SHUNT if waveform.node.startswith("STRING") else 1.0
        values = array("d", (waveform.trace.volts.astype(float) / ohms).tobytes())
        unit = "A" if waveform.node.startswith(("IL", "STRING")) else "V"
        self.curves.append(
            Curve(
                name,
                "waveform",
                "Time",
                "s",
                waveform.node,
                unit,
                times,
                values,
                series,
                (),
                *limits,
            )
        )

    def void(self) -> None:
        """The bench cannot vouch for what was read, so keep what was asked and drop the numbers."""
        self.results = [result._replace(value=None, verdict="error") for result in self.results]
        self.curves = []

    def shmoo(
        self,
        name: str,
        x: tuple[str, str],
        y: tuple[str, str],
        works: Mapping[tuple[float, float], bool],
    ) -> None:
        """Where the part works, for the report. It judges nothing."""
        across, up = zip(*works, strict=True)
        self.curves.append(Curve(name, "shmoo", *x, *y, across, up, passed=list(works.values())))

    @contextmanager
    def step(self, title: str) -> Iterator[None]:
        """A step of the procedure. Its title joins the setting of the yes-or-no checks in it."""
        outer, self._step = self._step, title
        try:
            yield
        finally:
            self._step = outer

    def _yes_or_no(
        self, parameter: str, true: bool, source: str, row: str, channel: int | None, setting: str
    ) -> None:
        limit = 1.0 if source else None
        verdict = judge(float(true), 0.0, limit, limit)
        setting = _join(setting, self._step)
        self.results.append(
            Result(
                parameter,
                float(true),
                "",
                verdict,
                limit,
                limit,
                0.0,
                source,
                row,
                channel,
                setting,
                None,
                self._step,
            )
        )


def _split(number: Number) -> tuple[float, float]:
    if isinstance(number, Reading):
        return number.value, number.uncertainty
    return float(number), 0.0


def _join(first: str, second: str) -> str:
    return f"{first}, {second}" if first and second else first or second
