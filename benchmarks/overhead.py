"""Our overhead beside OpenHTF's: python benchmarks/overhead.py [--repeats 5] [--testerkit]

Each framework judges the same numbers against the same limits and stores the results, with no
instrument traffic. Ours is `hil screen` on a project of plans that ask only for `check`. The clock
runs from the first part's start until the last is stored; starting up and reports are shown apart.
Every run is a fresh process, and the frameworks take turns. Exits 1 if a ratio of medians is
missed, on either clock.

Each peer is installed in a virtual environment of its own, as OpenHTF pins an old tornado.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

LOW, HIGH = 3.0, 3.6
PEERS = {
    "OpenHTF": ["openhtf>=1.6,<1.7"],
    # It imports a private module that the latest filelock lacks.
    "TesterKit": ["testerkit>=0.6,<0.7", "filelock<4"],
}


class Load(NamedTuple):
    parts: int
    tests: int
    results: int
    """Of each test."""
    per: str
    target: float
    """How many times faster than OpenHTF."""

    @property
    def units(self) -> int:
        return self.parts * (1 if self.per == "part" else self.tests * self.results)

    @property
    def readings(self) -> list[float]:
        uniform = random.Random(1).uniform
        return [uniform(LOW + 0.1, HIGH - 0.1) for _ in range(self.results)]


LOADS = {load.per: load for load in (Load(200, 30, 1, "part", 2), Load(1, 1, 10_000, "result", 4))}
TESTERKIT_PARTS, TESTERKIT_RESULTS = 5, 500
"""The whole loads would take it minutes."""
PATIENCE = 60.0


class Cost(NamedTuple):
    """Seconds for each part or result, and for the whole process."""

    cpu: float
    wall: float
    process: float


@contextmanager
def timed(units: int) -> Iterator[None]:
    cpu, wall = time.process_time(), time.perf_counter()
    yield
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    write("seconds.json", json.dumps([cpu / units, wall / units]))


def write(name: str, *lines: str) -> None:
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def wait_until(done: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not done():
        if time.monotonic() > deadline:
            sys.exit(f"Waited {PATIENCE:g} s in vain for {what}.")
        time.sleep(0.2)


def confirm_stored(passes: int, load: Load) -> None:
    if passes != (wanted := load.parts * load.tests * load.results):
        sys.exit(f"{passes} passing results were stored, not {wanted}.")


def ours(load: Load) -> None:
    from unittest import mock

    from hil.cli import main
    from hil.screening.batch import Batch
    from reports.reader import Reader

    names = [f"v{test}" for test in range(load.tests)]
    write("hil.toml", "format = 1", 'limits = "limits.toml"', 'plans = "plans"')
    write("conftest.py", 'pytest_plugins = ["hil.plugin"]')
    limits = f'min = "{LOW} V"\nmax = "{HIGH} V"\nreason = "A benchmark."'
    write("limits.toml", "format = 1", *(
        f'[rows.cp2113.{name}]\nparameter = "{name}"\n{limits}' for name in names
    ))  # fmt: skip
    write("plans/test_volts.py", "import hil", f"READINGS = {load.readings}", *(
        f'@hil.rows("{name}")\n'
        f"def test_{name}(check, row):\n"
        "    for channel, volts in enumerate(READINGS):\n"
        "        check(row, volts, channel=channel)"
        for name in names
    ))  # fmt: skip
    tests = json.dumps([f"test_{name}" for name in names])
    write("flow.toml", "format = 1", f"steps.volts = {{tests={tests}, hard_bin=2, soft_bin=2}}")
    sys.argv = f"hil screen cp2113 --lot L --parts {load.parts} --flow flow.toml".split()
    with mock.patch.object(Batch, "__call__", timed(load.units)(Batch.__call__)):
        try:
            main()
        except SystemExit as end:
            if end.code:
                raise
    with Reader(Path("results")) as reader:
        (passes,) = reader.db.execute("SELECT sum(verdict = 'pass') FROM results").fetchone()
    confirm_stored(passes, load)


def openhtf(load: Load) -> None:
    """It starts a station server, and its multicast, only for a program that makes one."""
    import openhtf as htf
    from openhtf.output.callbacks.json_factory import OutputToJSON

    serials = iter(range(load.parts))

    def phase(number: int) -> htf.PhaseDescriptor:
        readings = {f"v{number}_{channel}": volts for channel, volts in enumerate(load.readings)}

        @htf.PhaseOptions(name=f"test_v{number}")
        @htf.measures(*(htf.Measurement(n).in_range(LOW, HIGH) for n in readings))
        def measure(test: htf.TestApi) -> None:
            if number == 0:
                test.dut_id = str(next(serials))
            for name, volts in readings.items():
                test.measurements[name] = volts

        return measure

    sys.argv = ["openhtf"]
    test = htf.Test(*map(phase, range(load.tests)))
    test.add_output_callbacks(OutputToJSON("part-{dut_id}.json"))
    with timed(load.units):
        for _ in range(load.parts):
            test.execute()
    records = (json.loads(path.read_bytes()) for path in Path().glob("part-*.json"))
    phases = (each["measurements"] for record in records for each in record["phases"])
    confirm_stored(sum(m["outcome"] == "PASS" for each in phases for m in each.values()), load)


def testerkit(load: Load) -> None:
    """One pytest session for each part. Its daemons, on loopback, are left out of the times."""
    import pyarrow.parquet
    import pytest

    load = load._replace(
        parts=min(load.parts, TESTERKIT_PARTS), results=min(load.results, TESTERKIT_RESULTS)
    )
    # No setting of the user's may name a server or a remote store.
    for name in [name for name in os.environ if "TESTERKIT" in name]:
        del os.environ[name]
    os.environ.update(
        TESTERKIT_HOME=str(Path("home").resolve()), TESTERKIT_DAEMON_IDLE_TIMEOUT="0", no_proxy="*"
    )
    limit = {"low": LOW, "high": HIGH, "unit": "V"}
    write("testerkit.yaml", "name: overhead")
    write("test_start.py", "def test_start(): pass")
    write("test_volts.py", f"READINGS = {load.readings}", *(
        f"def test_v{test}(verify):\n"
        "    for channel, volts in enumerate(READINGS):\n"
        f"        verify(f'v{test}_{{channel}}', volts, limit={limit})"
        for test in range(load.tests)
    ))  # fmt: skip
    quiet = ["-qq", "-p", "no:cacheprovider"]
    pytest.main([*quiet, "test_start.py"])
    with timed(load.units):
        for serial in range(load.parts):
            pytest.main([*quiet, "--uut-serial", str(serial), "test_volts.py"])
    runs = Path("home/data/runs")
    wait_until(lambda: len(list(runs.rglob("*.parquet"))) > load.parts, "TesterKit's results")
    tables = map(pyarrow.parquet.read_table, runs.rglob("*.parquet"))
    steps = (each or () for table in tables for each in table["measurements"].to_pylist())
    confirm_stored(sum(m["outcome"] == "passed" for each in steps for m in each), load)


JOBS: dict[str, Callable[[Load], None]] = {"ours": ours, "OpenHTF": openhtf, "TesterKit": testerkit}


def python_with(requirements: list[str], folder: Path) -> Path:
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, *requirements], check=True)
    return python


def alone(python: Path, name: str, load: Load) -> Cost | None:
    """None for a run of TesterKit that fails: now and then its daemons never store the results."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        command = [python, Path(__file__).resolve(), "--job", name, load.per]
        status = subprocess.run(command, cwd=scratch, stdout=subprocess.DEVNULL).returncode
        process = time.perf_counter() - began
        wait_until(lambda: not any(Path(scratch).glob("home/data/*/*_pid")), "the daemons to leave")
        if status and name == "TesterKit":
            print("That run of TesterKit is left out.")
            return None
        if status:
            sys.exit(f"{name} ended with status {status}.")
        return Cost(*json.loads(Path(scratch, "seconds.json").read_bytes()), process)


