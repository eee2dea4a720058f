"""Whether a bench is accurate enough for each limit.

The plans run on a simulated twin of the bench, and each result states the uncertainty that these
models, ranges, shunts and methods give it. None of the twin's readings counts.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hil.bench import simulated
from hil.bench.file import BenchFile
from hil.case import Case
from hil.chips.catalogue import Chip
from hil.doctor.findings import Finding
from hil.runner import Request, RunCase, run_plans
from hil.session import Session
from hil.settings import Settings
from reports import display
from reports.errors import InputError
from reports.records import PartInfo, Result, TestRecord

ENOUGH = 4.0
_METERS = ("scope", "smu", "scanner", "dmm")


class Ratio(NamedTuple):
    ratio: float
    result: Result
    meters: tuple[str, ...]


def ratio_of(result: Result) -> float | None:
    """Half the span between the limits, or a lone limit's distance from the typical value or
    from zero, over the expanded uncertainty."""
    limits = [limit for limit in (result.low, result.high) if limit is not None]
    if not (limits and result.uncertainty):
        return None
    if len(limits) == 2:
        return (limits[1] - limits[0]) / 2 / result.uncertainty
    room = abs(limits[0] - (result.typical or 0.0)) or abs(limits[0])
    return room / result.uncertainty if room else None


def accuracy(file: BenchFile, chip: Chip) -> Iterator[Finding]:
    try:
        records = _rehearse(file, chip)
    except InputError as error:
        yield Finding("note", f"The ratios cannot be worked out: {error}")
        return
    for role in (role for role in _METERS if role in file.entries and file.entries[role].driver):
        yield Finding("note", f"Your own {role} is taken as a {simulated.twin_model(file, role)}.")
    worst: dict[str, Ratio] = {}
    for record in records:
        meters = tuple(role for role in _METERS if role in record.instrument_seconds)
        for result in record.results:
            name = result.row or result.parameter
            ratio = ratio_of(result)
            if ratio is not None and (name not in worst or ratio < worst[name].ratio):
                worst[name] = Ratio(ratio, result, meters)
    yield from (_judged(file, name, found) for name, found in worst.items())
    for message in dict.fromkeys(r.message for r in records if r.status == "skipped"):
        count = sum(record.message == message for record in records)
        yield Finding("note", f"{count} of the measuring tests cannot run here: each {message}.")


def _judged(file: BenchFile, name: str, found: Ratio) -> Finding:
    ratio, result, meters = found
    uncertainty = display.quantity(result.uncertainty, result.unit, 2)
    figure = f"{ratio:.1f}" if ratio < 100 else f"{ratio:.0f}"
    text = f"{name}: ratio {figure} (± {uncertainty}; {display.limits(result)})"
    if ratio >= ENOUGH:
        return Finding("ok", text)
    models = ", ".join(f"{role} ({file.entries[role].model})" for role in meters)
    rests = f"It rests on the {models}, the shunts and the method." if meters else ""
    if ratio >= 1:
        return Finding("note", f"{text}, under {ENOUGH:g}: expect marginal results. {rests}")
    return Finding(
        "FIX",
        f"{text}: no part could pass clearly. {rests} Use a better instrument, or enter measured "
        "`shunts` with their `tolerance`.",
    )


def _rehearse(file: BenchFile, chip: Chip) -> list[TestRecord]:
    records: list[TestRecord] = []

    def schedule(session: Session, cases: Sequence[Case], run: RunCase) -> None:
        session.open({})
        session.begin_part(chip, PartInfo(chip.name, "twin"))
        for case in cases:
            if case.row is None or (case.row.limited and case.row.kind == "measured"):
                records.append(run(case))
        session.end_part()

    with TemporaryDirectory() as scratch:
        settings = Settings(chips=(chip.key,), out=Path(scratch), part=None)
        session = Session(settings, simulated.twin_of(file, chip))
        request = Request(session, schedule, reports=False)
        run_plans(request)
    if request.error:
        raise request.error
    return records
