"""One run: a bench held from start to end, parts in turn, and every test's record."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import astuple, dataclass, field
from importlib.metadata import version

from hil.bench import file as bench_files
from hil.bench.bench import Bench
from hil.bench.file import BenchFile
from hil.bench.handler import fit_board
from hil.bench.lock import BenchBusy
from hil.bench.opening import describe, open_rack
from hil.bench.pace import BRISK, FULL
from hil.bench.rack import Rack
from hil.case import Case, outcome
from hil.check import Check
from hil.chips.catalogue import Chip
from hil.chips.driver import Driver
from hil.errors import MissingInstrument
from hil.settings import Settings
from hil.signals import uninterrupted
from instruments.errors import AdapterError, BenchError, LinkError, Nack
from reports.errors import InputError
from reports.outputs import withdraw_outputs
from reports.records import (
    Bin,
    Curve,
    PartInfo,
    PartVerdict,
    RunInfo,
    RunKind,
    TestRecord,
    TestStatus,
)
from reports.sketch import thin_waveform
from reports.store import Store

ROOM = 25.0


@dataclass(frozen=True)
class Corner:
    vin: float | None = None
    """None: the chip's nominal input."""
    temp: float = ROOM

    def check(self, chip: Chip) -> None:
        """Refuse a corner at which the chip is not rated to operate."""
        rated = chip.datasheet.operating
        for value, (low, high), unit in ((self.vin, rated.vin, "V"), (self.temp, rated.temp, "°C")):
            if value is not None and not low <= value <= high:
                raise InputError(
                    f"{value:g} {unit} is outside the {chip.name}'s operating range, "
                    f"{low:g} to {high:g} {unit}."
                )


@dataclass
class _Part:
    id: int
    chip: Chip
    statuses: dict[tuple[str, float, float], TestStatus | None] = field(default_factory=dict)
    """By test and corner; None until it has run."""

    @property
    def verdict(self) -> PartVerdict:
        seen = set(self.statuses.values())
        return "fail" if "failed" in seen else "pass" if seen == {"passed"} else "error"


@dataclass
class _Test:
    case: Case
    check: Check
    started: float
    bench_started: float
    waits: Mapping[str, float]
    has_bench: bool = False
    status: TestStatus = "broken"
    message: str = "cut short"


def _kept(test: _Test, kind: RunKind) -> list[Curve]:
    """Whole waveforms of every good part would be most of a store that holds many."""
    if test.status != "passed" or kind == "run":
        return test.check.curves
    return [] if kind == "screen" else [thin_waveform(curve) for curve in test.check.curves]


