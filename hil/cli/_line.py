"""The options of the commands that screen a lot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.session import Session

Lot = Annotated[str, typer.Option("--lot", metavar="ID", help="The lot's name.")]
Flow = Annotated[
    Path | None,
    typer.Option("--flow", metavar="FILE", help="Tests and bins, in place of the chip's own."),
]
AllowUncalibrated = Annotated[
    bool,
    typer.Option("--allow-uncalibrated", help="Screen although a calibration has run out."),
]


def session(
    chip: str,
    lot: str,
    bench: str,
    out: Path,
    wait: float,
    transcript: bool,
    part: str,
    noise: int,
    inject: list[str] | None,
) -> "Session":
    from hil.screening.lot import checked_name
    from hil.session import Session
    from hil.settings import Settings, parse_injections, parse_part

    return Session(
        Settings(
            chips=(chip,),
            bench=bench,
            out=out,
            lot=checked_name(lot, "--lot"),
            part=parse_part(part),
            noise=noise,
            inject=parse_injections(inject or ()),
            kind="screen",
            wait=wait,
            transcript=transcript,
        )
    )
