"""`hil export`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._filters import Chip, Lot, Since, Source, Until


def command(
    source: Source,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Ends in .csv, .xlsx, .parquet or .stdf.")
    ],
    chip: Chip = None,
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
    curves: Annotated[
        bool,
        typer.Option("--curves", help="The points of curves and waveforms, in place of results."),
    ] = False,
) -> None:
    """Write the results as CSV, Excel, Parquet or STDF."""
    from hil.cli._tables import warn
    from reports.errors import InputError
    from reports.export import export
    from reports.source import is_url, opened

    if is_url(file):
        raise InputError("The file comes last: hil export DIR FILE")
    with opened(source, chip=chip, lot=lot, since=since, until=until) as folder:
        warn(export(folder, file, curves=curves))
    typer.echo(file)
