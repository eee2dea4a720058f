"""`hil compare` on the simulator: false alarms on an unchanged part, and a 0.5 % change of gain.

Every night runs all of a chip's plans on the same part, with its own seed for the noise.
"""

import argparse
import contextlib
import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.chips import catalogue
from hil.runner import Request, run_plans
from hil.session import Session
from hil.settings import Settings
from reports.compare.findings import Comparison, against
from reports.compare.nights import RECENT_NIGHTS, Night, load_night
from reports.reader import Reader

GAIN = 1.005


def night(chip: str, out: Path, noise: int, plans: list[str], **inject: float) -> Night:
    settings = Settings(chips=(chip,), out=out, noise=noise, inject=inject)
    request = Request(Session(settings), reports=False)
    with contextlib.redirect_stdout(io.StringIO()):
        run_plans(request, plans)
    if request.error:
        raise request.error
    with Reader(out) as reader:
        return load_night(reader, reader.run())


def is_alarm(label: str, comparison: Comparison) -> bool:
    for heading, findings in comparison.alarms.items():
        for subject, detail in findings:
            print(f"  {label}: {heading}: {subject}: {detail}", flush=True)
    return bool(comparison.alarms)


def trial(chip: str, count: int, out: Path, plans: list[str]) -> bool:
    """Whether both promises hold over `count` nights after the first."""
    nights = [night(chip, out / chip, 0, plans)]
    changed = night(chip, out / f"{chip}-gain", count + 1, plans, gain=GAIN)
    recent = single = 0
    for noise in range(1, count + 1):
        tonight = night(chip, out / chip, noise, plans)
        recent += is_alarm(f"night {noise}", against(nights, tonight))
        single += is_alarm(f"night {noise}, one baseline", against(nights[-1:], tonight))
        nights = [*nights, tonight][-RECENT_NIGHTS:]
    moved = [
        len(against(baseline, changed).alarms.get("Moved", ())) for baseline in (nights, nights[:1])
    ]
    print(
        f"{chip}: {len(changed.results)} results a night. False alarms in {count} nights: "
        f"{recent} against recent nights, {single} against one. Gain {GAIN} moves {moved[0]} "
        f"results against recent nights, {moved[1]} against one.",
        flush=True,
    )
    return all(moved) and max(recent, single) <= count // 100


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chips", nargs="*", default=list(catalogue.folders()))
    parser.add_argument("--nights", type=int, default=100)
    parser.add_argument("--out", type=Path, help="keep the results there")
    parser.add_argument("--plans", nargs="+", default=[], help="only these files of plans")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        out = given.out or Path(scratch)
        held = [trial(chip, given.nights, out, given.plans) for chip in given.chips]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
