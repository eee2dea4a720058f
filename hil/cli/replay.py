"""`hil replay`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A transcript.")],
    plans: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PLANS]...", help="Files or folders of your own that the run used."
        ),
    ] = None,
    out: _bench.Out = Path("results/replay"),
) -> None:
    """Repeat a run from its transcript, with no bench."""
    from hil.bench.recording import recorded
    from hil.cli._results import print_results
    from hil.replay import Retrace, check_folder
    from hil.runner import Request, every_plan, run_plans
    from hil.session import Session

    settings, bench = recorded(file, out)
    check_folder(out)
    assert bench.replay is not None
    request = Request(Session(settings, bench))
    request.schedule = Retrace(file, bench.replay, request)
    run_plans(request, [*every_plan(), *(str(path.resolve()) for path in plans or ())])
    print_results(request)
    raise typer.Exit(request.status)
