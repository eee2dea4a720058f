"""Importing files: all of them or none, and no part twice."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from reports.copying import WholePart, add_part
from reports.errors import InputError
from reports.importing.table import ResultTable
from reports.lots.series import results_query
from reports.records import BenchInfo, PartVerdict, RunInfo
from reports.stdf import StdfFile, is_stdf
from reports.store import Store
from reports.unpacking import unpacked

MAX_BYTES = 2_000_000_000


@dataclass
class Imported:
    path: Path
    added: int = 0
    known: int = 0
    """Insertions that the store already had."""
    warnings: list[str] = field(default_factory=list)


def import_files(paths: Sequence[Path], folder: Path, software: str) -> list[Imported]:
    """An STDF file becomes one run, and a table one for each value in its `run` column."""
    with ExitStack() as stack:
        if not folder.exists():
            stack.callback(_remove_if_empty, folder)
        store = stack.enter_context(Store(folder))
        if not store.runs():
            stack.callback(_discard_if_empty, store)
        with store.batch():
            imported = [_import(path, store, software) for path in paths]
        store.sync()
    return imported


def _import(path: Path, store: Store, software: str) -> Imported:
    imported = Imported(path)
    with unpacked(path, MAX_BYTES) as source:
        if {".stdf", ".std"} & set(map(str.lower, path.suffixes[-2:])) and not is_stdf(source):
            raise InputError(f"{path}: not STDF: it does not begin with a FAR record.")
        file = StdfFile(source) if is_stdf(source) else ResultTable(source, MAX_BYTES)
        bench = BenchInfo(path.name, file.simulated, "")
        info = RunInfo("import", software, [bench], {}, {"file": path.name})
        earlier = _Earlier(store)
        for parts in [file.parts()] if isinstance(file, StdfFile) else file.runs():
            _add_run(store, info, parts, earlier, imported)
    cut_short = isinstance(file, StdfFile) and file.cut_short
    if not (count := imported.added + imported.known):
        raise InputError(f"{path}: {'truncated, and ' * cut_short}holds no whole part.")
    if cut_short:
        imported.warnings.append(f"{path} is truncated. Its {count:,} whole part(s) were read.")
    if earlier.retests:
        imported.warnings.append(
            f"{path}: {earlier.retests:,} part(s) have a serial that their lot already had, "
            "and count as retests."
        )
    return imported


class _Earlier:
    """The parts that were in the store before this file.

    They are known by what was measured, not by the file that they came in: a lot may come again
    gzipped, saved by Excel, or whole after a truncated copy.
    """

    def __init__(self, store: Store) -> None:
        self._db = store.db
        (self._last,) = store.db.execute("SELECT coalesce(max(id), 0) FROM part").fetchone()
        self._values = results_query(
            store,
            "(SELECT parameter FROM measure WHERE id = measure), value",
            "part = ? AND value IS NOT NULL",
        )
        self._matched: set[int] = set()
        self.retests = 0

    def has(self, whole: WholePart) -> bool:
        info = whole.info
        same_serial = self._db.execute(
            "SELECT id, started FROM part WHERE lot = ? AND serial = ? AND chip = ? AND id <= ?",
            (info.lot, info.serial, info.chip, self._last),
        ).fetchall()
        if not same_serial:
            return False
        values = sorted(
            (r.parameter, r.value) for t in whole.tests for r in t.results if r.value is not None
        )
        for part, started in same_serial:
            if part in self._matched or info.started not in (None, started):
                continue
            stored = sorted(self._db.execute(self._values, (part,)))
            # A spreadsheet keeps 15 digits at most.
            if len(stored) == len(values) and all(
                a[0] == b[0] and math.isclose(a[1], b[1])
                for a, b in zip(stored, values, strict=True)
            ):
                self._matched.add(part)
                return True
        self.retests += 1
        return False


def _add_run(
    store: Store, info: RunInfo, parts: Iterator[WholePart], earlier: _Earlier, imported: Imported
) -> None:
    run = None
    verdicts = set()
    for part in parts:
        if earlier.has(part):
            imported.known += 1
            continue
        run = run or store.begin_run(info)
        add_part(store, run, part)
        verdicts.add(part.verdict)
        imported.added += 1
    if run:
        rest: PartVerdict = "pass" if verdicts == {"pass"} else "error"
        store.end_run(run, "fail" if "fail" in verdicts else rest, 0.0)


def _discard_if_empty(store: Store) -> None:
    if not store.runs():
        store.close()
        store.path.unlink()


def _remove_if_empty(folder: Path) -> None:
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
