"""A run, in the form in which it is compared."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from reports.errors import InputError
from reports.reader import Reader, StoredRun
from reports.records import BenchInfo, Result, TestRecord

RECENT_NIGHTS = 20
MAX_PARTS = 200


class TestKey(NamedTuple):
    chip: str
    serial: str
    """Empty where the run has one part of this chip, which is then compared whatever its name."""
    test: str
    vin: float | None
    temp: float | None


class ResultKey(NamedTuple):
    test: TestKey
    parameter: str
    row: str
    channel: int | None
    setting: str
    unit: str
    occurrence: int


@dataclass(frozen=True)
class Night:
    run: StoredRun
    benches: Sequence[BenchInfo]
    serials: dict[str, set[str]]
    """By chip."""
    tests: dict[TestKey, TestRecord]
    results: dict[ResultKey, Result]

    @property
    def when(self) -> str:
        return f"{datetime.fromtimestamp(self.run.started):%Y-%m-%d %H:%M}"


def load_night(reader: Reader, run: StoredRun) -> Night:
    """Of a part that was inserted more than once, the last record of each test holds."""
    parts = reader.parts(run.id)
    if len(parts) > MAX_PARTS:
        raise InputError(
            f"{reader.path.parent}: run {run.id} has {len(parts):,} parts, and compare takes up to "
            f"{MAX_PARTS}: it follows the same parts over time. For lots, use `hil stats`."
        )
    serials = defaultdict(set)
    for part in parts:
        serials[part.chip].add(part.serial)
    tests = {}
    for part in parts:
        serial = part.serial if len(serials[part.chip]) > 1 else ""
        for test in reader.tests(part.id, curves=False):
            tests[TestKey(part.chip, serial, test.name, test.vin, test.temp)] = test
    results = {}
    for key, test in tests.items():
        seen: Counter[object] = Counter()
        for result in test.results:
            name = (result.parameter, result.row, result.channel, result.setting, result.unit)
            results[ResultKey(key, *name, seen[name])] = result
            seen[name] += 1
    return Night(run, reader.info(run.id).benches, dict(serials), tests, results)


def baseline(reader: Reader, tonight: Night) -> list[Night]:
    """The recent runs of tonight's kind and chips, oldest first; up to tonight, if it is there."""
    runs = reader.runs()
    uids = [run.uid for run in runs]
    if tonight.run.uid in uids:
        # A baseline that is a copy of tonight's folder and nothing more is tonight.
        runs = runs[: uids.index(tonight.run.uid)] or runs[:1]
    chips = defaultdict(set)
    for run, chip in reader.db.execute("SELECT DISTINCT run, chip FROM part"):
        chips[run].add(chip)
    runs = [run for run in runs if chips[run.id]]
    for alike in (
        lambda run: chips[run.id] & set(tonight.serials),
        lambda run: run.kind == tonight.run.kind,
        lambda run: run.simulated == tonight.run.simulated,
    ):
        runs = [run for run in runs if alike(run)] or runs
    if not runs:
        raise InputError(f"{reader.path.parent}: holds no run with a part to compare with.")
    return [load_night(reader, run) for run in runs[-RECENT_NIGHTS:]]
