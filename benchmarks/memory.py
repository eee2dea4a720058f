"""Memory and time over a shift: python benchmarks/memory.py [CHIP] [--parts 10000] [--flow FILE]

Watches one `hil screen` from outside, and compares the last tenth of the lot with the first. A
machine's speed wanders over so long a run, so a part's processor time is also given in units of a
fixed loop, which runs on the same core after each part.

Exits 1 if resident memory grows by 5 %, or the time of a part by more than its scatter.
"""

import argparse
import subprocess
import sys
import tempfile
import time

import psutil

MOST_GROWTH = 0.05
SCATTER = 0.10


def loop_seconds() -> float:
    began, table = time.process_time(), {}
    for number in range(20_000):
        table[number % 1000] = number, str(number)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chip", nargs="?", default="ktd3122")
    parser.add_argument("--parts", type=int, default=10_000)
    parser.add_argument("--flow")
    asked = parser.parse_args()
    tenth = asked.parts // 10
    if hasattr(us := psutil.Process(), "cpu_affinity"):  # Not on macOS.
        us.cpu_affinity(us.cpu_affinity()[-1:])
    megabytes, loops, before, yardstick = [], [], 0.0, 0.0
    with tempfile.TemporaryDirectory() as scratch:
        # A few parts more, so that the last sample comes before the report is made.
        options = ["--lot", "L", "--out", scratch, "--parts", str(asked.parts + 20)]
        options += ["--flow", asked.flow] if asked.flow else []
        command = [sys.executable, "-m", "hil", "screen", asked.chip, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as line:
            print(f"{'part':>8}{'resident MB':>13}{'CPU ms a part':>15}{'in loops':>10}")
            for done, _ in enumerate(line.stdout):
                yardstick += loop_seconds()
                if done % tenth or done > asked.parts:
                    continue
                # On Windows, the interpreter of a virtual environment is the launcher's child.
                launched = psutil.Process(line.pid)
                children = launched.children() if sys.platform == "win32" else []
                process = children[0] if children else launched
                now = sum(process.cpu_times()[:2])
                if done:
                    megabytes.append(process.memory_info().rss / 1e6)
                    loops.append((now - before) / yardstick)
                    each = 1e3 * (now - before) / tenth
                    print(f"{done:8}{megabytes[-1]:13.1f}{each:15.1f}{loops[-1]:10.1f}", flush=True)
                before, yardstick = now, 0.0
    if line.returncode:
        sys.exit(f"hil screen ended with status {line.returncode}.")
    memory, slowing = megabytes[-1] / megabytes[0] - 1, loops[-1] / loops[0] - 1
    print(f"Memory {100 * memory:+.1f} %, time a part {100 * slowing:+.1f} %")
    sys.exit(memory >= MOST_GROWTH or slowing > SCATTER)


if __name__ == "__main__":
    main()
