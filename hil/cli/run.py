"""`hil run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench


def command(
    chips: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CHIP]... [-- PYTEST_ARGS]", help="With none, every board."),
    ] = None,
    bench: Annotated[
        list[str] | None,
        typer.Option(
            metavar="sim|FILE",
            help="The simulated bench, or a bench file; repeat it for several benches at once. "
            "The default is the project's bench, or else sim.",
        ),
    ] = None,
    out: _bench.Out = Path("results"),
    vin: Annotated[
        str | None, typer.Option(metavar="VOLTS", help="An input other than the nominal one.")
    ] = None,
    serial: Annotated[str, typer.Option(help="The part's serial number.")] = "1",
    lot: Annotated[str, typer.Option(help="The part's lot.")] = "",
    part: _bench.Part = "1",
    noise: _bench.Noise = 0,
    inject: _bench.Inject = None,
    curves: Annotated[
        bool, typer.Option("--curves", help="Also take the typical characteristics.")
    ] = False,
    irreversible: Annotated[
        bool, typer.Option("--irreversible", help="Also run tests that change the part for good.")
    ] = False,
    wait: _bench.Wait = 0,
    transcript: _bench.Transcript = False,
) -> None:
    """Check one part against its datasheet."""
    from hil import project
    from hil.bench import file as bench_files
    from hil.cli._results import print_results
    from hil.reporter import Reporter
    from hil.runner import Request, run_plans
    from hil.session import Session
    from hil.settings import Settings, parse_injections, parse_part, parse_vin

    # The parser drops the `--`, and adds what follows it to the chips.
    for_pytest = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    words = chips or []
    benches = bench or [project.current().bench]
    settings = Settings(
        chips=tuple(words[: len(words) - len(for_pytest)]),
        bench=benches[0],
        out=out,
        vin=parse_vin(vin),
        serial=serial,
        lot=lot,
        part=parse_part(part),
        noise=noise,
        inject=parse_injections(inject or ()),
        curves=curves,
        irreversible=irreversible,
        wait=wait,
        transcript=transcript,
    )
    files = [bench_files.load(name, anywhere=True) for name in benches]
    if len(files) > 1 or files[0].contents.gateway:
        from hil.cli._benches import run_together

        raise typer.Exit(run_together(settings, files, for_pytest))
    session = Session(settings, files[0])
    with Reporter() as reporter:
        request = Request(session, reporter=reporter)
        run_plans(request, for_pytest)
    print_results(request)
    raise typer.Exit(request.status)
