"""The report of screened or imported parts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reports.html.page import render
from reports.html.plots import Figure
from reports.lots import figures, yields
from reports.lots.capability import displayed
from reports.lots.series import FAIL, MARGINAL, Series, in_test_order, load_series
from reports.lots.timing import timing
from reports.reader import Reader, StoredPart
from reports.statistics import PAT_MINIMUM, Capability, capability
from reports.summary import LOT_KINDS

_PLOTTED = 200
_LISTED = 2000
_OUTLIERS_LISTED = 200
_CAPABLE = 1.33


@dataclass(frozen=True)
class Line:
    """A characteristic, with all that the report says of it."""

    series: Series
    figures: Capability
    outliers: yields.Outliers | None

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self.series.verdict == FAIL))

    @property
    def marginal(self) -> int:
        return int(np.count_nonzero(self.series.verdict == MARGINAL))

    @property
    def cells(self) -> tuple[str, ...]:
        return displayed(self.series.what, self.figures)

    @property
    def concern(self) -> tuple[int, float]:
        """Sorts the most failures first, and then the least capable."""
        return -self.failed, math.inf if self.figures.ppk is None else self.figures.ppk


def write_lot_report(folder: Path, out: Path, run: int | None = None) -> None:
    """That run's lot, or the latest, over all the runs that it spans; and the others' yields."""
    with Reader(folder) as reader:
        latest = reader.run(run)
        runs = {each.id: each for each in reader.runs() if each.kind in LOT_KINDS}
        lots = defaultdict(list)
        for part in reader.parts():
            if part.run in runs:
                lots[part.chip, part.lot].append(part)
        chip, lot = max(lots, key=lambda key: _rank(lots[key][-1], latest.id), default=("", ""))
        inserted = lots.pop((chip, lot), [])
        parts = in_test_order(inserted)
        series = load_series(reader, parts)
        seconds = timing(reader, parts)
        used = [runs[each] for each in sorted({part.run for part in inserted})] or [latest]
        benches = reader.info(used[-1].id).benches
    result = yields.yield_of(parts)
    good = yields.shipped(parts, result)
    lines = [
        Line(each, capability(each.value, *each.what[-2:]), yields.outliers(each, good))
        for each in series
    ]
    worst = sorted(lines, key=lambda line: line.concern)
    numeric = [line for line in worst if line.figures.n and not line.series.what.is_yes_or_no]
    flagged = _outliers(lines, parts)
    render(
        "lot.html",
        out,
        title=" ".join(filter(None, (chip.upper(), lot and f"lot {lot}"))) or "Parts",
        simulated=any(run.simulated for run in used),
        replay=", ".join(filter(None, (run.replay for run in used))),
        runs=used,
        benches=benches,
        parts=parts,
        cut_short=len(inserted) - len(parts),
        result=result,
        bins=yields.bins(parts, result),
        overview=_overview(parts, series, result),
        lines=lines if len(lines) <= _LISTED else worst[:_LISTED],
        unlisted=max(len(lines) - _LISTED, 0),
        capable=_CAPABLE,
        pat_minimum=PAT_MINIMUM,
        outliers=list(flagged.items())[:_OUTLIERS_LISTED],
        outlier_count=len(flagged),
        distributions=[_distribution(line, parts) for line in numeric[:_PLOTTED]],
        unplotted=max(len(numeric) - _PLOTTED, 0),
        timing=seconds,
        timing_plots=[
            figures.ranking(title, rows, "Time for a part", "s")
            for title, rows in (
                ("By test", seconds.by_test),
                ("By instrument", seconds.by_instrument),
            )
            if rows
        ],
        others=[
            (*key, found[0].simulated, yields.yield_of(in_test_order(found)))
            for key, found in lots.items()
        ],
    )


def _rank(last: StoredPart, run: int) -> tuple[bool, int, int]:
    return last.run == run, last.run, last.id


def _overview(
    parts: Sequence[StoredPart], series: Sequence[Series], result: yields.Yield
) -> list[Figure]:
    causes = yields.pareto(parts, series)
    plots = [figures.ranking("Pareto of failures", causes, "Insertions")] if causes else []
    return [*plots, figures.yield_trend(parts)] if result.parts > 1 else plots


def _distribution(line: Line, parts: Sequence[StoredPart]) -> tuple[Figure, Figure]:
    *_, cpk, ppk = line.cells
    note = f"Cpk {cpk}, Ppk {ppk}" if ppk else ""
    return figures.histogram(line.series, note), figures.trend(line.series, line.outliers, parts)


def _outliers(
    lines: Sequence[Line], parts: Sequence[StoredPart]
) -> dict[str, list[tuple[Line, float]]]:
    """Each outlying part's readings, by serial."""
    found = defaultdict(list)
    for line in lines:
        if line.outliers:
            rows = line.outliers.rows
            for index, value in zip(line.series.part[rows], line.series.value[rows], strict=True):
                found[parts[index].serial].append((line, float(value)))
    return dict(sorted(found.items(), key=lambda item: -len(item[1])))
