"""The HTML report: one file that needs no network."""

from pathlib import Path

from reports.errors import InputError
from reports.reader import Reader
from reports.summary import LOT_KINDS

__all__ = ["write_report"]


def write_report(folder: Path, out: Path | None = None, run: int | None = None) -> Path:
    """The report of that run or the latest; of the lots, if it screened or imported parts."""
    out = out or folder / "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report's name must end in .html.")
    with Reader(folder) as reader:
        stored = reader.run(run)
        if stored.kind not in LOT_KINDS:
            from reports.html.run import write_run_report

            write_run_report(reader, stored, out)
            return out
    from reports.lots.report import write_lot_report

    write_lot_report(folder, out, run)
    return out
