"""`hil limits`."""

import csv
import sys
from collections import Counter
from typing import Annotated

import typer

from hil.cli import _bench
from hil.cli._tables import print_in_utf8

_COLUMNS = (
    "row",
    "parameter",
    "conditions",
    "min",
    "typ",
    "max",
    "unit",
    "kind",
    "status",
    "reason",
)


def command(
    chip: _bench.Chip,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, in units with no prefix.")
    ] = False,
) -> None:
    """Every row of a datasheet, and how it is covered."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from hil.chips import catalogue
    from hil.cli._console import Console
    from reports.display import quantity

    datasheet = catalogue.find(chip).datasheet
    rows = [row.info() for row in datasheet.rows.values()]
    printed, ours, theirs = (
        [row for row in rows if row.limit_source == source]
        for source in ("datasheet", "project", "user")
    )
    if as_csv:
        print_in_utf8()
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(_COLUMNS)
        writer.writerows([getattr(row, column) for column in _COLUMNS] for row in printed + theirs)
        return
    console = Console(piped_width=180)
    groups = {datasheet.name: printed, "Limits of the project's own": ours, "Your limits": theirs}
    for title, group in groups.items():
        if not group:
            continue
        table = Table(
            "Row",
            "Conditions",
            "Min",
            "Typ",
            "Max",
            "Status",
            "Reason",
            title=title,
            box=box.SIMPLE_HEAD,
        )
        for row in group:
            values = (quantity(value, row.unit) for value in (row.min, row.typ, row.max))
            table.add_row(*map(Text, (row.row, row.conditions, *values, row.status, row.reason)))
        console.print(table)
    counts = Counter(row.status.replace("_", " ") for row in rows if row.in_datasheet)
    print(f"{counts.total()} rows: " + ", ".join(f"{n} {status}" for status, n in counts.items()))
