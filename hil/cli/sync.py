"""`hil sync`."""

from pathlib import Path
from typing import Annotated

import typer

from reports.errors import InputError


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A station's results folder.")],
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://user@host/database")],
) -> None:
    """Copy results to PostgreSQL.

    It can be interrupted and repeated, also while the station is testing.
    """
    from reports.database import upload
    from reports.source import is_url

    if is_url(folder):
        raise InputError("The folder comes first: hil sync DIR postgresql://user@host/database")
    count, name = upload(Path(folder), url)
    typer.echo(f"Copied {count:,} part(s) to {name}." if count else f"{name} is up to date.")
