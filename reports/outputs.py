"""The files for scripts and CI tools, made from the store alone."""

import json
from contextlib import suppress
from pathlib import Path

from reports.files import write_text
from reports.junit import junit
from reports.reader import Reader
from reports.summary import summarise


def write_outputs(folder: Path, run: int | None = None, *, ci: bool = True) -> None:
    """`summary.json` of that run or the latest; with `ci`, `junit.xml` and `allure-results/`."""
    with Reader(folder) as reader:
        stored = reader.run(run)
        write_text(folder / "summary.json", json.dumps(summarise(reader, stored), indent=2) + "\n")
        if ci:
            from reports.allure import write_allure

            write_text(folder / "junit.xml", junit(reader, stored))
            write_allure(reader, stored, folder / "allure-results")


def withdraw_outputs(folder: Path) -> None:
    """As a run begins: if it were killed, the verdict of the run before would pass for its own."""
    stale = [folder / name for name in ("summary.json", "junit.xml", "report.html")]
    for path in (*stale, *folder.glob("allure-results/*-result.json")):
        with suppress(OSError):
            path.unlink()
