"""One case of a plan, and how it went."""

import traceback
from dataclasses import dataclass
from pathlib import Path

from hil.check import Check, Stopped
from hil.chips.catalogue import Chip
from hil.chips.datasheet import Row
from hil.errors import MissingInstrument, OutsideOperatingRegion
from instruments.errors import BenchError
from reports.display import OUTSIDE_REGION, describe
from reports.records import TestStatus


@dataclass(frozen=True, eq=False)
class Case:
    """One case of a plan, for one chip."""

    chip: Chip
    name: str
    family: str
    row: Row | None = None
    needs: tuple[str, ...] = ()
    once_per: str = ""
    """See `hil.once_per`."""
    smu_rail: str = ""
    """The rail that the plan gives to the SMU at once, to measure the disabled chip."""


def outcome(
    case: Case, check: Check, error: BaseException | None, *, nominal: bool
) -> tuple[TestStatus, str]:
    """A test passes only on evidence. At the `nominal` corner, every row must be reachable."""
    if _is_the_plans_assertion(error):
        check.that("assertion", False, source="user")
    failures = [
        describe(case.chip.name, result, check.vin, check.temp)
        for result in check.results
        if result.verdict == "fail"
    ]
    cause = [] if error is None or isinstance(error, Stopped) else [_cause(error)]
    if failures:
        return "failed", "\n".join(failures + cause)
    if isinstance(error, OutsideOperatingRegion) and not nominal:
        check.note(OUTSIDE_REGION, 1.0, "")
        return "passed", str(error)
    if error is not None:
        return "skipped" if isinstance(error, MissingInstrument) else "broken", cause[0]
    if any(result.verdict == "error" for result in check.results):
        return "broken", "A result is not a number."
    if case.row and not any(result.row == case.row.id for result in check.results):
        return "broken", f"The plan recorded nothing for row {case.row.id}."
    if not (check.results or check.curves):
        return "broken", "The plan recorded nothing. Give its readings to `check`."
    return "passed", ""


def _is_the_plans_assertion(error: BaseException | None) -> bool:
    """One that fails anywhere else is a fault of the software, and says nothing of the part."""
    if not isinstance(error, AssertionError):
        return False
    return Path(traceback.extract_tb(error.__traceback__)[-1].filename).name.startswith("test_")


def _cause(error: BaseException) -> str:
    if isinstance(error, BenchError | OutsideOperatingRegion):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    plans = [frame for frame in frames if frame.name.startswith("test")] or frames
    place = f" ({Path(plans[-1].filename).name}, line {plans[-1].lineno})" if plans else ""
    return f"{type(error).__name__}: {error}{place}"
