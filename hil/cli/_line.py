"""The options of the commands that screen a lot."""

from pathlib import Path
from typing import Annotated

import typer

Lot = Annotated[str, typer.Option("--lot", metavar="ID", help="The lot's name.")]
Flow = Annotated[
    Path | None,
    typer.Option("--flow", metavar="FILE", help="Tests and bins, in place of the chip's own."),
]
AllowUncalibrated = Annotated[
    bool,
    typer.Option("--allow-uncalibrated", help="Screen although a calibration has run out."),
]
