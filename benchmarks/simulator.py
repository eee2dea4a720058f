"""How fast the simulated bench is: python benchmarks/simulator.py [--repeats N]

Each command runs in a fresh process and is timed whole, start-up and reports included; the median
counts. They are wall times, so run it on an idle machine. Exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

LEAST_RATIO = 50
MOST_MEGABYTES = 500
HIL = ("-m", "hil")


def seconds(*arguments: str) -> float:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, check=False)
    if done.returncode:
        said = (done.stdout + done.stderr).decode(errors="replace")[-2000:]
        sys.exit(f"{said}\npython {' '.join(arguments)} ended with status {done.returncode}.")
    return time.perf_counter() - began


def whole_run() -> tuple[float, float]:
    """The bench time and the wall time of `hil run` for every chip."""
    with tempfile.TemporaryDirectory() as out:
        wall = seconds(*HIL, "run", "--bench", "sim", "--out", out)
        summary = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))
    return summary["bench_seconds"], wall


def peak_megabytes() -> float:
    """Resident in a run and its reporter together, looked at 20 times a second."""
    peak = 0
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, *HIL, "run", "--bench", "sim", "--out", out]
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    family = (run, *run.children(recursive=True))
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.05)
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = range(max(parser.parse_args().repeats, 1))
    peak = peak_megabytes()
    benches, walls = zip(*(whole_run() for _ in repeats), strict=True)
    bench, wall = median(benches), median(walls)
    pairs = [(seconds(*HIL, "--help"), seconds("-c", "import pandas")) for _ in repeats]
    helping, importing = map(median, zip(*pairs, strict=True))
    met = {
        f"hil run: {bench:.0f} s of bench time in {wall:.1f} s ({min(walls):.1f} to "
        f"{max(walls):.1f}), {bench / wall:.0f} times faster (at least {LEAST_RATIO})": (
            bench / wall >= LEAST_RATIO
        ),
        f"hil --help: {helping:.2f} s, {helping / importing:.2f} of the {importing:.2f} s "
        "that importing pandas takes (under 1)": helping < importing,
        f"peak memory: {peak:.0f} MB (under {MOST_MEGABYTES})": peak < MOST_MEGABYTES,
    }
    for line, held in met.items():
        print(f"{'ok  ' if held else 'MISS'}  {line}")
    sys.exit(0 if all(met.values()) else 1)


if __name__ == "__main__":
    main()
