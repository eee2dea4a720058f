"""`summary.json`: what a script needs to know of one run."""

from collections import Counter
from typing import Any

from reports import display, schema
from reports.reader import Reader, StoredPart, StoredRun
from reports.records import PartVerdict, TestRecord

LISTED = 200
"""The longest list of failures, errors, skipped tests or marginal results."""
LOT_KINDS = ("screen", "import")


def summarise(reader: Reader, run: StoredRun) -> dict[str, Any]:
    insertions = reader.parts(run.id)
    # In a lot, a bench error or a kill is no test of the part.
    finished = [
        part for part in insertions if run.kind not in LOT_KINDS or part.verdict in ("pass", "fail")
    ]
    # A retested part counts once, by its last insertion. Benches number their own parts.
    final = {
        (part.chip, part.lot, part.serial, "" if run.kind in LOT_KINDS else part.bench): part
        for part in finished
    }
    tests = _test_counts(reader, run.id)
    results = _counts(reader, run.id, "result", "verdict", schema.VERDICTS)
    return {
        "verdict": verdict(reader, run),
        "parts": len(final),
        "good": sum(part.verdict == "pass" for part in final.values()),
        "simulated": run.simulated,
        "replay": run.replay or None,
        "bench_seconds": run.bench_seconds,
        "interrupted": run.ended is None,
        "message": run.message,
        "run": run.id,
        "uid": run.uid,
        "kind": run.kind,
        "host": run.host,
        "software": run.software,
        "started": display.moment(run.started),
        "ended": None if run.ended is None else display.moment(run.ended),
        "chips": sorted({part.chip for part in insertions}),
        "lots": sorted({part.lot for part in insertions} - {""}),
        "insertions": len(insertions),
        "bench_errors": sum(part.verdict == "error" for part in insertions),
        "bins": dict(Counter(part.bin.name for part in final.values() if part.bin)),
        "tests": tests,
        "results": results,
        **_findings(reader, run, insertions),
    }


def verdict(reader: Reader, run: StoredRun) -> PartVerdict:
    """The recorded verdict; but a run that never ended, or lacks the evidence, has not passed."""
    if run.verdict != "pass" or run.kind in LOT_KINDS:
        return run.verdict or "error"
    tests = _test_counts(reader, run.id)
    if tests["failed"]:
        return "fail"
    return "error" if tests["broken"] or tests["skipped"] or not tests["passed"] else "pass"


def reasons(chip: str, test: TestRecord) -> str:
    """Why a test did not pass: a line for each bad result, and its message if that adds to them."""
    lines = [
        display.describe(chip, result, test.vin, test.temp)
        for result in test.results
        if result.verdict in ("fail", "error")
    ]
    lines += [line for line in test.message.splitlines() if line not in lines]
    return "\n".join(lines)


def _counts(
    reader: Reader, run: int, table: str, column: str, names: tuple[str, ...]
) -> dict[str, int]:
    sums = ", ".join(f"count(*) FILTER (WHERE {column} = {code})" for code in range(len(names)))
    mine = "part IN (SELECT id FROM part WHERE run = ?)"
    every = reader.db.execute(f"SELECT {sums} FROM {table} WHERE {mine}", (run,)).fetchone()
    replaced = reader.db.execute(
        f"SELECT {sums} FROM superseded CROSS JOIN {table} USING (part, point, attempt) "
        f"WHERE +{mine}",
        (run,),
    ).fetchone()
    return {name: n - old for name, n, old in zip(names, every, replaced, strict=True)}


def _test_counts(reader: Reader, run: int) -> dict[str, int]:
    counts = _counts(reader, run, "test", "status", schema.STATUSES)
    counts["broken"] += reader.db.execute(
        "SELECT count(*) FROM not_run JOIN part ON part.id = part WHERE run = ?", (run,)
    ).fetchone()[0]
    return counts


def _findings(
    reader: Reader, run: StoredRun, parts: list[StoredPart]
) -> dict[str, list[dict[str, Any]]]:
    if run.kind in LOT_KINDS:
        parts = [part for part in parts if part.verdict != "pass"][-LISTED:]
    found: dict[str, list[dict[str, Any]]] = {
        key: [] for key in ("failures", "errors", "skipped", "marginal")
    }
    keys = {"failed": "failures", "broken": "errors", "skipped": "skipped"}
    for part in parts:
        for test in reader.tests(part.id, curves=False):
            where = {"chip": part.chip, "serial": part.serial, "test": test.name}
            entry = {**where, "family": test.family, "vin": test.vin, "temp": test.temp}
            if test.status != "passed":
                found[keys[test.status]].append({**entry, "message": reasons(part.chip, test)})
            found["marginal"] += [
                {**entry, "message": display.describe(part.chip, result, test.vin, test.temp)}
                for result in test.results
                if result.verdict == "marginal"
            ]
    return {key: entries[:LISTED] for key, entries in found.items()}
