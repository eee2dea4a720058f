"""The argument and options of the commands that read results."""

from typing import Annotated

import typer

Source = Annotated[
    str, typer.Argument(metavar="DIR", help="A results folder, or a postgresql:// URL.")
]
Chip = Annotated[str | None, typer.Option("--chip", metavar="CHIP", help="Only this chip.")]
Lot = Annotated[str | None, typer.Option("--lot", metavar="ID", help="Only this lot.")]
Since = Annotated[
    str | None,
    typer.Option("--since", metavar="DATE", help="Only parts tested from this day (2025-03-31)."),
]
Until = Annotated[
    str | None,
    typer.Option("--until", metavar="DATE", help="Only parts tested up to this day's end."),
]
