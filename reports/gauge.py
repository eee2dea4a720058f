"""Gauge repeatability and reproducibility by ANOVA, after AIAG's Measurement Systems Analysis."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from reports.errors import InputError
from reports.tables import find_table
from reports.unpacking import unpacked

MAX_BYTES = 20_000_000
_POOL_ABOVE = 0.05
_COLUMNS = {
    "part": ("serial", "sample", "part no", "part number", "part id"),
    "appraiser": ("operator", "inspector"),
    "trial": ("replicate", "repeat"),
    "value": ("measurement", "reading", "result"),
}

Reading = tuple[str, str, float]
"""Part, appraiser and value."""


@dataclass(frozen=True)
class Source:
    """A line of the ANOVA table."""

    name: str
    df: int
    sum_of_squares: float

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.df


@dataclass(frozen=True)
class Gauge:
    """Standard deviations, in the unit of the readings."""

    ev: float
    av: float
    """With the interaction of part and appraiser, unless that is pooled."""
    pv: float
    anova: tuple[Source, ...]
    interaction_p: float

    @property
    def pooled(self) -> bool:
        return self.interaction_p > _POOL_ABOVE

    @property
    def grr(self) -> float:
        return math.hypot(self.ev, self.av)

    def figures(self) -> dict[str, float | None]:
        """A ratio is None where the readings do not vary enough to give it."""
        total = math.hypot(self.grr, self.pv)
        return {
            "ev": self.ev,
            "av": self.av,
            "grr": self.grr,
            "pv": self.pv,
            "percent_grr": 100 * self.grr / total if total else None,
            "ndc": math.floor(1.41 * self.pv / self.grr) if self.grr else None,
        }


def read_study(path: Path) -> list[Reading]:
    readings = []
    places: dict[tuple[str, ...], str] = {}
    with unpacked(path, MAX_BYTES) as source:
        table = find_table(source, MAX_BYTES, _COLUMNS, _COLUMNS)
        for row in table:
            if missing := [name for name, text in row.items() if not text]:
                raise table.error(f"the {missing[0]} is missing.")
            key = part, appraiser, trial = row["part"], row["appraiser"], row["trial"]
            if key in places:
                raise table.error(
                    f"part {part}, appraiser {appraiser}, trial {trial} is on {places[key]} too."
                )
            places[key] = table.place.rpartition(", ")[2]
            readings.append((part, appraiser, table.number(row, "value")))
    return readings


def analyse(readings: Iterable[Reading], name: str) -> Gauge:
    """A crossed study. `name` tells a message where the readings came from."""
    values = _balanced(readings, name)
    parts, appraisers, trials = values.shape
    anova = part, appraiser, interaction, equipment = _anova(values)
    if equipment.sum_of_squares:
        ratio = interaction.mean_square / equipment.mean_square
        p = float(fdtrc(interaction.df, equipment.df, ratio))
    else:
        p = 0.0 if interaction.sum_of_squares else 1.0
    repeat, against = equipment.mean_square, interaction.mean_square
    if p > _POOL_ABOVE:
        pooled = interaction.sum_of_squares + equipment.sum_of_squares
        repeat = against = pooled / (interaction.df + equipment.df)
    reproduce = max(appraiser.mean_square - against, 0) / (parts * trials)
    reproduce += max(against - repeat, 0) / trials
    between_parts = max(part.mean_square - against, 0) / (appraisers * trials)
    return Gauge(math.sqrt(repeat), math.sqrt(reproduce), math.sqrt(between_parts), anova, p)


def _anova(values: NDArray[np.float64]) -> tuple[Source, Source, Source, Source]:
    parts, appraisers, trials = values.shape
    centred = values - values.mean()
    cell = centred.mean(axis=2, keepdims=True)
    part, appraiser = cell.mean(axis=1, keepdims=True), cell.mean(axis=0, keepdims=True)
    rounding = 1e-14 * np.abs(values).max()

    def source(name: str, df: int, effect: NDArray[np.float64]) -> Source:
        real = np.abs(effect).max() > rounding
        return Source(name, df, float(np.mean(effect**2)) * values.size if real else 0.0)

    return (
        source("parts", parts - 1, part),
        source("appraisers", appraisers - 1, appraiser),
        source("interaction", (parts - 1) * (appraisers - 1), cell - part - appraiser),
        source("equipment", parts * appraisers * (trials - 1), centred - cell),
    )


def _balanced(readings: Iterable[Reading], name: str) -> NDArray[np.float64]:
    cells: dict[tuple[str, str], list[float]] = defaultdict(list)
    for part, appraiser, value in readings:
        cells[part, appraiser].append(value)
    parts = list(dict.fromkeys(part for part, _ in cells))
    appraisers = list(dict.fromkeys(appraiser for _, appraiser in cells))
    trials = Counter(map(len, cells.values())).most_common(1)[0][0] if cells else 0
    if min(len(parts), len(appraisers), trials) < 2:
        raise InputError(
            f"{name}: the study is too small. It needs at least 2 parts, 2 appraisers and "
            f"2 trials, and has {len(parts)}, {len(appraisers)} and {trials}."
        )
    for part in parts:
        for appraiser in appraisers:
            if (count := len(cells[part, appraiser])) != trials:
                raise InputError(
                    f"{name}: the study is unbalanced. Appraiser {appraiser} has {count} "
                    f"reading(s) of part {part}, where most have {trials}. "
                    "Every appraiser must measure every part equally often."
                )
    return np.array([[cells[part, appraiser] for appraiser in appraisers] for part in parts])
