"""A run's results, each with the part and the corner that it was taken on."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

import pandas as pd

from reports import display
from reports.frames import plain_rows
from reports.records import Result

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
ROOM = 25.0
INPUT_VOLTAGE = "Input voltage"


class Corner(NamedTuple):
    vin: float | None
    temp: float | None

    def __str__(self) -> str:
        return display.corner(*self)

    @property
    def order(self) -> tuple[float, float]:
        return ROOM if self.temp is None else self.temp, self.vin or 0.0


class Reading(NamedTuple):
    part: int
    chip: str
    serial: str
    test: str
    family: str
    corner: Corner
    result: Result

    @property
    def yes_or_no(self) -> bool:
        return display.is_yes_or_no(self.result.unit, self.result.low, self.result.high)


def readings(table: pd.DataFrame) -> list[Reading]:
    """From the export's columns, without the rows that stand for gaps."""
    table = table[table["parameter"] != ""].assign(step="").fillna({"uncertainty": 0.0})
    return [
        Reading._make((*where, Corner._make(corner), Result._make(result)))
        for where, corner, result in zip(
            plain_rows(table[["part", "chip", "serial", "test", "family"]]),
            plain_rows(table[["vin", "temp"]]),
            plain_rows(table[list(Result._fields)]),
            strict=True,
        )
    ]


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """In the order of first appearance."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
