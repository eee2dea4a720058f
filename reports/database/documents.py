"""Runs and parts as the JSON that the database keeps."""

import json
import math
from array import array
from dataclasses import is_dataclass
from typing import Any

from reports.copying import WholePart, WholeRun
from reports.records import (
    BenchInfo,
    Bin,
    Curve,
    InstrumentInfo,
    PartInfo,
    Result,
    RowInfo,
    RunInfo,
    TestRecord,
)

_NUMBERS = ("value", "low", "high", "uncertainty", "typical", "min", "typ", "max")
_ARRAYS = ("x", "y", "uncertainty")


def dumps(whole: WholePart | WholeRun) -> str:
    return json.dumps(_plain(whole), separators=(",", ":"), allow_nan=False)


def without_nul(text: str) -> str:
    """PostgreSQL holds no NUL in text, and a garbled reply can put one in a message."""
    return text.replace("\0", "\ufffd")


def load_run(record: dict[str, Any]) -> WholeRun:
    info = record["info"]
    info["benches"] = [
        BenchInfo(**bench | {"instruments": [InstrumentInfo(**i) for i in bench["instruments"]]})
        for bench in info["benches"]
    ]
    info["limits"] = {
        chip: [RowInfo(**_numbers(row)) for row in rows] for chip, rows in info["limits"].items()
    }
    record["info"] = RunInfo(**info)
    return WholeRun(**record)


def load_part(record: dict[str, Any]) -> WholePart:
    for test in record["tests"]:
        test["results"] = [Result(**_numbers(result)) for result in test["results"]]
        for curve in test["curves"]:
            curve.update({key: list(map(float, curve[key])) for key in _ARRAYS})
        test["curves"] = [Curve(**_numbers(curve)) for curve in test["curves"]]
    return WholePart(
        PartInfo(**record["info"]),
        [TestRecord(**test) for test in record["tests"]],
        record["verdict"],
        record["bin"] and Bin(**record["bin"]),
        record["ended"],
    )


def _plain(item: Any) -> Any:
    if isinstance(item, str):
        return without_nul(item)
    if isinstance(item, float):
        # JSON has no infinity; float() and PostgreSQL both read these names.
        return item if math.isfinite(item) else json.dumps(item)
    if item is None or isinstance(item, int):
        return item
    if isinstance(item, Result):
        return _plain(item._asdict())
    if isinstance(item, list | tuple | array):
        return [_plain(each) for each in item]
    fields = vars(item) if is_dataclass(item) else item
    return {key: _plain(value) for key, value in fields.items()}


def _numbers(fields: dict[str, Any]) -> dict[str, Any]:
    for key in _NUMBERS:
        if isinstance(fields.get(key), str):
            fields[key] = float(fields[key])
    return fields