class Session:
    """`open`, then for each part `begin_part`, its tests and `end_part`; always `close`."""

    def __init__(self, settings: Settings, file: BenchFile | None = None) -> None:
        """Checks the settings and the bench file, and touches nothing."""
        self.settings = settings
        self.file = file or bench_files.load(settings.bench)
        self.chips = self.file.chips(settings)
        self.pace = BRISK if settings.kind == "screen" else FULL
        self.corner = Corner(settings.vin)
        for chip in self.chips:
            self.corner.check(chip)
        self.run: int | None = None
        self.verdicts: set[PartVerdict] = set()
        self.trouble = ""
        """Why the run is incomplete, if something other than a test made it so."""
        self._stack = ExitStack()
        self._store: Store | None = None
        self._rack: Rack | None = None
        self._bench: Bench | None = None
        self._part: _Part | None = None
        self._test: _Test | None = None
        self._just_powered = self._closed = False
        self._lost: BenchError | None = None

    @property
    def store(self) -> Store:
        self._store = self._store or Store(self.settings.out)
        return self._store

    @property
    def rack(self) -> Rack:
        assert self._rack is not None, "the session is not open"
        return self._rack

    @property
    def bench(self) -> Bench:
        assert self._bench is not None, "no board is fitted"
        return self._bench

    @property
    def check(self) -> Check:
        assert self._test is not None, "no test is running"
        return self._test.check

    @property
    def chip(self) -> Chip | None:
        """Of the part in the socket."""
        return self._part.chip if self._part else None

    @property
    def verdict(self) -> PartVerdict:
        if "fail" in self.verdicts:
            return "fail"
        return "pass" if self.verdicts == {"pass"} and not self.trouble else "error"

    def open(self, options: Mapping[str, object], *, resume: int | None = None) -> None:
        """Open the bench and begin a run, or go on with one. A bench that fails is recorded too."""
        try:
            self._rack = self._stack.enter_context(open_rack(self.file, self.settings, self.chips))
        except BenchBusy:
            raise  # The results folder may be the holder's too.
        except BenchError:
            self._begin_run(options, resume)
            raise
        self._begin_run(options, resume)

    def begin_part(
        self,
        chip: Chip,
        info: PartInfo,
        *,
        index: int = 0,
        prompt: str = "",
        resume: int | None = None,
    ) -> int:
        """Have the part inserted. `index`: its place in the lot. `resume`: its id in the store."""
        assert self.run is not None
        self.rack.mark("part", chip=chip.name, serial=info.serial, lot=info.lot, index=index)
        if self._bench is None or self._bench.chip is not chip:
            fit_board(self.rack, chip, first=self._bench is None)
            self._bench = Bench(self.rack, chip, self.pace)
        self.rack.handler.insert(chip, index, prompt)
        self._part = _Part(resume or self.store.begin_part(self.run, info), chip)
        return self._part.id

    def expect(self, cases: Iterable[Case]) -> None:
        """The part cannot pass unless each of these passes at the present corner."""
        part, (vin, temp) = self._inserted, self._where
        cases = list(cases)
        self.bench.power.share_smu([case.smu_rail for case in cases if "smu" in case.needs])
        tests = [(case.name, case.family) for case in cases]
        self.rack.mark("expect", vin=vin, temp=temp, tests=[name for name, _ in tests])
        self.store.expect(part.id, tests, vin, temp)
        for name, _ in tests:
            part.statuses.setdefault((name, vin, temp), None)

    def recall(self, name: str, vin: float, temp: float, status: TestStatus) -> None:
        """Count a test that a resumed part had before."""
        self._inserted.statuses[name, vin, temp] = status

    def begin_test(self, case: Case) -> None:
        vin, temp = self._where
        self.rack.mark("test", vin=vin, temp=temp, test=case.name)
        check = Check(case.row.own_vin or vin if case.row else vin, temp)
        self._test = _Test(case, check, time.time(), self.rack.clock.now(), self.rack.waits())

    def bring_up(self) -> Bench:
        assert self._test is not None, "no test is running"
        if missing := [role for role in self._test.case.needs if not self.rack.has(role)]:
            raise MissingInstrument(*missing)
        self._test.has_bench = True
        supplied = self._where[0] if self._test.case.smu_rail == "main" else self.check.vin
        self._just_powered = self.bench.bring_up(supplied, next_vin=self.check.vin)
        return self.bench

    def enable(self) -> Driver:
        dut = self.bench.dut
        dut.enable() if self._just_powered else dut.reset()
        return dut

    def conclude(self, error: BaseException | None) -> tuple[TestStatus, str]:
        """Decide how the running test went. After anything but a pass the bench is unpowered."""
        test = self._test
        assert test is not None
        nominal = self._where == (test.case.chip.nominal_vin, ROOM)
        status, message = outcome(test.case, test.check, error, nominal=nominal)
        silent = self.rack.waits() == test.waits
        never_started = silent and isinstance(error, MissingInstrument)
        untouched = never_started or (silent and not test.has_bench)
        clean = status == "passed" and error is None
        if not untouched and (doubt := self._doubt(test, error, thorough=not clean)):
            test.check.void()
            status, message, error = "broken", str(doubt), doubt
        test.status, test.message = status, message
        if (error is not None or status == "failed") and not never_started:
            self._recover(error)
        return status, message

    def end_test(self) -> TestRecord:
        """Commit the test's record; then raise if the bench could not be brought back after it."""
        test, part, (vin, temp) = self._test, self._inserted, self._where
        assert test is not None
        waits = {role: total - test.waits[role] for role, total in self.rack.waits().items()}
        record = TestRecord(
            test.case.name,
            test.case.family,
            test.status,
            vin,
            temp,
            test.check.results,
            _kept(test, self.settings.kind),
            test.message,
            test.started,
            self.rack.clock.now() - test.bench_started,
            {role: seconds for role, seconds in waits.items() if seconds},
        )
        self._test = None
        self.store.add_test(part.id, record)
        part.statuses[record.name, vin, temp] = record.status
        if lost := self._lost:
            self._lost = None
            raise lost
        return record

    def end_part(
        self, sort: Callable[[PartVerdict], tuple[PartVerdict, Bin]] | None = None
    ) -> PartVerdict:
        """Unpower the part and put its verdict on the disk. `sort` may bin it, and overrule it."""
        part = self._inserted
        self.bench.bring_down()
        verdict, bin_ = sort(part.verdict) if sort else (part.verdict, None)
        self.rack.mark("verdict", verdict=verdict, bin=bin_ and list(astuple(bin_)))
        self.store.end_part(part.id, verdict, bin_)
        self._part = None
        self.verdicts.add(verdict)
        return verdict

    def close(self) -> None:
        """The safe state first; then whatever was under way is recorded as cut short."""
        with uninterrupted():
            if self._closed:
                return
            self._closed, self._lost = True, None
            if self._rack:
                with suppress(BenchError):  # A replay that has gone astray has said so already.
                    self._rack.mark("close", trouble=self.trouble)
            try:
                self._stack.close()
            except BenchError as error:
                if str(error) not in self.trouble:
                    self.trouble = f"{self.trouble.rstrip('.')}. {error}".removeprefix(". ")
            if self._store is None:
                return
            with self._store as store:
                if self._test is not None:
                    self.end_test()
                if self._part is not None:
                    self.rack.note_power()
                    self.verdicts.add("fail" if self._part.verdict == "fail" else "error")
                if self.run is not None:
                    seconds = self._rack.bench_seconds if self._rack else 0.0
                    store.end_run(self.run, self.verdict, seconds, self.trouble)

    @property
    def _inserted(self) -> _Part:
        assert self._part is not None, "no part is in the socket"
        return self._part

    @property
    def _where(self) -> tuple[float, float]:
        return self.corner.vin or self._inserted.chip.nominal_vin, self.corner.temp

    def run_info(self, options: Mapping[str, object]) -> RunInfo:
        """What the store records of a run that begins with these options."""
        settings = self.settings
        if self.file.in_process:
            part = "nominal" if settings.part is None else settings.part
            options = {
                "part": part,
                "noise": settings.noise,
                "inject": dict(settings.inject),
                **options,
            }
        bench = describe(self.file, self._rack)
        limits = {
            chip.name: [row.info() for row in chip.datasheet.rows.values()] for chip in self.chips
        }
        return RunInfo(
            settings.kind, f"backlight-hil {version('backlight-hil')}", [bench], limits, options
        )

    def recover(self, error: BenchError) -> BenchError | None:
        """Unpower and prepare the bench after an error between tests. Returns why it cannot be."""
        self._recover(error)
        lost, self._lost = self._lost, None
        return lost

    def _begin_run(self, options: Mapping[str, object], resume: int | None) -> None:
        info = self.run_info(options)
        self.run = resume or self.store.begin_run(info)
        self.store.add_bench(self.run, info.benches[0])
        withdraw_outputs(self.settings.out)

    def _doubt(
        self, test: _Test, error: BaseException | None, *, thorough: bool
    ) -> BenchError | None:
        """Why the test's readings may not be the part's: a trip, a restart or a lost link."""
        if isinstance(error, LinkError | AdapterError):
            return error
        used = [role for role, total in self.rack.waits().items() if total != test.waits[role]]
        # After a pass, only these two can have stopped driving the chip with nothing to show it.
        now = thorough or not self.pace.checks_later
        suspects = [role for role in used if thorough or (now and role == "generator")]
        try:
            self.rack.confirm(dict.fromkeys([*suspects, "adapter"]))
            if now:
                self.bench.power.confirm()
        except BenchError as doubt:
            return doubt
        return None

    def _recover(self, error: BaseException | None) -> None:
        bench, self._bench = self.bench, Bench(self.rack, self.bench.chip, self.pace)
        try:
            if error is None:
                bench.bring_down()
                return
        except BenchError as failure:
            error = failure
        try:
            with uninterrupted():
                self.rack.make_safe(thermal=False)
            self.rack.note_power()
            if isinstance(error, BenchError) and not isinstance(error, Nack | MissingInstrument):
                self.rack.prepare(thermal=False)
        except BenchError as failure:
            self._lost = failure
