"""`hil import`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._tables import warn


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="STDF V4, or CSV, Excel or Parquet in the export's columns; gzipped too.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("results"),
) -> None:
    """Add results from another tester, and write their summary and report.

    A part that is already there is not added again. If one file is bad, none is stored.
    """
    from importlib.metadata import version

    from reports.html import write_report
    from reports.importing import import_files
    from reports.outputs import write_outputs

    for file in import_files(files, out, f"backlight-hil {version('backlight-hil')}"):
        known = f"; {file.known:,} were already there" if file.known else ""
        typer.echo(f"{file.path}: {file.added:,} part record(s) added{known}.")
        warn(file.warnings)
    write_outputs(out, ci=False)
    typer.echo(f"Report: {write_report(out)}")
