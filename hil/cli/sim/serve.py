"""`hil sim serve`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench


def command(
    chip: _bench.Chip,
    write_bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a bench file that opens it.")
    ] = None,
    bench: Annotated[
        str,
        typer.Option(metavar="sim|FILE", help='The models to serve: each with resource = "sim".'),
    ] = "sim",
    part: _bench.Part = "1",
    noise: _bench.Noise = 0,
    inject: _bench.Inject = None,
) -> None:
    """Run a simulated bench in real time on loopback, for any client, until it is stopped."""
    from hil.bench import file as bench_file
    from hil.bench import served, simulated
    from hil.settings import Settings, parse_injections, parse_part
    from hil.signals import interruptible
    from reports.errors import InputError
    from reports.files import write_text

    settings = Settings(
        chips=(chip,), part=parse_part(part), noise=noise, inject=parse_injections(inject or ())
    )
    file = bench_file.load(bench)
    if not file.in_process:
        raise InputError(f'{bench}: to be served, every instrument needs resource = "sim".')
    (fitted,) = file.chips(settings)
    if write_bench and _holds_something_else(write_bench, bench_file.SERVED):
        raise InputError(f"{write_bench} is not a served bench's file. Choose another name.")
    with interruptible(), simulated.start(file, settings, [fitted], realtime=True) as sim:
        sim.fit(simulated.model_of(fitted))
        sim.insert(0)
        with served.serve_handler(sim.insert) as handler:
            adapter = sim.serve_adapter()
            if write_bench:
                text = served.bench_text(
                    file, fitted, sim.resources, adapter=adapter, handler=handler
                )
                write_text(write_bench, text)
            for role, entry in file.entries.items():
                print(role, entry.model, sim.resources[role])
            print("ready", flush=True)
            while True:
                time.sleep(1)


def _holds_something_else(path: Path, mark: str) -> bool:
    with suppress(OSError):
        contents = path.read_bytes()
        return bool(contents.strip()) and mark.encode() not in contents
    return False
