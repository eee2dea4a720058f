"""`hil screen`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench, _line
from reports.errors import InputError

_TRIALS = 3


def command(
    chip: _bench.Chip,
    lot: _line.Lot,
    parts: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Parts with the serials 1 to N.")
    ] = None,
    serials: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A list or a table of serials.")
    ] = None,
    retest: Annotated[
        int,
        typer.Option(
            "--retest", count=True, help="Test each reject once more; give it twice for twice."
        ),
    ] = 0,
    appraiser: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Collect this person's part of a gauge study."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help=f"Tests of each part in a study; else {_TRIALS}."),
    ] = None,
    flow: _line.Flow = None,
    bench: _bench.Bench = "sim",
    out: _bench.Out = Path("results"),
    allow_uncalibrated: _line.AllowUncalibrated = False,
    wait: _bench.Wait = 0,
    transcript: _bench.Transcript = False,
    part: _bench.Part = "1",
    noise: _bench.Noise = 0,
    inject: _bench.Inject = None,
) -> None:
    """Go/no-go, part after part. The same command goes on with a lot that was cut short."""
    from hil.screening import flow as flows
    from hil.screening.batch import Batch
    from hil.screening.line import run_line
    from hil.screening.lot import checked_name
    from reports.tables import read_serials

    if (parts is None) == (serials is None):
        raise InputError("Give either --parts N or --serials FILE.")
    if trials and appraiser is None:
        raise InputError("--trials is for a gauge study, so give --appraiser NAME too.")
    if retest and appraiser is not None:
        raise InputError("A gauge study has no --retest: it tests every part --trials times.")
    appraiser = "" if appraiser is None else checked_name(appraiser, "--appraiser")
    session = _line.session(chip, lot, bench, out, wait, transcript, part, noise, inject)
    batch = Batch(
        read_serials(serials) if serials else range(1, (parts or 0) + 1),
        retests=retest,
        appraiser=appraiser,
        trials=trials or _TRIALS,
    )
    run_line(
        session,
        flows.load(session.chips[0], flow),
        batch,
        appraiser=appraiser,
        has_work=batch.has_work,
        allow_uncalibrated=allow_uncalibrated,
    )
    print(f"Report: {out / 'report.html'}")
