"""`hil report`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._filters import Chip, Lot, Since, Source, Until


def command(
    source: Source,
    chip: Chip = None,
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Default: DIR/report.html; for a URL or a filter, report.html here.",
        ),
    ] = None,
) -> None:
    """Make the HTML report from the stored results, also of an interrupted run.

    With no option, a folder's summary, JUnit and Allure files are made again too.
    """
    from reports.html import write_report
    from reports.outputs import write_outputs
    from reports.reader import Reader
    from reports.source import opened
    from reports.summary import LOT_KINDS

    with opened(source, chip=chip, lot=lot, since=since, until=until) as folder:
        in_place = out is None and folder == Path(source)
        written = write_report(folder, None if in_place else out or Path("report.html"))
        if in_place:
            with Reader(folder) as reader:
                run = reader.run()
            write_outputs(folder, run.id, ci=run.kind not in LOT_KINDS)
    typer.echo(written)
