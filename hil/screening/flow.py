"""Flow files: which cases screen a part, in what order, and the bin of each failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from hil import tomlfile
from hil.case import Case
from hil.chips.catalogue import Chip
from hil.tomlfile import Table
from reports.decoding import read_text
from reports.errors import InputError
from reports.records import Bin

_MARGINAL = 1000
"""Added to a step's soft bin."""
GOOD = Bin(1, 1, "good")
BENCH_ERROR = Bin(0, 0, "bench error")
ABORTED = Bin(0, _MARGINAL, "aborted")

_GENERAL = Path(__file__).with_name("general.toml")


class _Step(Table):
    tests: tuple[str, ...] = Field(min_length=1)
    hard_bin: int = Field(ge=2, lt=_MARGINAL)
    soft_bin: int = Field(ge=2, lt=_MARGINAL)


class StopAfter(Table):
    """How many in a row stop the line."""

    failures: int = Field(default=8, ge=2)
    errors: int = Field(default=5, ge=1)


class _Contents(Table):
    format: Literal[1]
    stop_after: StopAfter = StopAfter()
    steps: dict[str, _Step] = Field(min_length=1)


class Test(NamedTuple):
    case: Case
    bin: Bin

    @property
    def marginal_bin(self) -> Bin:
        return Bin(self.bin.hard, self.bin.soft + _MARGINAL, f"{self.bin.name} (marginal)")


@dataclass(frozen=True)
class Flow:
    path: Path
    text: str
    contents: _Contents

    def tests(self, cases: Sequence[Case]) -> list[Test]:
        """In the flow's order. A plan's name with no brackets stands for all of its cases."""
        tests: dict[Case, Test] = {}
        for name, step in self.contents.steps.items():
            for wanted in map(str.strip, step.tests):
                named = [case for case in cases if wanted in (case.name, _plan(case.name))]
                # Not every chip has a row for each plan of the general flow.
                if not named and self.path != _GENERAL:
                    raise self.refusal(name, "tests", _unknown(wanted, cases))
                for case in named:
                    if case in tests:
                        cause = f"`{case.name}` is already in step `{tests[case].bin.name}`"
                        raise self.refusal(name, "tests", cause)
                    tests[case] = Test(case, Bin(step.hard_bin, step.soft_bin, name))
        return list(tests.values())

    def refusal(self, step: str, key: str, cause: str) -> InputError:
        return tomlfile.refusal(self.text, str(self.path), ["steps", step, key], cause)


def load(chip: Chip, path: Path | None = None) -> Flow:
    """That file, or else the chip's own flow, or else the general one."""
    own = chip.folder / "screen.toml"
    path = path or (own if own.exists() else _GENERAL)
    text = read_text(path)
    flow = Flow(path, text, tomlfile.parse(text, str(path), _Contents))
    owners: dict[int, str] = {}
    for name, step in flow.contents.steps.items():
        if name in (GOOD.name, BENCH_ERROR.name, ABORTED.name):
            raise flow.refusal(name, "tests", f"`{name}` is a bin already; rename the step")
        if owners.setdefault(step.soft_bin, name) != name:
            raise flow.refusal(name, "soft_bin", f"step `{owners[step.soft_bin]}` has this one")
    return flow


def _plan(case: str) -> str:
    return case.partition("[")[0]


def _unknown(name: str, cases: Sequence[Case]) -> str:
    siblings = [case.name for case in cases if _plan(case.name) == _plan(name)]
    known = siblings or {_plan(case.name) for case in cases}
    nearest = tomlfile.closest(name, list(known))
    return f"the {cases[0].chip.name} has no test `{name}`; the nearest are {', '.join(nearest)}"
