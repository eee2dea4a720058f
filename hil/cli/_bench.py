"""The options of the commands that use a bench."""

from pathlib import Path
from typing import Annotated

import typer


def _or_the_projects(context: typer.Context, bench: str) -> str:
    from hil import project

    source = context.get_parameter_source("bench")
    return project.current().bench if source and source.name == "DEFAULT" else bench


Chip = Annotated[str, typer.Argument(metavar="CHIP", help="The chip, in any letter case.")]
Bench = Annotated[
    str,
    typer.Option(
        "--bench",
        metavar="sim|FILE",
        help="The simulated bench, or a bench file. In a project, its own is the default.",
        callback=_or_the_projects,
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The results folder.")]
Part = Annotated[
    str,
    typer.Option("--part", metavar="nominal|N", help="The simulated part: nominal, or a seed."),
]
Noise = Annotated[
    int, typer.Option("--noise", metavar="N", help="The seed of the simulated reading noise.")
]
Inject = Annotated[
    list[str] | None,
    typer.Option("--inject", metavar="NAME=VALUE", help="A defect of the simulated part."),
]
Wait = Annotated[
    float,
    typer.Option("--wait", metavar="SECONDS", min=0, help="Wait for a bench that is in use."),
]
Transcript = Annotated[
    bool, typer.Option("--transcript", help="Record the bench's traffic, for `hil replay`.")
]
