"""`hil stats`."""

import csv
import sys
from typing import Annotated

import typer

from hil.cli._filters import Chip, Lot, Since, Source, Until
from hil.cli._tables import print_in_utf8, print_table, warn

_HEADER = ("test", "parameter", "n", "mean", "sd", "low", "high", "cpk", "ppk")


def command(
    source: Source,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, at full precision.")] = False,
    chip: Chip = None,
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """The capability table: mean, sigma, Cpk and Ppk of each test."""
    from reports.display import inert
    from reports.lots.capability import capability_table, displayed
    from reports.source import opened

    with opened(source, chip, lot, since, until) as folder:
        rows, simulated = capability_table(folder)
    warn(["These results are simulated."] if simulated else [])
    if not as_csv:
        cells = [(row.test, row.what.parameter, *displayed(row.what, row.figures)) for row in rows]
        print_table(_HEADER, cells, names=2)
        return
    print_in_utf8()
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(_HEADER)
    for test, what, found in rows:
        numbers = (found.n, found.mean, found.sd, what.low, what.high, found.cpk, found.ppk)
        out.writerow((inert(test), inert(what.parameter), *numbers))
