"""Runs and parts, whole, from one store to another."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reports.reader import Reader, StoredPart, StoredRun
from reports.records import Bin, PartInfo, PartVerdict, Result, RunInfo, TestRecord, TestStatus
from reports.store import Store


@dataclass(frozen=True)
class WholePart:
    info: PartInfo
    tests: Sequence[TestRecord]
    verdict: PartVerdict | None
    """None if it was cut short, or is still in the socket."""
    bin: Bin | None = None
    ended: float | None = None


@dataclass(frozen=True)
class WholeRun:
    info: RunInfo
    verdict: PartVerdict | None
    ended: float | None
    bench_seconds: float
    message: str


def as_test(
    name: str, family: str, vin: float | None, temp: float | None, results: Sequence[Result]
) -> TestRecord:
    """A test of which only the results are known."""
    verdicts = {result.verdict for result in results}
    status: TestStatus = "broken" if "error" in verdicts else "passed"
    return TestRecord(name, family, "failed" if "fail" in verdicts else status, vin, temp, results)


def whole_part(reader: Reader, part: StoredPart) -> WholePart:
    return WholePart(part.info, reader.tests(part.id), part.verdict, part.bin, part.ended)


def whole_run(reader: Reader, run: StoredRun) -> WholeRun:
    return WholeRun(reader.info(run.id), run.verdict, run.ended, run.bench_seconds, run.message)


def add_part(store: Store, run: int, whole: WholePart) -> None:
    part = store.begin_part(run, whole.info)
    store.add_tests(part, whole.tests)
    if whole.verdict:
        store.end_part(part, whole.verdict, whole.bin, ended=whole.ended)


def add_run(store: Store, whole: WholeRun) -> int:
    run = store.begin_run(whole.info)
    if whole.verdict:
        store.end_run(run, whole.verdict, whole.bench_seconds, whole.message, ended=whole.ended)
    return run


def merge(source: Path, target: Path, into_run: int | None = None) -> None:
    """Copy every part of `source`, with its own run or into a run of `target`.

    One transaction. A part that an earlier call copied is left as it was.
    """
    with Reader(source) as reader, Store(target) as store:
        with store.batch():
            known = {run.uid: run.id for run in store.runs()}
            for run in reader.runs():
                whole = whole_run(reader, run)
                home = into_run or known.get(run.uid) or add_run(store, whole)
                for bench in whole.info.benches:
                    store.add_bench(home, bench)
                there = {part.info for part in store.parts(home)}
                for part in reader.parts(run.id):
                    if part.info not in there:
                        add_part(store, home, whole_part(reader, part))
        store.sync()
