"""Stored curves, waveforms and shmoos as figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reports import display
from reports.html import plots
from reports.html.page import words
from reports.html.plots import Axis, Figure, Trace
from reports.html.readings import INPUT_VOLTAGE, Corner, grouped
from reports.records import Curve
from reports.sketch import COLOURS, LIMIT_COLOUR, finite, thinned

POINTS = 300_000
"""Shared among a report's lines. Each point takes about 11 bytes."""
_LONGEST, _SHORTEST = 2_100, 32
_KEY_COLOUR = "#3c4654"
_MARKED = 24
"""A line with no more points than this shows each, with its error bar."""


class Drawn(NamedTuple):
    part: int
    serial: str
    corner: Corner
    failed: bool
    curve: Curve
    typical: bool = False
    """Whether it is a typical characteristic, and not the by-product of a test."""


def one_part_a_waveform(drawn: Sequence[Drawn]) -> list[Drawn]:
    """Several parts' traces only hide each other: keep the first that failed, or the first."""

    def plot(each: Drawn) -> object:
        return each.curve.name, each.curve.series, each.corner

    waveforms = grouped((each for each in drawn if each.curve.kind == "waveform"), plot)
    chosen = {key: min(own, key=lambda each: not each.failed) for key, own in waveforms.items()}
    return [d for d in drawn if d.curve.kind != "waveform" or chosen[plot(d)].part == d.part]


def longest(drawn: Sequence[Drawn]) -> int:
    """The most points that a line may keep, for all of them to fit the report."""
    lengths = np.array([len(each.curve.x) for each in drawn])
    most = _LONGEST
    while most > _SHORTEST and np.minimum(lengths, most).sum() > POINTS:
        most = most * 3 // 4
    return most


def curve_figures(drawn: Sequence[Drawn], kind: str, most: int) -> list[Figure]:
    """Of one chip."""
    wanted = [each for each in drawn if each.curve.kind == kind and len(each.curve.x)]
    wanted.sort(key=lambda each: not each.typical)
    groups = grouped(wanted, lambda d: (d.curve.name, d.curve.x_unit, d.curve.y_unit)).values()
    if kind == "shmoo":
        return [figure for group in groups for figure in _shmoos(group)]
    return [_lines(group, most) for group in groups]


def _lines(group: list[Drawn], most: int) -> Figure:
    """Colour tells series apart, a corner at a time; or corners, if there is just one series."""
    x, y = _axes(group)
    # A run starts at its nominal corner.
    home = group[0].corner
    group = sorted(group, key=lambda each: each.corner.order)
    first, corners = group[0], list(grouped(group, lambda each: each.corner))
    series = list(grouped(group, lambda each: each.curve.series))
    title, layout = words(first.curve.name), plots.layout(x, y)
    if first.typical and first.curve.kind == "waveform":
        layout["yaxis"]["rangemode"] = "tozero"
    if len(series) == 1 and first.curve.kind == "curve" and len(corners) > 1:
        data = [*_by_corner(group, home.vin, x, y, most), *_limits(group, x, y)]
        vins = {corner.vin for corner in corners}
        fixed = len(vins) == 1 and first.curve.x_label != INPUT_VOLTAGE
        note = (series[0], display.quantity(first.corner.vin, "V") if fixed else "")
        return Figure(title, data, layout, ", ".join(filter(None, note)))
    data = []
    for index, view in enumerate(grouped(group, lambda each: each.corner).values()):
        for name, parts in grouped(view, lambda each: each.curve.series).items():
            style = series.index(name), series.index(name) // len(COLOURS)
            label = {"name": plots.text(name), "legendgroup": f"_{name}", "meta": index}
            data += [trace | label for trace in _parts(parts, x, y, most, style)]
        data += _limits(view, x, y, meta=index)
    if len(corners) == 1:
        return Figure(title, data, layout, str(corners[0]))
    shown = next((each.corner for each in group if each.failed), home)
    return Figure(title, data, layout, views=list(map(str, corners)), view=corners.index(shown))


def _by_corner(
    group: list[Drawn], solid: float | None, x: Axis, y: Axis, most: int
) -> Iterator[Trace]:
    """A colour for each temperature and a dash for each input; or, at one, a colour for each."""
    corners = grouped(group, lambda each: each.corner)
    temps = list(dict.fromkeys(corner.temp for corner in corners))
    vins = sorted({corner.vin for corner in corners}, key=lambda vin: vin or 0.0)
    dashes = sorted(vins, key=lambda vin: vin != solid)
    named = set()
    for (vin, temp), parts in sorted(corners.items(), key=lambda item: item[0].vin != solid):
        if len(temps) > 1:
            name = display.quantity(temp, "°C")
            style = plots.hue(temps.index(temp), len(temps)), dashes.index(vin)
        else:
            name, style = str(Corner(vin, temp)), (plots.hue(vins.index(vin), len(vins)), 0)
        label = {"name": name, "legendgroup": name} | (
            {"showlegend": False} if name in named else {}
        )
        yield from (trace | label for trace in _parts(parts, x, y, most, style))
        named.add(name)
    for vin in vins if len(temps) > 1 and len(vins) > 1 else ():
        dash = plots.DASHES[dashes.index(vin) % len(plots.DASHES)]
        key = {"name": display.quantity(vin, "V"), "line": {"color": _KEY_COLOUR, "dash": dash}}
        yield {"x": [None], "y": [None], "mode": "lines", **key}


