"""Takes made-to-measure parts through the plans, and compares the verdicts with the truth."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from hil.bench.simulated import SimHandler, model_of
from hil.case import Case
from hil.chips.catalogue import Chip
from hil.defects.mapping import Limit, limits_of
from hil.quantities import show
from hil.runner import RunCase
from hil.session import Session
from reports.records import PartInfo, Result, TestRecord

Outcome = Literal["caught", "accepted", "escape", "false reject", "unreachable"]


@dataclass(frozen=True)
class Trial:
    chip: str
    what: str
    outcome: Outcome
    detail: str = ""


class Matrix:
    """A schedule. `report` is given each trial as it ends."""

    def __init__(self, report: Callable[[Trial], None], rows: Sequence[str] = ()) -> None:
        self._report = report
        self._rows = rows

    def __call__(self, session: Session, cases: Sequence[Case], run: RunCase) -> None:
        self._session, self._run = session, run
        session.open({})
        for chip in session.chips:
            for trial in self._trials(chip, [case for case in cases if case.chip is chip]):
                self._report(trial)

    def _trials(self, chip: Chip, cases: Sequence[Case]) -> Iterator[Trial]:
        limits = [
            limit for limit in limits_of(chip) if limit.row.id in (self._rows or [limit.row.id])
        ]
        nominal = self._test(chip, cases, {})
        wrong = [test for test in nominal if test.status != "passed"]
        detail = "; ".join(f"{test.name}: {test.message}" for test in wrong)
        yield Trial(chip.name, "nominal part", "false reject" if wrong else "accepted", detail)

        judging: dict[str, dict[Case, list[Result]]] = defaultdict(lambda: defaultdict(list))
        for case, test in zip(cases, nominal, strict=True):
            for result in test.results:
                judging[result.row][case].append(result)
        for limit in limits:
            yield from self._straddle(chip, limit, judging[limit.row.id])
        for family, name, value in () if self._rows else _faults_of_behaviour(chip):
            chosen = [case for case in cases if case.family == family]
            tests = self._test(chip, chosen, {name: value}, until_failure=True)
            caught = bool(tests) and tests[-1].status == "failed"
            yield Trial(chip.name, f"{name}={value}", "caught" if caught else "escape")

    def _straddle(
        self, chip: Chip, limit: Limit, nominal: Mapping[Case, Sequence[Result]]
    ) -> Iterator[Trial]:
        row = limit.row
        what = f"{row.id} {limit.side} {show(limit.level, row.unit)}"
        if limit.lever and limit.lever.unreachable:
            yield Trial(chip.name, what, "unreachable", limit.lever.unreachable)
            return
        if not (nominal and limit.lever and limit.lever.inject):
            cause = "no parameter is mapped to it" if nominal else "no plan judges it"
            yield Trial(chip.name, what, "escape", cause)
            return
        results = [result for results in nominal.values() for result in results]
        margin = limit.margin(max(_uncertainty(result, bool(row.of)) for result in results))
        for outside in (True, False):
            tests = self._test(chip, nominal, limit.injections(margin if outside else -margin))
            verdicts = {r.verdict for test in tests for r in test.results if r.row == row.id}
            outcome: Outcome
            if outside:
                outcome = "caught" if "fail" in verdicts else "escape"
            else:
                clean = verdicts and all(
                    test.status == "passed" or _others(test, row.id) for test in tests
                )
                outcome = "accepted" if clean and "fail" not in verdicts else "false reject"
            place = f"{show(margin, row.unit)} {'outside' if outside else 'inside'}"
            yield Trial(chip.name, f"{what}, {place}", outcome, _seen(tests, row.id))

    def _test(
        self,
        chip: Chip,
        cases: Iterable[Case],
        inject: Mapping[str, float],
        *,
        until_failure: bool = False,
    ) -> list[TestRecord]:
        handler = self._session.rack.handler
        assert isinstance(handler, SimHandler)
        handler.inject = inject
        self._session.begin_part(chip, PartInfo(chip.name, "trial"))
        tests = []
        for case in cases:
            tests.append(self._run(case))
            if until_failure and tests[-1].status == "failed":
                break
        self._session.end_part()
        return tests


def _faults_of_behaviour(chip: Chip) -> Iterator[tuple[str, str, int]]:
    """Each injection, with the family that must catch it."""
    has_code = any(not dimming.pwm_frequency for dimming in chip.driver.dimmings)
    bits = model_of(chip).code_bits if has_code else 0
    yield "contact", "dead", 1
    if chip.driver.faults:
        yield "fault_latching", "no_latch", 1
        yield "fault_latching", "no_clear", 1
    yield from (("contact", "dead_string", n) for n in range(1, chip.board.strings + 1))
    yield from (("dimming_linearity", "stuck_bit", bit) for bit in range(bits))
    yield from (("dimming_linearity", "swapped_bit", bit) for bit in range(bits - 1))


def _uncertainty(result: Result, relative: bool) -> float:
    return (
        100 * result.uncertainty / abs(result.typical)
        if relative and result.typical
        else result.uncertainty
    )


def _others(test: TestRecord, row: str) -> bool:
    """Whether it failed only on other rows, which the same parameter may well move."""
    failed = {result.row for result in test.results if result.verdict == "fail"}
    return bool(failed) and failed.isdisjoint((row, ""))


def _seen(tests: Sequence[TestRecord], row: str) -> str:
    if messages := [test.message for test in tests if test.message]:
        return messages[0].partition("\n")[0]
    results = [r for test in tests for r in test.results if r.row == row and r.value is not None]
    return ", ".join(f"read {show(result.value or 0.0, result.unit)}" for result in results[:2])
