"""`hil station`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench, _line


def command(
    chip: _bench.Chip,
    lot: _line.Lot,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8642,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, this needs a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="HIL_STATION_TOKEN", help="The page asks for it."),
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
    """Go/no-go from an operator's page."""
    from hil.screening import flow as flows
    from hil.screening.line import run_line
    from hil.station.access import check_exposure
    from hil.station.server import Station, listen

    check_exposure(host, token)
    session = _line.session(chip, lot, bench, out, wait, transcript, part, noise, inject)
    chosen = flows.load(session.chips[0], flow)
    with listen(host, port) as listener:
        station = Station(listener, token)
        run_line(session, chosen, station, allow_uncalibrated=allow_uncalibrated)
    print(f"Report: {out / 'report.html'}")
    if station.closed_by:
        raise station.closed_by
