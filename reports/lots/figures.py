"""The lot report's plots. None grows with the lot."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reports.html import plots
from reports.html.plots import Axis, Figure, Trace
from reports.lots.series import Series
from reports.lots.yields import Outliers
from reports.reader import StoredPart
from reports.sketch import LIMIT_COLOUR, thinned

_BARS = 15
_BINS = 40
_TREND_POINTS = 800
_MARKED = 50


def ranking(title: str, rows: Sequence[tuple[str, float]], label: str, unit: str = "") -> Figure:
    """Bars, longest first, each with its share of the whole."""
    if len(rows) > _BARS:
        rest = rows[_BARS - 1 :]
        rows = [*rows[: _BARS - 1], (f"{len(rest)} others", sum(size for _, size in rest))]
    names, sizes = zip(*rows, strict=True)
    x = Axis.fitting(label, unit, sizes)
    places = list(range(len(rows)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": x(sizes),
        "y": places,
        "text": [f"{100 * size / (sum(sizes) or 1):.0f} %" for size in sizes],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x",
        "marker": {"color": plots.colour(0)},
    }
    labels = [
        plots.text(name if len(name) <= 46 else f"{name[:20]}…{name[-25:]}") for name in names
    ]
    y = {"tickvals": places, "ticktext": labels, "range": [max(len(rows), 5) - 0.5, -0.5]}
    y |= {"showgrid": False, "zeroline": False}
    return Figure(title, [bars], {"xaxis": x.layout, "yaxis": y, "margin": {"r": 44}})


def yield_trend(parts: Sequence[StoredPart]) -> Figure:
    """Of the insertions that passed or failed."""
    places = np.array([place for place, part in enumerate(parts, 1) if part.verdict != "error"])
    passed = np.array([part.verdict == "pass" for part in parts if part.verdict != "error"])
    window = max(len(passed) // 20, min(len(passed), 10))
    good = np.concatenate(([0], np.cumsum(passed)))
    ends = np.unique(np.linspace(1, len(passed), _TREND_POINTS).astype(int))
    full = ends[ends >= window]
    x, y = Axis("Insertion"), Axis("Passed", "%", 0.01)
    lines = (
        (f"Of the last {window:,}", full, (good[full] - good[full - window]) / window, 1.2),
        ("So far", ends, good[ends] / ends, 2),
    )
    data = [
        {"x": x(places[at - 1]), "y": y(share), "name": name, "mode": "lines"}
        | {"line": {"color": plots.colour(1 - index), "width": width}}
        for index, (name, at, share, width) in enumerate(lines)
    ]
    layout = plots.layout(x, y)
    layout["yaxis"]["maxallowed"] = 100.1
    return Figure("Passes in test order", data, layout)


def histogram(series: Series, note: str) -> Figure:
    low, high = _view(series)
    valid = series.value[~np.isnan(series.value)]
    shown = valid[(valid >= low) & (valid <= high)]
    x = Axis.fitting("Reading", series.what.unit, [low, high])
    counts, edges = _binned(shown, (high - low) / 100)
    bars = {"type": "bar", "x": x((edges[:-1] + edges[1:]) / 2), "y": counts.tolist()}
    bars |= {"width": float(edges[1] - edges[0]) / x.divisor, "name": ""}
    bars |= {"marker": {"color": plots.colour(0), "line": {"color": plots.colour(0), "width": 0.5}}}
    style = {"color": LIMIT_COLOUR, "width": 1.5, "dash": "dash"}
    limits = [
        {"x": x([limit, limit]), "y": [0, 1.05 * int(counts.max())], "mode": "lines", "line": style}
        | {"name": "Limit", "showlegend": not index}
        for index, limit in enumerate(_limits(series))
    ]
    layout = plots.layout(x, Axis("Readings"))
    layout["xaxis"]["range"] = [low / x.divisor, high / x.divisor]
    if beyond := len(valid) - len(shown):
        note += f"; {beyond:,} off scale"
    title = textwrap.shorten(series.what.label, 70, placeholder="…")
    return Figure(title, [bars, *limits], layout, note.lstrip("; "))


def trend(series: Series, outliers: Outliers | None, parts: Sequence[StoredPart]) -> Figure:
    low, high = _view(series)
    x, y = Axis("Insertion"), Axis.fitting("Reading", series.what.unit, [low, high])
    inset = (high - low) / 100
    rows = np.flatnonzero(~np.isnan(series.value))
    inside = (series.value[rows] >= low) & (series.value[rows] <= high)

    def dots(name: str, chosen: NDArray[np.intp], **marker: Any) -> Trace:
        values = np.clip(series.value[chosen], low + inset, high - inset)
        places = x(series.part[chosen] + 1)
        return {"x": places, "y": y(values), "mode": "markers", "name": name, "marker": marker}

    data = [dots("", _extremes(rows[inside], series.value), size=4, color=plots.colour(0))]
    marked = {"Off scale": (rows[~inside], "x", LIMIT_COLOUR)}
    if outliers:
        marked["Outlier"] = (outliers.rows, "diamond", plots.colour(1))
    for name, (chosen, symbol, shade) in marked.items():
        if len(chosen := chosen[:: len(chosen) // _MARKED + 1]):
            serials = [plots.text(parts[index].serial) for index in series.part[chosen]]
            trace = dots(name, chosen, size=7, symbol=symbol, color=shade)
            data.append(trace | {"text": serials, "hoverinfo": "text+x"})
    data += plots.limit_lines(x, y, (0, len(parts) + 1), _limits(series))
    layout = plots.layout(x, y)
    layout["yaxis"]["range"] = [low / y.divisor, high / y.divisor]
    note = "Thinned, keeping the extremes" if inside.sum() > _TREND_POINTS else ""
    return Figure("In test order", data, layout, note)


def _limits(series: Series) -> list[float]:
    return [limit for limit in series.what[-2:] if limit is not None and np.isfinite(limit)]


def _view(series: Series) -> tuple[float, float]:
    """The limits and the readings near them. A dead part's must not squash the rest."""
    valid = series.value[~np.isnan(series.value)]
    marks = [*np.percentile(valid, [10, 90], method="nearest"), *_limits(series)]
    reach = max(marks) - min(marks)
    near = valid[(valid >= min(marks) - reach) & (valid <= max(marks) + reach)] if reach else valid
    low, high = float(min(*marks, near.min())), float(max(*marks, near.max()))
    pad = 0.05 * ((high - low) or abs(high) or 1)
    return low - pad, high + pad


def _binned(values: NDArray[np.float64], lone: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Bins that are whole steps wide, or quantised readings would make a comb."""
    levels = np.unique(values)
    step = float(np.diff(levels).min()) if len(levels) > 1 else lone
    step = max(step, 1e-12 * float(np.abs(levels).max()), 1e-300)
    span = float(levels[-1] - levels[0])
    wanted = min(_BINS, 2 * int(np.sqrt(len(values))) + 1)
    width = step * max(np.ceil(span / wanted / step), 1)
    edges = levels[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)
    return np.histogram(values, edges)


def _extremes(rows: NDArray[np.intp], values: NDArray[np.float64]) -> NDArray[np.intp]:
    """The extremes of each stretch, and an even sample to show what lies between."""
    if len(rows) <= _TREND_POINTS:
        return rows
    half = _TREND_POINTS // 2
    return np.union1d(rows[thinned(values[rows], half)], rows[:: len(rows) // half + 1])
