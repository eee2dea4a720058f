"""Figures as the JSON that plotly.js reads. `report.js` adds the common style."""

from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reports import display
from reports.sketch import COLOURS, LIMIT_COLOUR, axis_title

Trace = dict[str, Any]
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star")


@dataclass(frozen=True)
class Figure:
    """The reader chooses one of `views`; a trace whose `meta` is an index shows only in that."""

    title: str
    data: list[Trace]
    layout: dict[str, Any]
    note: str = ""
    wide: bool = False
    views: list[str] = field(default_factory=list)
    view: int = 0


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    divisor: float = 1.0
    log: bool = False

    @classmethod
    def fitting(cls, label: str, unit: str, values: ArrayLike, *, log: bool = False) -> "Axis":
        """With the SI prefix that suits the values."""
        numbers = np.abs(np.asarray(values, dtype=float))
        divisor, prefixed = display.scale(unit, numbers[np.isfinite(numbers)].max(initial=0.0))
        return cls(label, prefixed, divisor, log)

    def __call__(self, values: ArrayLike) -> dict[str, str]:
        """Values in the unit with no prefix, as a trace's data."""
        return packed(np.asarray(values, dtype=float) / self.divisor)

    @property
    def layout(self) -> dict[str, Any]:
        title = {"text": text(axis_title(self.label, self.unit))}
        return {"title": title, "type": "log", "dtick": 1} if self.log else {"title": title}


def layout(x: Axis, y: Axis, **more: Any) -> dict[str, Any]:
    return {"xaxis": x.layout, "yaxis": y.layout, **more}


def packed(values: ArrayLike) -> dict[str, str]:
    """Single precision, unless that would blur the differences between the values."""
    numbers = np.asarray(values, dtype=float)
    finite = numbers[np.isfinite(numbers)]
    size = np.abs(finite).max(initial=0.0)
    fine = size > 1e30 or (len(finite) > 1 and 0 < np.ptp(finite) < size * 1e-4)
    kind = "f8" if fine else "f4"
    return {"dtype": kind, "bdata": b64encode(numbers.astype(f"<{kind}").tobytes()).decode()}


def text(words: str) -> str:
    """plotly.js reads tags in any text that it draws."""
    return escape(words, quote=False)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def hue(index: int, count: int) -> int:
    """Of three rising levels, such as temperatures: blue, green and orange."""
    return (0, 2, 1)[index] if count == 3 else index


def limit_lines(
    x: Axis, y: Axis, span: tuple[float, float], limits: Iterable[float | None], **more: Any
) -> list[Trace]:
    """Dashed lines across `span`, with one entry in the legend. Traces, so that axes fit them."""
    style = {"color": LIMIT_COLOUR, "width": 1.5, "dash": "dash"}
    common = {"mode": "lines", "line": style, "name": "Limit", "legendgroup": "limit"}
    levels = sorted({level for level in limits if level is not None and np.isfinite(level)})
    return [
        {"x": x(span), "y": y([level, level]), "showlegend": not index, **common, **more}
        for index, level in enumerate(levels)
    ]


def error_bars(y: Axis, uncertainty: ArrayLike, shade: str) -> dict[str, Any]:
    return {"array": y(uncertainty), "color": shade, "thickness": 1, "width": 3}
