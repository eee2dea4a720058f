"""A run's results on the terminal."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from hil.bench.file import BenchFile
from hil.cli._console import Console
from hil.closing import closing_lines
from hil.runner import Request
from reports import display
from reports.records import Result, TestRecord

_STYLES = {
    "error": "magenta",
    "fail": "bold red",
    "marginal": "yellow",
    "pass": "green",
    "info": "dim",
}


def print_results(request: Request) -> None:
    print_tables(request.session.file, request.records)
    if request.records or request.error:
        for line in closing_lines(request):
            print(line, file=sys.stdout if request.records else sys.stderr)


def print_tables(
    file: BenchFile, records: Iterable[tuple[str, TestRecord]], where: str = ""
) -> None:
    console = Console(piped_width=130)
    by_chip = defaultdict(list)
    for chip, test in records:
        by_chip[chip].append(test)
    mark = " (replay)" if file.replay else " (simulated)" if file.simulated else ""
    for chip, tests in by_chip.items():
        console.print(_table(chip + where + mark, tests))


def _table(title: str, tests: Iterable[TestRecord]) -> Table:
    """A line for each row, with its worst result, and one for each family's checks of behaviour."""
    groups: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for test in tests:
        for result in test.results:
            behaviour = not result.row and _is_yes_or_no(result)
            groups[
                test.family, "behaviour" if behaviour else result.row or result.parameter
            ].append(result)
    table = Table(
        "Family", "Row", "Worst result", "Limits", "Verdict", title=Text(title), box=box.SIMPLE_HEAD
    )
    for (family, name), results in groups.items():
        worst = min(results, key=_rank)
        cells = (family, name, *_figures(worst, results))
        table.add_row(*map(Text, cells), Text(worst.verdict, _STYLES[worst.verdict]))
    return table


def _figures(worst: Result, results: Sequence[Result]) -> tuple[str, str]:
    if _is_yes_or_no(worst):
        return f"{sum(result.value == 1 for result in results)} of {len(results)} hold", ""
    typical = (
        "" if worst.typical is None else f"typical {display.quantity(worst.typical, worst.unit)}"
    )
    return display.reading(worst), display.limits(worst) or typical


def _is_yes_or_no(result: Result) -> bool:
    return display.is_yes_or_no(result.unit, result.low, result.high)


def _rank(result: Result) -> tuple[int, float]:
    limits = [limit for limit in (result.low, result.high) if limit is not None]
    nearest = min((abs(limit - (result.value or 0.0)) for limit in limits), default=math.inf)
    return list(_STYLES).index(result.verdict), -nearest if result.verdict == "fail" else nearest
