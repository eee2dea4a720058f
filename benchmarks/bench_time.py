"""Seconds of bench time for each screened part: python benchmarks/bench_time.py [CHIP...]

The times are the simulator's, from its table of instrument speeds. Each chip's flow screens nominal
parts three ways, and the second part of each is timed, from its insertion to its verdict:

- as `hil screen` does, plus each part's share of renewing the scope's correction;
- the baseline: the same strings, codes and rows one after another at the instruments' defaults
  (1 PLC, auto-zero), each reading set up afresh, nothing reused, and each rail given its full time;
- the floor: as `hil screen` does, on instruments that take no time over a command. That leaves
  integration, settling, captures, relays and the adapter's traffic.

Exits 1 if a part takes over 3 s, or over a third of its baseline.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from hil.bench.pace import BRISK, FULL, Pace
from hil.chips import catalogue
from hil.methods.ovp import CORRECTION_LIFE
from hil.screening import flow as flows
from hil.screening.line import Line, run_line
from hil.session import Session
from hil.settings import Settings
from hil.sim.instruments.twin import Twin
from instruments.scanner import ScannerDriver
from instruments.scope import ScopeDriver

MOST_SECONDS, LEAST_GAIN, NEAR_FLOOR = 3.0, 3.0, 1.5
DEFAULTS = replace(FULL, samples=BRISK.samples)


class Time(NamedTuple):
    seconds: float
    by_test: Counter[str]
    by_instrument: Counter[str]
    """Spent waiting on each; the rest is settling."""


def timed(chip: str, pace: Pace = BRISK, parts: int = 2) -> list[Time]:
    """Each part after the first, which also sets the instruments up."""
    times = []

    def work(line: Line) -> None:
        rack, store = line.session.rack, line.session.store
        for serial in range(parts):
            if serial == 2:
                line.session.bench.scope_correction = None
            began, waits = rack.clock.now(), Counter(rack.waits())
            (outcome,) = line.screen(str(serial))
            assert outcome.part.verdict == "pass", outcome.reason
            by_test = Counter({t.name: t.bench_seconds for t in store.tests(outcome.part.id)})
            times.append(Time(rack.clock.now() - began, by_test, Counter(rack.waits()) - waits))

    with tempfile.TemporaryDirectory() as out:
        session = Session(Settings((chip,), out=Path(out), lot="L", part=None, kind="screen"))
        session.pace = pace
        run_line(session, flows.load(session.chips[0]), work)
    return times[1:]


def steady(chip: str) -> tuple[Time, float]:
    """A part, and its share of what the part that renews the scope's correction takes more."""
    usual, renewing = timed(chip, parts=3)
    return usual, (renewing.seconds - usual.seconds) * usual.seconds / CORRECTION_LIFE


@contextmanager
def instant_commands() -> Iterator[None]:
    def family(twin: type[Twin]) -> list[type[Twin]]:
        return [twin, *(each for child in twin.__subclasses__() for each in family(child))]

    with ExitStack() as stack:
        for twin in family(Twin):
            for name in {"setting_time", "query_time"} & vars(twin).keys():
                stack.enter_context(patch.object(twin, name, 0.0))
        yield


@contextmanager
def set_up_afresh() -> Iterator[None]:
    """The scanner is sent its range, integration and list for each scan; the scope, everything."""

    def forgetting(method: Callable[..., Any], *words: str) -> Callable[..., Any]:
        def call(driver: ScannerDriver | ScopeDriver, *args: Any, **options: Any) -> Any:
            driver.forget(*[key for key in driver.held if any(word in key for word in words)])
            return method(driver, *args, **options)

        return call

    scan = forgetting(ScannerDriver.voltages, "RANG", "NPLC", "SCAN")
    capture = forgetting(ScopeDriver.capture, ":")
    with (
        patch.object(ScannerDriver, "voltages", scan),
        patch.object(ScopeDriver, "capture", capture),
    ):
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description="Seconds of bench time for each screened part.")
    parser.add_argument("chips", nargs="*", default=list(catalogue.folders()))
    met = True
    for chip in parser.parse_args().chips:
        part, share = steady(chip)
        seconds = part.seconds + share
        with instant_commands():
            (floor,) = timed(chip)
        with set_up_afresh():
            (baseline,) = timed(chip, DEFAULTS)
        gain = baseline.seconds / seconds
        ok = seconds <= MOST_SECONDS and gain >= LEAST_GAIN
        met &= ok
        print(
            f"{chip}: {seconds:.2f} s a part; baseline {baseline.seconds:.2f} s ({gain:.2f} ×); "
            f"floor {floor.seconds:.2f} s ({seconds / floor.seconds:.2f} ×, aim {NEAR_FLOOR:g})"
            f"{'' if ok else '  MISSED'}"
        )
        print(f"    {'':52}{'s':>6}{'baseline':>10}{'floor':>7}")
        for name in part.by_test:
            own, slow, least = (each.by_test[name] for each in (part, baseline, floor))
            print(f"    {name:52}{own:6.2f}{slow:10.2f}{least:7.2f}")
        print(f"    {'renewing the correction':52}{share:6.2f}")
        waits = [f"{role} {waited:.2f}" for role, waited in part.by_instrument.most_common()]
        settling = part.seconds - part.by_instrument.total()
        print(f"    {', '.join(waits)}, settling {settling:.2f}", flush=True)
    sys.exit(not met)


if __name__ == "__main__":
    main()