def compare(pythons: dict[str, Path], load: Load, repeats: int) -> bool:
    """Whether the target is met."""
    print(f"\nParts: {load.parts}; tests of each: {load.tests}; results of each: {load.results:,}")
    runs: dict[str, list[Cost]] = {}
    for _ in range(repeats):
        for name, python in pythons.items():
            if cost := alone(python, name, load):
                runs.setdefault(name, []).append(cost)
    costs = {name: Cost(*map(median, zip(*each, strict=True))) for name, each in runs.items()}
    unit, scale = ("ms", 1e3) if load.per == "part" else ("µs", 1e6)
    print(f"{f'{unit} a {load.per}':12}{'CPU':>9}{'wall':>9}{'least':>9}{'most':>9}  whole process")
    for name, (cpu, wall, process) in costs.items():
        walls = [cost.wall for cost in runs[name]]
        cells = (f"{scale * seconds:9.1f}" for seconds in (cpu, wall, min(walls), max(walls)))
        print(f"{name:12}{''.join(cells)}{process:13.1f} s")
    if "TesterKit" in costs:
        print(f"TesterKit had at most {TESTERKIT_PARTS} parts, {TESTERKIT_RESULTS} results a test.")
    peer, we = costs["OpenHTF"], costs["ours"]
    ratios = peer.cpu / we.cpu, peer.wall / we.wall
    met = min(ratios) >= load.target
    print(
        f"OpenHTF / ours: {ratios[0]:.1f} by CPU, {ratios[1]:.1f} by the wall clock. "
        f"The target of {load.target} is {'met' if met else 'MISSED'}.",
        flush=True,
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--testerkit", action="store_true", help="measure this peer too")
    parser.add_argument("--peers", type=Path, help="a folder in which to keep their environments")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.job:
        name, per = asked.job
        JOBS[name](LOADS[per])
        return
    with tempfile.TemporaryDirectory() as scratch:
        peers = (asked.peers or Path(scratch)).resolve()
        pythons = {"ours": Path(sys.executable)}
        for name in PEERS if asked.testerkit else ["OpenHTF"]:
            pythons[name] = python_with(PEERS[name], peers / name.lower())
        met = [compare(pythons, load, asked.repeats) for load in LOADS.values()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
