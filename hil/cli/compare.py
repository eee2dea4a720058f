"""`hil compare`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._filters import Chip, Lot, Since, Until
from hil.cli._tables import print_in_utf8


def command(
    base: Annotated[
        str, typer.Argument(metavar="BASE_DIR", help="The baseline: a results folder or a URL.")
    ],
    new: Annotated[
        str, typer.Argument(metavar="NEW_DIR", help="Its latest run is judged. May be BASE_DIR.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where compare.md and compare.html go. By default NEW_DIR; for a URL, results.",
        ),
    ] = None,
    chip: Chip = None,
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """What moved since the baseline's run or its recent nights; exit 1 if anything did."""
    from reports.compare.findings import compare
    from reports.compare.markdown import as_markdown
    from reports.compare.trends import write_trends
    from reports.files import write_text
    from reports.source import is_url, opened

    with ExitStack() as stack:
        folders = {
            source: stack.enter_context(opened(source, chip, lot, since, until))
            for source in dict.fromkeys((base, new))
        }
        comparison = compare(folders[base], folders[new])
    out = out or Path("results" if is_url(new) else new)
    summary = as_markdown(comparison)
    print_in_utf8()
    typer.echo(summary)
    write_text(out / "compare.md", summary)
    write_trends(comparison, out / "compare.html")
    typer.echo(f"Trends: {out / 'compare.html'}", err=True)
    if comparison.alarms:
        raise typer.Exit(1)
