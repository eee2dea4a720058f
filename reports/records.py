"""What a run hands to the store. Units are SI with no prefix, and % and °C."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Verdict = Literal["pass", "marginal", "fail", "error", "info"]
TestStatus = Literal["passed", "failed", "broken", "skipped"]
"""`broken`: a bench error, a fault in the plan, or cut short. `skipped`: the bench lacks an
instrument. Neither lets the part pass, and neither fails it."""
PartVerdict = Literal["pass", "fail", "error"]
RunKind = Literal["run", "characterise", "screen", "import"]


class Result(NamedTuple):
    """One number against its limits. A yes-or-no check has no unit: 1 or 0, with both limits 1."""

    parameter: str
    value: float | None
    unit: str
    verdict: Verdict
    low: float | None = None
    high: float | None = None
    uncertainty: float = 0.0
    limit_source: str = ""
    """`datasheet`, `project` or `user`; empty where no limit applies."""
    row: str = ""
    channel: int | None = None
    setting: str = ""
    typical: float | None = None
    step: str = ""
    """The step of the procedure during which it was taken."""


@dataclass(frozen=True)
class Curve:
    """One line of a plot. Curves with the same `name` share the plot, told apart by `series`."""

    name: str
    kind: Literal["curve", "waveform", "shmoo"]
    x_label: str
    x_unit: str
    y_label: str
    y_unit: str
    x: Sequence[float]
    y: Sequence[float]
    series: str = ""
    uncertainty: Sequence[float] = ()
    low: float | None = None
    high: float | None = None
    passed: Sequence[bool] = ()
    """For a shmoo: whether the part worked at each (x, y)."""


@dataclass(frozen=True)
class TestRecord:
    """One case of one plan, on one part at one corner."""

    __test__ = False

    name: str
    """Stable between runs, and without the chip: `test_ovp_threshold[ovp_threshold]`."""
    family: str
    status: TestStatus
    vin: float | None
    temp: float | None
    results: Sequence[Result] = ()
    curves: Sequence[Curve] = ()
    message: str = ""
    started: float = 0.0
    """Unix time."""
    bench_seconds: float = 0.0
    instrument_seconds: Mapping[str, float] = field(default_factory=dict)
    """The bench time spent waiting on each role."""


@dataclass(frozen=True)
class RowInfo:
    """A row of a datasheet, or a limit of the project's or the user's, as a run applied it."""

    row: str
    parameter: str
    conditions: str
    min: float | None
    typ: float | None
    max: float | None
    unit: str
    kind: str
    """`measured`, `functional` or `bus_timing`."""
    status: Literal["tested", "measured", "not_testable"]
    reason: str
    limit_source: str
    source: str
    """Where it is printed."""
    replaces: str = ""
    """For a user's limit on a row that was there: the `limit_source` that it had."""

    @property
    def in_datasheet(self) -> bool:
        return (self.replaces or self.limit_source) in ("datasheet", "")


@dataclass(frozen=True)
class InstrumentInfo:
    role: str
    model: str
    resource: str
    identity: str
    calibration_due: str = ""
    """An ISO date, where the bench file has one."""


@dataclass(frozen=True)
class BenchInfo:
    name: str
    simulated: bool
    file: str
    """The text of the bench file."""
    instruments: Sequence[InstrumentInfo] = ()


@dataclass(frozen=True)
class RunInfo:
    kind: RunKind
    software: str
    benches: Sequence[BenchInfo]
    limits: Mapping[str, Sequence[RowInfo]]
    """By chip, in the datasheet's order."""
    options: Mapping[str, object] = field(default_factory=dict)
    """As JSON holds them: seeds, injections, corners, the selection."""
    uid: str = ""
    """Unique among all stores. The store fills this in, and the two below, but for a copy."""
    host: str = ""
    started: float | None = None


@dataclass(frozen=True)
class PartInfo:
    """One insertion of a part. A retest is another, with the same chip, lot and serial."""

    chip: str
    serial: str
    lot: str = ""
    bench: str = ""
    appraiser: str = ""
    """For a gauge study."""
    started: float | None = None
    """Unix time. The store fills it in, but for a copy."""


@dataclass(frozen=True)
class Bin:
    hard: int
    soft: int
    name: str
