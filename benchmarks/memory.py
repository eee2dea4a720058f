"""Memory and time over a shift: python benchmarks/memory.py [CHIP] [--parts 10000] [--flow FILE]

Watches one `hil screen` from outside, and compares the last tenth of the lot with the first.
Exits 1 if resident memory grows by 5 %, or the processor time of a part by more than its scatter.
"""

import argparse
import subprocess
import sys
import tempfile

import psutil

MOST_GROWTH = 0.05
SCATTER = 0.15
"""Of processor time, on a machine that does other work."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chip", nargs="?", default="ktd3122")
    parser.add_argument("--parts", type=int, default=10_000)
    parser.add_argument("--flow")
    asked = parser.parse_args()
    tenth = asked.parts // 10
    megabytes, seconds, before = [], [], 0.0
    with tempfile.TemporaryDirectory() as scratch:
        # A few parts more, so that the last sample comes before the report is made.
        command = [
            sys.executable,
            "-m",
            "hil",
            "screen",
            asked.chip,
            "--lot",
            "L",
            "--out",
            scratch,
        ]
        command += [
            "--parts",
            str(asked.parts + 20),
            *(("--flow", asked.flow) if asked.flow else ()),
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as line:
            print(f"{'part':>8}{'resident MB':>13}{'CPU ms a part':>15}")
            for done, _ in enumerate(line.stdout):
                if done % tenth or done > asked.parts:
                    continue
                # On Windows, the interpreter of a virtual environment is the launcher's child.
                launched = psutil.Process(line.pid)
                children = launched.children() if sys.platform == "win32" else []
                process = children[0] if children else launched
                now = sum(process.cpu_times()[:2])
                if done:
                    megabytes.append(process.memory_info().rss / 1e6)
                    seconds.append((now - before) / tenth)
                    print(f"{done:8}{megabytes[-1]:13.1f}{1e3 * seconds[-1]:15.1f}", flush=True)
                before = now
    if line.returncode:
        sys.exit(f"hil screen ended with status {line.returncode}.")
    memory, time = megabytes[-1] / megabytes[0] - 1, seconds[-1] / seconds[0] - 1
    print(f"Memory {100 * memory:+.1f} %, time a part {100 * time:+.1f} %")
    sys.exit(memory >= MOST_GROWTH or time > SCATTER)


if __name__ == "__main__":
    main()
