"""A lot killed at random moments: python benchmarks/kills.py [--kills 50] [--flow FILE]

Exits 1 if a part whose verdict was shown is lost, or any part is counted twice.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from reports.reader import Reader

VERDICT = re.compile(r"(?m)^(\d+)  (PASS|FAIL)  ")


def survive(options: Sequence[str], folder: Path, kills: int) -> list[str]:
    """What went wrong. One kill in five falls in start-up, and the others among the parts."""
    command = [sys.executable, "-m", "hil", "screen", *options, "--lot", "L", "--out", str(folder)]
    chance = random.Random(1)
    shown, start_up = [], 0.0
    for kill in range(kills):
        began = time.monotonic()
        with subprocess.Popen(
            [*command, "--parts", "1000000"], stdout=subprocess.PIPE, text=True, errors="replace"
        ) as line:
            text, longest = "", start_up
            if kill % 5 != 2:
                verdicts = filter(VERDICT.match, line.stdout)
                text = next(verdicts)
                start_up = time.monotonic() - began
                text += next(verdicts)
                longest = 2 * (time.monotonic() - began - start_up)
            time.sleep(chance.uniform(0, longest))
            line.kill()
            shown += VERDICT.findall(text + line.stdout.read())
    parts = max(int(serial) for serial, _ in shown) + 3
    end = subprocess.check_output([*command, "--parts", str(parts)], text=True, errors="replace")
    shown += VERDICT.findall(end)

    with Reader(folder) as reader:
        inserted = reader.parts()
    stored = [(part.serial, part.verdict.upper()) for part in inserted if part.verdict]
    counts = Counter(serial for serial, _ in stored)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    print(f"{kills} kills, {parts} parts, {len(inserted) - len(stored)} insertions cut short")
    return [
        *(f"lost: {serial} {verdict}" for serial, verdict in set(shown) - set(stored)),
        *(f"shown twice: {serial}" for serial, n in Counter(s for s, _ in shown).items() if n > 1),
        *(
            f"{n} is stored {counts[str(n)]} times"
            for n in range(1, parts + 1)
            if counts[str(n)] != 1
        ),
        *([f"the summary has {summary['parts']} parts"] if summary["parts"] != parts else []),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chip", nargs="?", default="cp2113")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--flow")
    asked = parser.parse_args()
    options = [asked.chip, *(("--flow", asked.flow) if asked.flow else ())]
    with tempfile.TemporaryDirectory() as scratch:
        wrong = survive(options, Path(scratch), asked.kills)
    print("\n".join(wrong) or "No part was lost, and none was counted twice.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
