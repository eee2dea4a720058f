"""A comparison as a page, with each result plotted over the nights."""

import math
from pathlib import Path

import numpy as np

from reports import display
from reports.compare.findings import Comparison, Trend
from reports.compare.markdown import scope
from reports.html import plots
from reports.html.page import render
from reports.html.plots import Axis, Figure, Trace

_PLOTTED = 200


def write_trends(comparison: Comparison, out: Path) -> None:
    nights = [*comparison.nights, comparison.tonight]
    times = [night.when for night in nights]
    trends = [
        trend
        for trend in comparison.trends
        if trend.shift
        or not display.is_yes_or_no(trend.result.unit, trend.result.low, trend.result.high)
    ]
    render(
        "compare.html",
        out,
        title=", ".join(chip.upper() for chip in comparison.tonight.serials) or "No part",
        simulated=comparison.simulated,
        scope=scope(comparison),
        comparison=comparison,
        figures=[_figure(trend, times) for trend in trends[:_PLOTTED]],
        unplotted=max(len(trends) - _PLOTTED, 0),
    )


def _figure(trend: Trend, times: list[str]) -> Figure:
    x, y = Axis("Runs before this one"), Axis.fitting("Reading", trend.result.unit, trend.values)
    places = np.arange(len(times))[::-1]
    span = (len(times) - 0.5, -0.5)
    moved = trend.share > 1
    data: list[Trace] = []
    if not math.isnan(trend.allowed):
        low, high = trend.centre - trend.allowed, trend.centre + trend.allowed
        data.append(
            {"x": x([*span, *span[::-1]]), "y": y([low, low, high, high]), "name": "Repeatability"}
            | {"fill": "toself", "fillcolor": "rgba(11, 92, 148, 0.12)", "mode": "none"}
        )
    data += [
        {"x": x(places[:-1]), "y": y(trend.values[:-1]), "text": times[:-1], "name": "Baseline"}
        | {"mode": "lines+markers", "line": {"color": plots.colour(0), "width": 1.2}},
        {"x": x([0]), "y": y(trend.values[-1:]), "text": times[-1:], "name": "This run"}
        | {"mode": "markers"}
        | {"marker": {"size": 10, "symbol": "diamond", "color": plots.colour(int(moved))}},
    ]
    # A limit far away would flatten the trend.
    reach = 3 * np.nanmax([*np.abs(trend.values - trend.centre), trend.allowed])
    limits = (trend.result.low, trend.result.high)
    near = [limit for limit in limits if limit is not None and abs(limit - trend.centre) <= reach]
    data += plots.limit_lines(x, y, span, near)
    layout = plots.layout(x, y)
    layout["xaxis"] |= {"range": span, "dtick": len(times) // 12 + 1, "zeroline": False}
    return Figure(trend.subject, data, layout, "moved" if moved else "")
