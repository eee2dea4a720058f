"""A user's own limits, laid over a chip's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from hil import quantities, tomlfile
from hil.chips.datasheet import Condition, Line, Row
from hil.tomlfile import Table
from reports.decoding import read_text


class _Limit(Table):
    min: str | float | None = None
    max: str | float | None = None
    reason: str
    parameter: str = ""
    """With `conditions`, for a row of the user's own."""
    conditions: dict[str, Condition] = {}


class _File(Table):
    format: Literal[1]
    rows: dict[str, dict[str, _Limit]] = {}


class _Wrong(Exception):
    """The key at fault, and the cause."""


def applied(path: Path, chip: str, rows: Mapping[str, Row], chips: Sequence[str]) -> dict[str, Row]:
    """The rows of `chip`, one of `chips`, with the file's limits for it."""
    text = read_text(path)
    result = dict(rows)
    for name, limits in tomlfile.parse(text, str(path), _File).rows.items():
        if name.lower() not in chips:
            cause = f"unknown chip; {tomlfile.nearest(name, chips)}"
            raise tomlfile.refusal(text, str(path), ["rows", name, *list(limits)[:1]], cause)
        for row, limit in limits.items() if name.lower() == chip else ():
            try:
                result[row] = _row(row, limit, result)
            except _Wrong as wrong:
                key, cause = wrong.args
                keys = ["rows", name, row, *filter(None, [key])]
                raise tomlfile.refusal(text, str(path), keys, cause) from None
    return result


def _row(name: str, limit: _Limit, rows: Mapping[str, Row]) -> Row:
    if limit.min is None and limit.max is None:
        raise _Wrong("", "give `min`, `max` or both")
    if not limit.reason.strip():
        raise _Wrong("reason", "say why: it is recorded with the limit")
    if name not in rows:
        return _added(name, limit, rows)
    if limit.parameter or limit.conditions:
        key = "parameter" if limit.parameter else "conditions"
        raise _Wrong(key, "this row has its own; for others, add a row under a new name")
    return _changed(rows[name], limit)


def _changed(row: Row, limit: _Limit) -> Row:
    _check_measured(row)
    if row.limit_source == "user":
        raise _Wrong("", "this row is given twice")
    before = (row.min, row.max) if row.limited else (None, None)
    low, high = _bounds(limit, row.unit, before)
    for key, new, old, outward in (("min", low, before[0], -1), ("max", high, before[1], 1)):
        looser = new is not None and old is not None and outward * (new - old) > 1e-9 * abs(old)
        if looser and old is not None and row.limit_source == "datasheet":
            raise _Wrong(key, f"looser than the datasheet's {quantities.show(old, row.unit)}")
    was = ", ".join(
        f"{key} {quantities.show(old, row.unit)}"
        for key, old in zip(("min", "max"), before, strict=True)
        if old is not None
    )
    reason = f"{limit.reason.strip()} (The {row.limit_source} has {was or 'no limit'}.)"
    theirs = replace(row, limit_source="user", replaces=row.limit_source, reason=reason)
    return replace(theirs, min=low, max=high, unresolved=False)


def _added(name: str, limit: _Limit, rows: Mapping[str, Row]) -> Row:
    if not limit.parameter:
        known = ", ".join(tomlfile.closest(name, list(rows)))
        cause = f"no such row; the nearest are {known}. A row of your own needs a `parameter`"
        raise _Wrong("", cause)
    # The plans that measure this parameter will take the row, and give it their unit.
    alike = [row for row in rows.values() if row.parameter == limit.parameter]
    key = "max" if limit.min is None else "min"
    try:
        unit = alike[0].unit if alike else quantities.split(str(getattr(limit, key)))[1]
    except ValueError as error:
        raise _Wrong(key, str(error)) from None
    low, high = _bounds(limit, unit, (None, None))
    try:
        line = Line.model_construct(parameter=limit.parameter, conditions=limit.conditions)
        row = line.row(name, {}, "user")
    except ValueError as error:
        raise _Wrong("conditions", str(error)) from None
    if alike:
        _check_measured(alike[0])
        _check_conditions(limit.conditions, alike)
    of = alike[0].of if alike else ""
    return replace(row, unit=unit, min=low, max=high, of=of, reason=limit.reason.strip())


def _check_measured(row: Row) -> None:
    if row.not_testable:
        raise _Wrong("", f"the bench cannot test this: {row.reason.rstrip('.')}")
    if row.kind != "measured":
        raise _Wrong("", "the bench applies these limits rather than measures against them")


def _check_conditions(conditions: Mapping[str, Condition], alike: Sequence[Row]) -> None:
    """A plan takes a condition as a bare number, so 10 mV would light 10 mA."""
    shared = set.intersection(*(set(row.conditions.printed) for row in alike)) - {"vin", "temp"}
    if missing := sorted(shared - set(conditions)):
        raise _Wrong("conditions", f"needs `{missing[0]}`, as row {alike[0].id} has")
    for name in shared:
        try:
            _, unit = quantities.split(alike[0].conditions.text(name))
        except ValueError:
            continue
        try:
            quantities.parse(str(conditions[name]), unit)
        except ValueError as error:
            raise _Wrong("conditions", str(error)) from None


def _bounds(
    limit: _Limit, unit: str, before: tuple[float | None, float | None]
) -> tuple[float | None, float | None]:
    def bound(key: str, otherwise: float | None) -> float | None:
        written = getattr(limit, key)
        try:
            return otherwise if written is None else quantities.parse(str(written), unit)
        except ValueError as error:
            raise _Wrong(key, str(error)) from None

    low, high = bound("min", before[0]), bound("max", before[1])
    if low is not None and high is not None and low > high:
        cause = f"min {quantities.show(low, unit)} is above max {quantities.show(high, unit)}"
        raise _Wrong("max" if limit.min is None else "min", cause)
    return low, high
