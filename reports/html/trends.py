"""Each parameter against input voltage and against temperature, from the results."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from reports import display
from reports.html import plots
from reports.html.margins import rank
from reports.html.page import words
from reports.html.plots import Axis, Figure, Trace
from reports.html.readings import INPUT_VOLTAGE, Reading, grouped
from reports.sketch import LIMIT_COLOUR

_SWEEPS = ((INPUT_VOLTAGE, "V"), ("Temperature", "°C"))
"""In the order of a corner's fields."""
_MAIN = (
    *("current_accuracy", "current_matching", "efficiency", "shutdown_current"),
    *("standby_current", "operating_current", "switching_frequency", "current_limit"),
    *("ovp_threshold", "logic_threshold_rising", "logic_threshold_falling"),
    *("uvlo_rising", "uvlo_falling"),
)


def trend_figures(taken: Sequence[Reading]) -> tuple[list[Figure], list[Figure]]:
    """Of one chip: the parameters that datasheets plot, and the others."""
    own = grouped(taken, lambda each: each.result.parameter)
    main = [each for name in _MAIN for each in own.pop(name, ())]
    first, others = list(_figures(main)), list(_figures([r for rest in own.values() for r in rest]))
    return (first, others) if first else (others, [])


def _figures(taken: Sequence[Reading]) -> Iterator[Figure]:
    """Each setting of a parameter is a view, and the worst is shown first."""
    numeric = [
        each
        for each in taken
        if each.result.unit and each.result.value is not None and each.result.verdict != "error"
    ]
    groups = grouped(numeric, lambda r: (r.result.parameter, r.result.unit)).values()
    # Those with both plots come first, so that each pair shares a row of the page.
    for figures in sorted((list(_sweeps(own)) for own in groups), key=len, reverse=True):
        yield from figures


def _sweeps(own: list[Reading]) -> Iterator[Figure]:
    for along in range(len(_SWEEPS)):
        swept = [each for each in own if each.corner[along] is not None]
        views = [
            view
            for view in grouped(swept, lambda r: (r.result.row, r.result.setting)).values()
            if len({each.corner[along] for each in view}) > 1
        ]
        if views:
            yield _figure(views, along)


def _figure(views: list[list[Reading]], along: int) -> Figure:
    result = views[0][0].result
    name, x = words(result.parameter), Axis(*_SWEEPS[along])
    y = Axis.fitting(name, result.unit, [r.result.value or 0.0 for view in views for r in view])
    data = [
        {**trace, "meta": index}
        for index, view in enumerate(views)
        for trace in (*_traces(view, along, x, y), *_limits(view, along, x, y))
    ]
    labels = [view[0].result.setting or view[0].result.row for view in views]
    if len(set(labels)) < len(labels):
        labels = [f"{view[0].result.row} {view[0].result.setting}".strip() for view in views]
    printed = [at for at, view in enumerate(views) if _has_printed_limit(view)]
    worst = min(printed or range(len(views)), key=lambda at: min(rank(r.result) for r in views[at]))
    layout = plots.layout(x, y)
    layout["xaxis"]["tickvals"] = sorted({_x(r, along) for view in views for r in view})
    layout["xaxis"]["zeroline"] = False
    title = f"{name} against {x.label.lower()}"
    if len(views) == 1:
        return Figure(title, data, layout, result.setting)
    return Figure(title, data, layout, views=labels, view=worst)


def _has_printed_limit(view: list[Reading]) -> bool:
    return any(each.result.limit_source == "datasheet" for each in view)


def _traces(view: list[Reading], along: int, x: Axis, y: Axis) -> Iterator[Trace]:
    other = 1 - along
    series = grouped(sorted(view, key=lambda r: r.corner.order), lambda r: r.corner[other])
    for index, (level, own) in enumerate(series.items()):
        name = display.quantity(level, _SWEEPS[other][1])
        shade = plots.colour(plots.hue(index, len(series)))
        marker = {"color": shade, "symbol": plots.SYMBOLS[index % len(plots.SYMBOLS)]}
        points = grouped(own, lambda r: _x(r, along))
        reach = [max(r.result.uncertainty for r in each) for each in points.values()]
        yield {
            "x": x([_x(each, along) for each in own]),
            "y": y([each.result.value or 0.0 for each in own]),
            "text": [plots.text(f"part {each.serial}") for each in own],
            "mode": "markers",
            "marker": {**marker, "size": 4, "opacity": 0.4},
            "name": name,
            "legendgroup": name,
            "showlegend": False,
        }
        yield {
            "x": x(list(points)),
            "y": y([fmean(r.result.value or 0.0 for r in each) for each in points.values()]),
            "error_y": plots.error_bars(y, reach, shade),
            "mode": "lines+markers",
            "marker": {**marker, "size": 7},
            "name": name,
            "legendgroup": name,
        }


def _limits(view: list[Reading], along: int, x: Axis, y: Axis) -> list[Trace]:
    """A line if the same limits hold at every corner; otherwise a mark where each holds."""
    judged = [each for each in view if each.result.verdict != "info"]
    if len(judged) == len(view) and len({(r.result.low, r.result.high) for r in view}) == 1:
        places = [_x(each, along) for each in view]
        limits = (view[0].result.low, view[0].result.high)
        return plots.limit_lines(x, y, (min(places), max(places)), limits)
    marks = sorted(
        {
            (_x(each, along), limit)
            for each in judged
            for limit in (each.result.low, each.result.high)
            if limit is not None
        }
    )
    if not marks:
        return []
    levels = {each.corner[1 - along] for each in judged}
    name = "Limit"
    if len(levels) == 1 and len({each.corner[1 - along] for each in view}) > 1:
        name += f" at {display.quantity(levels.pop(), _SWEEPS[1 - along][1])}"
    marker = {"symbol": "line-ew", "size": 20, "line": {"color": LIMIT_COLOUR, "width": 2}}
    across, up = zip(*marks, strict=True)
    return [{"x": x(across), "y": y(up), "mode": "markers", "marker": marker, "name": name}]


def _x(reading: Reading, along: int) -> float:
    return reading.corner[along] or 0.0
