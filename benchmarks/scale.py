"""How the lot report, export and import grow with the lot: python benchmarks/scale.py [PARTS]

Each job runs in a fresh process, imports included, on a lot of PARTS, and before and after that on
a tenth of it. Ratios are of processor time, which other work on the machine disturbs least.
Exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

TESTS, CHANNELS = 10, 4
MOST_GROWTH, MOST_MEGABYTES, LARGEST_REPORT = 12, 1500, 15e6


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def make_lot(folder: Path, parts: int) -> None:
    from dataclasses import replace

    from reports.copying import WholePart, add_part, as_test
    from reports.records import BenchInfo, Bin, PartInfo, Result, RunInfo, TestRecord
    from reports.store import Store

    gauss = random.Random(1).gauss

    def test(number: int) -> TestRecord:
        results = []
        for channel in range(1, CHANNELS + 1):
            value = gauss(0, 0.6)
            verdict = "pass" if abs(value) <= 2 else "fail"
            results.append(
                Result(f"p{number}", value, "%", verdict, -2, 2, 0.03, "datasheet", channel=channel)
            )
        record = as_test(f"test_{number}", "family", 3.6, 25.0, results)
        return replace(record, bench_seconds=0.2, instrument_seconds={"scanner": 0.1, "smu": 0.05})

    with Store(folder) as store, store.batch():
        run = store.begin_run(RunInfo("screen", "0", [BenchInfo("sim", True, "")], {}))
        for serial in range(parts):
            info, tests = PartInfo("chip", str(serial), "lot"), [test(n) for n in range(TESTS)]
            if all(each.status == "passed" for each in tests):
                add_part(store, run, WholePart(info, tests, "pass", Bin(1, 1, "good")))
            else:
                add_part(store, run, WholePart(info, tests, "fail", Bin(2, 2, "bad")))
        store.end_run(run, "pass", 2.0 * parts)


def read_sql(table: str, folder: Path) -> None:
    import sqlite3

    import pandas as pd

    pd.read_sql(f"SELECT * FROM {table}", sqlite3.connect(folder / "results.sqlite"))


def report(folder: Path) -> None:
    from reports.html import write_report

    write_report(folder)


def export(suffix: str, folder: Path) -> None:
    from reports.export import export

    export(folder, folder / f"lot.{suffix}")


def import_(suffix: str, folder: Path) -> None:
    from reports.importing import import_files

    import_files([folder / f"lot.{suffix}"], Path(tempfile.mkdtemp(dir=folder)), "0")


JOBS: dict[str, Callable[[Path], None]] = {
    "read_sql, export's columns": partial(read_sql, "results"),
    "read_sql, bare table": partial(read_sql, "result"),
    "report": report,
    **{f"export {suffix}": partial(export, suffix) for suffix in ("csv", "parquet", "stdf")},
    **{f"import {suffix}": partial(import_, suffix) for suffix in ("csv", "stdf")},
}


def measured(job: Callable[[Path], None], folder: Path) -> Cost:
    cpu, wall = time.process_time(), time.perf_counter()
    job(folder)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    if sys.platform == "win32":
        return Cost(cpu, wall, float("nan"))
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(cpu, wall, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def alone(job: Callable[[Path], None], folder: Path) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, job, folder).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", type=int, nargs="?", default=100_000)
    parts = parser.parse_args().parts
    print(f"{parts:,} parts of {TESTS * CHANNELS} results")
    print(f"{'':28}{'CPU s':>8}{'wall s':>8}{'peak MB':>9}{'× a tenth':>11}")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        alone(partial(make_lot, parts=parts // 10), small)
        alone(partial(make_lot, parts=parts), large)
        costs, growths = {}, {}
        for name, job in JOBS.items():
            before, costs[name], after = (alone(job, lot) for lot in (small, large, small))
            cpu, wall, peak = costs[name]
            growths[name] = 2 * cpu / (before.cpu + after.cpu)
            print(f"{name:28}{cpu:8.1f}{wall:8.1f}{peak:9.0f}{growths[name]:11.1f}", flush=True)
        size = (large / "report.html").stat().st_size
    share = costs["report"].cpu / costs["read_sql, bare table"].cpu
    growth = max(growth for name, growth in growths.items() if "read_sql" not in name)
    met = {
        f"the report takes {share:.2f} of the time to read the bare table (under 1)": share < 1,
        f"its peak memory is under {MOST_MEGABYTES} MB": not (
            costs["report"].megabytes >= MOST_MEGABYTES  # Windows gives NaN.
        ),
        f"its file is {size / 1e6:.1f} MB (under {LARGEST_REPORT / 1e6:g})": size < LARGEST_REPORT,
        f"ten times the parts take up to {growth:.1f} times as long (at most {MOST_GROWTH})": (
            growth <= MOST_GROWTH
        ),
    }
    for line, held in met.items():
        print(f"{'ok  ' if held else 'MISS'}  {line}")
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