def _limits(drawn: list[Drawn], x: Axis, y: Axis, **more: int) -> list[Trace]:
    across = finite([each.curve.x for each in drawn])
    limits = [limit for each in drawn for limit in (each.curve.low, each.curve.high)]
    if not len(across):
        return []
    return plots.limit_lines(x, y, (across.min(), across.max()), limits, **more)


def _parts(
    parts: list[Drawn], x: Axis, y: Axis, most: int, style: tuple[int, int]
) -> Iterator[Trace]:
    """Short curves over the same points become their mean, with a faint mark for each reading."""
    first = parts[0].curve
    short = len(parts) > 1 and len(first.x) <= _MARKED
    if not (short and all(list(each.curve.x) == list(first.x) for each in parts)):
        for each in parts:
            for trace in _line(each.curve, x, y, most, style, first=each is parts[0]):
                yield {"text": plots.text(f"part {each.serial}, {each.corner}"), **trace}
        return
    readings = np.array([each.curve.y for each in parts])
    yield {
        "x": x(np.tile(first.x, len(parts))),
        "y": y(readings.ravel()),
        "text": [plots.text(f"part {each.serial}") for each in parts for _ in first.x],
        "mode": "markers",
        "marker": {"color": plots.colour(style[0]), "size": 3, "opacity": 0.35},
        "showlegend": False,
    }
    mean = replace(first, y=readings.mean(axis=0).tolist())
    for trace in _line(mean, x, y, most, style, first=True):
        yield {"text": f"mean, {parts[0].corner}", **trace}


def _line(
    curve: Curve, x: Axis, y: Axis, most: int, style: tuple[int, int], *, first: bool
) -> Iterator[Trace]:
    """Of several parts' lines, the first has the legend's entry and the band of uncertainty."""
    hue, dash = style
    across, up = np.asarray(curve.x), np.asarray(curve.y)
    reach, shade = np.asarray(curve.uncertainty), plots.colour(hue)
    kept = thinned(up, most)
    line = {"color": shade, "width": 1.4, "dash": plots.DASHES[dash % len(plots.DASHES)]}
    trace: Trace = {"x": x(across[kept]), "y": y(up[kept]), "mode": "lines", "line": line}
    if len(up) <= _MARKED:
        marker = {"size": 5, "symbol": plots.SYMBOLS[hue % len(plots.SYMBOLS)]}
        trace |= {"mode": "lines+markers", "marker": marker}
        if reach.any():
            trace["error_y"] = plots.error_bars(y, reach, shade)
    elif first and reach.any():
        kept = thinned(up, min(most, 200))
        yield {
            "x": x(np.concatenate((across[kept], across[kept][::-1]))),
            "y": y(np.concatenate(((up + reach)[kept], (up - reach)[kept][::-1]))),
            "fill": "toself",
            "fillcolor": f"{shade}30",
            "mode": "none",
            "hoverinfo": "skip",
            "showlegend": False,
        }
    yield trace if first else {**trace, "showlegend": False}


def _shmoos(group: list[Drawn]) -> Iterator[Figure]:
    """A figure for each temperature, with all parts together."""
    x, y = _axes(group)
    ordered = sorted(group, key=lambda each: each.corner.order)
    for (temp, series), own in grouped(ordered, lambda d: (d.corner.temp, d.curve.series)).items():
        points = [
            (across, up, passed)
            for each in own
            for across, up, passed in zip(
                each.curve.x, each.curve.y, each.curve.passed, strict=False
            )
        ]
        spots = {
            spot: [point[2] for point in there]
            for spot, there in grouped(points, lambda point: point[:2]).items()
        }
        data = []
        for name, symbol, shade, outcomes in (
            ("Works", "circle", plots.colour(0), {True}),
            ("Some parts fail", "diamond", plots.colour(1), {True, False}),
            ("Fails", "x", LIMIT_COLOUR, {False}),
        ):
            if found := {spot: seen for spot, seen in spots.items() if set(seen) == outcomes}:
                data.append(
                    {
                        "x": x([spot[0] for spot in found]),
                        "y": y([spot[1] for spot in found]),
                        "text": [f"{sum(seen)} of {len(seen)} work" for seen in found.values()],
                        "mode": "markers",
                        "marker": {"symbol": symbol, "color": shade, "size": 12},
                        "name": name,
                    }
                )
        note = ", ".join(filter(None, (series, display.quantity(temp, "°C"))))
        yield Figure(words(own[0].curve.name), data, plots.layout(x, y), note)


def _axes(group: list[Drawn]) -> tuple[Axis, Axis]:
    curve = group[0].curve
    across = finite([each.curve.x for each in group])
    up = finite([each.curve.y for each in group])
    # Codes and duty cycles are read on a linear axis, however the test spaced them.
    log_x = curve.kind == "curve" and curve.x_unit not in ("", "%") and _decades(across)
    log_y = curve.kind == "curve" and _decades(up) and (log_x or _exponential(curve))
    return (
        Axis.fitting(words(curve.x_label), curve.x_unit, across, log=log_x),
        Axis.fitting(words(curve.y_label), curve.y_unit, up, log=log_y),
    )


def _exponential(curve: Curve) -> bool:
    """Whether a logarithmic axis makes the line straighter."""
    if len(curve.x) < 3:
        return False
    with np.errstate(all="ignore"):
        _, linear, logarithmic = np.abs(np.corrcoef([curve.x, curve.y, np.log(curve.y)])[0])
    return bool(logarithmic > linear)


def _decades(values: NDArray[np.float64]) -> bool:
    """Whether a linear axis would crowd most of the points at its foot."""
    return bool(len(values) and 0 < 50 * values.min() < values.max() > 6 * np.median(values))
