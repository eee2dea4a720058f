"""Curves without a plotting library: thinned, and drawn as a small SVG."""

import math
from collections.abc import Sequence
from dataclasses import replace
from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reports import display
from reports.records import Curve

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#8a8a8a")
"""Okabe and Ito's, which readers with any common colour blindness can tell apart."""
LIMIT_COLOUR = "#b3261e"
_LEFT, _TOP, _WIDTH, _HEIGHT = 70, 30, 460, 260


def thinned(y: ArrayLike, most: int) -> NDArray[np.intp]:
    """The indices of at most `most` points: the ends, and the extremes of each stretch between."""
    values = np.asarray(y, dtype=float)
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // max(1, (most - 2) // 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(stretches)
    starts = np.arange(0, len(values), width)
    lows = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate(([0, len(values) - 1], lows, highs)))


def thin_waveform(curve: Curve, most: int = 1000) -> Curve:
    """Any other kind of curve is left whole."""
    if curve.kind != "waveform":
        return curve
    kept = thinned(curve.y, most)
    return replace(curve, x=np.take(curve.x, kept).tolist(), y=np.take(curve.y, kept).tolist())


def finite(arrays: Sequence[Sequence[float]]) -> NDArray[np.float64]:
    """All their finite values, end to end."""
    values = np.concatenate([np.asarray(each, dtype=float) for each in arrays])
    return np.extract(np.isfinite(values), values)


def axis_title(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def svg(curves: Sequence[Curve], title: str) -> str:
    """Curves that share their axes."""
    first = curves[0]
    limits = sorted({v for curve in curves for v in (curve.low, curve.high) if v is not None})
    x_span = _span([curve.x for curve in curves])
    y_span = _span([*(curve.y for curve in curves), limits])
    shapes = [
        f'<rect width="100%" height="100%" fill="#fff"/>{_text(_LEFT, 18, title, "start")}',
        f'<rect x="{_LEFT}" y="{_TOP}" width="{_WIDTH}" height="{_HEIGHT}" fill="none" '
        'stroke="#999"/>',
        *_axes(first, x_span, y_span),
    ]
    for level in _down(limits, y_span):
        shapes.append(
            f'<path d="M{_LEFT} {level:.1f}h{_WIDTH}" stroke="{LIMIT_COLOUR}" '
            'stroke-dasharray="6 4"/>'
        )
    for index, curve in enumerate(curves):
        colour = COLOURS[index % len(COLOURS)]
        shapes.append(_trace(curve, _across(curve.x, x_span), _down(curve.y, y_span), colour))
        label = _text(_LEFT + _WIDTH + 8, _TOP + 12 + 15 * index, curve.series, "start")
        shapes.append(f'<g fill="{colour}">{label}</g>')
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" width="680" height="335" '
        f'font-family="sans-serif" font-size="12">{"".join(shapes)}</svg>'
    )


def _trace(curve: Curve, x: NDArray[np.float64], y: NDArray[np.float64], colour: str) -> str:
    if len(curve.passed):
        return "".join(
            f'<g fill="{colour if passed else LIMIT_COLOUR}">'
            f"{_text(across, down + 4, '●' if passed else '×')}</g>"
            for across, down, passed in zip(x, y, curve.passed, strict=True)
        )
    kept = thinned(y, _WIDTH)
    kept = kept[np.isfinite(x[kept] + y[kept])]
    pairs = zip(x[kept].tolist(), y[kept].tolist(), strict=True)
    points = " ".join(f"{across:.1f},{down:.1f}" for across, down in pairs)
    return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>'


def _axes(curve: Curve, x_span: tuple[float, float], y_span: tuple[float, float]) -> list[str]:
    x_divisor, x_unit = display.scale(curve.x_unit, *x_span)
    y_divisor, y_unit = display.scale(curve.y_unit, *y_span)
    bottom = _TOP + _HEIGHT
    upright = _text(-_TOP - _HEIGHT / 2, 16, axis_title(curve.y_label, y_unit))
    texts = [
        _text(_LEFT + _WIDTH / 2, bottom + 36, axis_title(curve.x_label, x_unit)),
        f'<g transform="rotate(-90)">{upright}</g>',
    ]
    for x in _ticks(*x_span):
        texts.append(_text(float(_across(x, x_span)), bottom + 16, display.number(x / x_divisor)))
    for y in _ticks(*y_span):
        label = display.number(y / y_divisor, 6)
        texts.append(_text(_LEFT - 6, float(_down(y, y_span)) + 4, label, "end"))
    return texts


def _ticks(low: float, high: float) -> list[float]:
    """Up to seven round values."""
    decade = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(n * decade for n in (1, 2, 5, 10, 20) if high - low <= 6 * n * decade)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _span(arrays: Sequence[Sequence[float]]) -> tuple[float, float]:
    values = finite(arrays)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    slack = 0.0 if high > low else abs(low) / 10 or 1.0
    return low - slack, high + slack


def _across(x: ArrayLike, span: tuple[float, float]) -> NDArray[np.float64]:
    return np.asarray(np.interp(np.asarray(x, float), span, (_LEFT + 8, _LEFT + _WIDTH - 8)))


def _down(y: ArrayLike, span: tuple[float, float]) -> NDArray[np.float64]:
    return np.asarray(np.interp(np.asarray(y, float), span, (_TOP + _HEIGHT - 8, _TOP + 8)))


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    safe = escape(display.legible(text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{safe}</text>'
