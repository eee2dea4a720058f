"""`hil characterise`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench
from reports.errors import InputError

ALIASES = ("characterize",)
_LONGEST_SOAK = 86_400
_MOST_PARTS = 10_000


def command(
    chip: _bench.Chip,
    for_pytest: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PYTEST_ARGS]", help="Select plans.")
    ] = None,
    vin: Annotated[
        str | None, typer.Option(metavar="VOLTS,...", help="Else the lowest, nominal and highest.")
    ] = None,
    temp: Annotated[
        str | None, typer.Option(metavar="CELSIUS,...", help="Else the lowest, 25 and the highest.")
    ] = None,
    parts: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=_MOST_PARTS, help="Parts with the serials 1 to N."),
    ] = None,
    serials: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A list or a table of serials.")
    ] = None,
    lot: Annotated[str, typer.Option(help="The parts' lot.")] = "",
    soak: Annotated[
        int,
        typer.Option(metavar="SECONDS", min=0, max=_LONGEST_SOAK, help="At each temperature."),
    ] = 120,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan and its bench time.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last finished point.")
    ] = False,
    bench: _bench.Bench = "sim",
    out: _bench.Out = Path("results"),
    wait: _bench.Wait = 0,
    transcript: _bench.Transcript = False,
    part: _bench.Part = "1",
    noise: _bench.Noise = 0,
    inject: _bench.Inject = None,
) -> None:
    """Run the plans over corners and parts, and take the typical characteristics."""
    from hil.characterisation import rehearsal, schedule
    from hil.characterisation.ending import ending_lines
    from hil.characterisation.study import Study
    from hil.session import Session
    from hil.settings import Settings, parse_injections, parse_part
    from reports.tables import read_serials

    if parts and serials:
        raise InputError("Give either --parts N or --serials FILE, not both.")
    arguments = for_pytest or []
    if arguments != (sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []):
        raise InputError(
            f"Unexpected `{arguments[0]}`. Name one chip, write a list of corners with commas and "
            "no spaces, and put pytest's arguments after `--`."
        )
    settings = Settings(
        chips=(chip,),
        bench=bench,
        out=out,
        lot=lot.strip(),
        part=parse_part(part),
        noise=noise,
        inject=parse_injections(inject or ()),
        curves=True,
        kind="characterise",
        wait=wait,
        transcript=transcript,
    )
    session = Session(settings)
    names = read_serials(serials) if serials else map(str, range(1, (parts or 1) + 1))
    study = Study.of(session.chips[0], vin, temp, names, soak)
    study.check(session.file)
    if dry_run:
        request = rehearsal.dry_run(session, study, arguments, resume=resume)
        raise typer.Exit(request.status if request.session.run is None else 0)
    request = schedule.characterise(session, study, arguments, resume=resume)
    print(*ending_lines(request), sep="\n", file=sys.stdout if session.run else sys.stderr)
    raise typer.Exit(request.status)
