"""What the store already has of a study, and whether it is the same study."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hil.case import Case
from hil.characterisation.study import Study, Work
from hil.session import Corner, Session
from reports import schema
from reports.errors import InputError
from reports.reader import Reader, StoredPart
from reports.records import RunInfo, TestStatus

_SHOWN = 8
_NAMES = {
    "serials": "--parts or --serials",
    "pytest": "what follows `--`",
    "plans": "the set of plans",
}


@dataclass(frozen=True)
class History:
    """With no `run`, the study starts from the beginning."""

    run: int | None = None
    parts: Mapping[str, StoredPart] = field(default_factory=dict)
    """By serial."""
    statuses: Mapping[str, Mapping[tuple[str, Corner], TestStatus]] = field(default_factory=dict)
    """By serial, then by test and corner."""

    def remaining(self, serial: str, work: Work) -> Work:
        """A point is finished once it has passed or failed; one that was broken is taken again."""
        had = self.statuses.get(serial, {})
        left: Work = {}
        for corner, cases in work.items():
            for case in cases:
                status = had.get((case.name, corner))
                if ends_the_part(work, corner, case, status):
                    return {}
                if status not in ("passed", "failed"):
                    left.setdefault(corner, []).append(case)
        return left


def ends_the_part(work: Work, corner: Corner, case: Case, status: TestStatus | None) -> bool:
    """A part that makes no contact at its first corner is not worth hours at the others."""
    return status == "failed" and case.family == "contact" and corner == next(iter(work))


def options_of(
    study: Study, lot: str, arguments: Sequence[str], cases: Sequence[Case]
) -> dict[str, object]:
    """All that must be the same for a run to be resumed, beside what the session records."""
    names = hashlib.sha256(" ".join(sorted(case.name for case in cases)).encode())
    return {
        "chip": study.chip.name,
        "vin": sorted(study.vins),
        "temp": sorted(study.temps),
        "serials": list(study.serials),
        "lot": lot,
        "soak": study.soak,
        "pytest": shlex.join(arguments),
        "plans": f"{len(cases)} cases ({names.hexdigest()[:8]})",
    }


def recall(session: Session, options: Mapping[str, object]) -> History:
    """The folder's last characterisation of this chip. Raises if anything about it has changed."""
    folder = session.settings.out
    if not (folder / schema.FILE).is_file() or not (folder / schema.FILE).stat().st_size:
        return History()
    with Reader(folder) as reader:
        runs = [run for run in reader.runs() if run.kind == "characterise"]
        if not runs:
            return History()
        run = ([run for run in runs if run.options.get("chip") == options["chip"]] or runs)[-1]
        if changes := list(_changes(reader.info(run.id), session.run_info(options))):
            raise InputError(
                f"{folder}: run {run.id} cannot be resumed: {'; '.join(changes)}. "
                "Give the same command as before, or leave out --resume to start another run."
            )
        parts = {part.id: part for part in reader.parts(run.id)}
        statuses: dict[str, dict[tuple[str, Corner], TestStatus]] = {}
        for point in reader.recorded(run.id):
            own = statuses.setdefault(parts[point.part].serial, {})
            own[point.test, Corner(point.vin, point.temp or 0.0)] = point.status
    return History(run.id, {part.serial: part for part in parts.values()}, statuses)


def _changes(was: RunInfo, now: RunInfo) -> Iterator[str]:
    before, after = _facts(was), _facts(now)
    differing = [name for name in after if before.get(name, after[name]) != after[name]]
    for name in ["chip"] if "chip" in differing else differing:
        if name != "plans" or "pytest" not in differing:
            label = "the chip" if name == "chip" else _NAMES.get(name, f"--{name}")
            yield f"{label} was {_shown(before[name])} and is now {_shown(after[name])}"
    if was.software != now.software:
        yield f"the software was {was.software} and is now {now.software}"
    if was.limits != now.limits and "chip" not in differing:
        yield "the limits have changed"


def _facts(info: RunInfo) -> dict[str, object]:
    """A bench file may be mended between two attempts, and the store then keeps both texts."""
    bench = info.benches[0]
    name = f"{bench.name} ({'simulated' if bench.simulated else 'real'})"
    return {"bench": name, **json.loads(json.dumps(dict(info.options)))}


def _shown(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{name}={_shown(each)}" for name, each in value.items()]
    if isinstance(value, list):
        more = f",... ({len(value)})" if len(value) > _SHOWN else ""
        value = ",".join(map(_shown, value[:_SHOWN])) + more
    return f"{value:g}" if isinstance(value, float) else str(value) or "not given"
