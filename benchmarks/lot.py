"""Screening against the truth: python benchmarks/lot.py [CHIP...] [--parts 1000]

`hil screen` sorts a simulated lot. Each part's truth comes from the simulator's own parameters,
never from a reading. Exits 1 on an escape, or if over 1 % of good parts are rejected.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from hil.bench.simulated import model_of
from hil.chips import catalogue
from hil.chips.catalogue import Chip
from hil.chips.datasheet import Row
from hil.sim.parts import Part, make_part
from reports.reader import Reader

ACCURACY = {
    "ktz8866": lambda shares: [share - 1 for share in shares],
    "ktd3122": lambda shares: [share - 1 for share in shares],
    "cp2113": lambda shares: [fmean(shares) - 1],
    "pe23108": lambda shares: [1 - 1 / fmean(shares)],
    "arc2c0608": lambda shares: [1 - 1 / fmean(shares)],
}
"""Each datasheet's definition, from each string's share of its target."""


class Score(NamedTuple):
    good: int
    bad: int
    escapes: list[str]
    false_rejects: list[str]
    bench_errors: int


def faults(chip: Chip, part: Part, rows: Sequence[Row]) -> Iterator[str]:
    """The screened limits that the part truly lies outside."""
    model = model_of(chip)
    yield from {"dead", "no_latch", "stuck_bit"} & part.defects.keys()
    for name, parameter in model.parameters.items():
        screened = parameter.injection in ("ovp", "leakage")
        if screened and not parameter.low <= part.values[name] <= parameter.high:
            yield name
    for row in rows:
        values = []
        if row.parameter == "dimming_inl":
            values = [part.defects.get("bow", 0.0)]
        elif row.parameter in ("current_accuracy", "current_matching"):
            silicon, target = model(part), row.conditions.current
            shares = [amps / target for amps in silicon.string_amps(target, 1.0)]
            matching = row.parameter == "current_matching"
            values = [silicon.matching(shares)] if matching else ACCURACY[chip.key](shares)
        if any(not (row.min or -100) <= 100 * value <= (row.max or 100) for value in values):
            yield row.id


def score(chip: Chip, seed: int, folder: Path) -> Score:
    with Reader(folder) as reader:
        parts = reader.parts()
        judged = reader.db.execute("SELECT DISTINCT row FROM measure WHERE high IS NOT NULL")
        rows = [chip.datasheet.rows[row] for (row,) in judged if row]
    good, bad, escapes, false_rejects = 0, 0, [], []
    for index, stored in enumerate(part for part in parts if part.verdict != "error"):
        truth = make_part(model_of(chip), seed, index, {})
        if outside := list(faults(chip, truth, rows)):
            bad += 1
            if stored.verdict == "pass":
                escapes.append(f"{stored.serial}: {', '.join(outside)} {truth.defects}")
        else:
            good += 1
            if stored.verdict != "pass":
                false_rejects.append(f"{stored.serial}: {stored.bin.name} {truth.defects}")
    return Score(good, bad, escapes, false_rejects, len(parts) - good - bad)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chips", nargs="*", default=list(ACCURACY))
    parser.add_argument("--parts", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    met = True
    for chip in map(catalogue.find, asked.chips):
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "hil", "screen", chip.key, "--lot", "L"]
            options = ["--parts", str(asked.parts), "--part", str(asked.seed), "--out", scratch]
            subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
            good, bad, escapes, rejects, errors = score(chip, asked.seed, Path(scratch))
        print(
            f"{chip.name}: {len(escapes)} of {bad} bad parts passed; {len(rejects)} of {good} good "
            f"parts rejected ({100 * len(rejects) / good:.2f} %); {errors} bench errors",
            *(f"    passed {each}" for each in escapes),
            *(f"    rejected {each}" for each in rejects),
            sep="\n",
            flush=True,
        )
        met &= not escapes and len(rejects) <= 0.01 * good
    sys.exit(not met)


if __name__ == "__main__":
    main()
