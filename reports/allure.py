"""`allure-results/`, made from the store so that a test cut short shows as broken."""

import csv
import hashlib
import io
import json
import re
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, repeat
from pathlib import Path

import attr
from allure_commons import model2 as model

from reports import display, sketch
from reports.cases import Case, cases
from reports.files import unwritable
from reports.reader import Reader, StoredRun
from reports.records import Curve, Result
from reports.summary import reasons

_STATUSES = {"fail": "failed", "error": "broken"}
_CATEGORIES = (
    {"name": "Failed limits", "matchedStatuses": ["failed"]},
    {"name": "Bench errors and tests cut short", "matchedStatuses": ["broken"]},
    {"name": "Not possible on this bench", "matchedStatuses": ["skipped"]},
)
_OF_ONE_RUN = ("*-result.json", "*-container.json", "*-attachment.*")


def write_allure(reader: Reader, run: StoredRun, folder: Path) -> None:
    """Replaces an earlier run's results, and leaves all else there: `history`, `executor.json`."""
    try:
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".allure-", dir=folder.parent) as name:
            draft = Path(name)
            for case in cases(reader, run, curves=True):
                _write_case(draft, run, case)
            (draft / "categories.json").write_text(json.dumps(_CATEGORIES), encoding="ascii")
            (draft / "environment.properties").write_text(_environment(reader, run), "ascii")
            for stale in [file for pattern in _OF_ONE_RUN for file in folder.glob(pattern)]:
                stale.unlink()
            for file in draft.iterdir():
                file.replace(folder / file.name)
    except OSError as error:
        raise unwritable(folder, error) from None


def _write_case(folder: Path, run: StoredRun, case: Case) -> None:
    test, chip = case.test, case.chip.upper()
    identity = f"{case.chip}/{test.family}/{case.name}"
    key = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{run.uid}/{identity}"))
    start = round(1000 * (test.started or run.started))
    simulated = case.part.simulated if case.part else run.simulated
    how = f"Replay of {run.replay}" if run.replay else "Simulated"
    tags = {"simulated": simulated, "marginal": any(r.verdict == "marginal" for r in test.results)}
    labels = {"parentSuite": chip, "suite": test.family, "epic": chip, "feature": test.family}
    # A characterisation has thousands of plots, which its own report shows better.
    plotted = () if run.kind == "characterise" and test.status == "passed" else test.curves
    result = model.TestResult(
        uuid=key,
        name=case.name,
        fullName=identity,
        historyId=_digest(identity),
        testCaseId=_digest(f"{case.chip}/{test.name}"),
        status=test.status,
        statusDetails=model.StatusDetails(message=reasons(case.chip, test)),
        stage="finished",
        description=f"{how}: no real part was measured." if simulated else None,
        start=start,
        stop=start + round(1000 * test.bench_seconds),
        labels=[
            *(model.Label(name, value) for name, value in labels.items() if value),
            model.Label("host", run.host),
            *(model.Label("tag", tag) for tag, holds in tags.items() if holds),
        ],
        parameters=_case_parameters(case),
        steps=_steps(test.results),
        attachments=_attach(folder, key, plotted, " (simulated)" if simulated else ""),
    )
    data = attr.asdict(result, filter=lambda _, value: bool(value))
    (folder / result.file_pattern.format(prefix=key)).write_text(json.dumps(data), "ascii")


def _case_parameters(case: Case) -> list[model.Parameter]:
    if case.part is None:
        return []
    corner = {"chip": case.chip, "corner": display.corner(case.test.vin, case.test.temp)}
    # Another part on another night still continues the case's history.
    part = {"serial": case.part.serial, "lot": case.part.lot, "bench": case.part.bench}
    return [
        model.Parameter(name, value, excluded=name in part)
        for name, value in (corner | part).items()
        if value
    ]


def _steps(results: Sequence[Result]) -> list[model.TestStepResult]:
    steps = []
    for name, taken in groupby(results, lambda result: result.step):
        inner = [_result_step(result) for result in taken]
        statuses = {step.status for step in inner}
        status = next(each for each in ("failed", "broken", "passed") if each in statuses)
        steps += [model.TestStepResult(name=name, status=status, steps=inner)] if name else inner
    return steps


def _result_step(result: Result) -> model.TestStepResult:
    where, limits = display.conditions(result), display.limits(result)
    details = {
        "value": display.reading(result),
        "low": display.quantity(result.low, result.unit, 6),
        "typical": display.quantity(result.typical, result.unit, 6),
        "high": display.quantity(result.high, result.unit, 6),
        "limit source": result.limit_source,
        "row": result.row,
        "verdict": result.verdict,
    }
    name = ", ".join(filter(None, (f"{result.parameter}: {details['value']}", limits)))
    return model.TestStepResult(
        name=f"{name} ({where})" if where else name,
        status=_STATUSES.get(result.verdict, "passed"),
        parameters=[model.Parameter(key, value) for key, value in details.items() if value],
    )


def _attach(folder: Path, key: str, curves: Sequence[Curve], mark: str) -> list[model.Attachment]:
    plots = defaultdict(list)
    for curve in map(sketch.thin_waveform, curves):
        plots[curve.name, curve.x_unit, curve.y_unit].append(curve)
    attachments = []
    for index, ((name, *_), lines) in enumerate(plots.items()):
        for suffix, kind, body in (
            ("svg", "image/svg+xml", sketch.svg(lines, name + mark)),
            ("csv", "text/csv", _table(lines)),
        ):
            source = model.ATTACHMENT_PATTERN.format(prefix=f"{key}-{index}", ext=suffix)
            (folder / source).write_text(body, encoding="utf-8", newline="")
            attachments.append(model.Attachment(f"{name}{mark}.{suffix}", source, kind))
    return attachments


def _table(curves: Sequence[Curve]) -> str:
    first, text = curves[0], io.StringIO()
    axes = ((first.x_label, first.x_unit), (first.y_label, first.y_unit))
    titles = [display.inert(sketch.axis_title(*axis)) for axis in axes]
    writer = csv.writer(text)
    writer.writerow(["series", *titles, "passed" if first.kind == "shmoo" else "uncertainty"])
    for curve in curves:
        last = (curve.passed if first.kind == "shmoo" else curve.uncertainty) or repeat("")
        writer.writerows(zip(repeat(display.inert(curve.series)), curve.x, curve.y, last))
    return text.getvalue()


def _environment(reader: Reader, run: StoredRun) -> str:
    facts = {"simulated": str(run.simulated).lower(), "software": run.software, "run": run.uid}
    for bench in reader.info(run.id).benches:
        facts |= {f"{bench.name}.{each.role}": each.identity for each in bench.instruments}
    return "".join(f"{_escaped(key)}={_escaped(value)}\n" for key, value in facts.items())


def _escaped(text: str) -> str:
    """As Java reads a properties file."""

    def units(found: re.Match[str]) -> str:
        return "\\u" + found[0].encode("utf-16-be", "replace").hex(" ", 2).replace(" ", "\\u")

    return re.sub(r"([ :=#!])", r"\\\1", re.sub(r"[^ -\[\]-~]", units, text))


def _digest(text: str) -> str:
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()
