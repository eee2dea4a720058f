"""`hil play`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import _bench


def command(
    chip: _bench.Chip,
    script: Annotated[Path, typer.Argument(metavar="SCRIPT", help="The bring-up script.")],
    json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each read and measure.")
    ] = False,
    bench: _bench.Bench = "sim",
    part: _bench.Part = "1",
    noise: _bench.Noise = 0,
    inject: _bench.Inject = None,
    wait: _bench.Wait = 0,
    irreversible: Annotated[
        bool, typer.Option("--irreversible", help="Allow writes that change the part for good.")
    ] = False,
) -> None:
    """Run a bring-up script."""
    from hil.bench import file as bench_file
    from hil.bench.bench import Bench
    from hil.bench.handler import fit_board
    from hil.bench.opening import open_rack
    from hil.play.output import as_json, as_text
    from hil.play.player import Answer, play
    from hil.play.script import parse
    from hil.settings import Settings, parse_injections, parse_part
    from hil.signals import interruptible
    from reports.decoding import read_text

    settings = Settings(
        chips=(chip,),
        bench=bench,
        part=parse_part(part),
        noise=noise,
        inject=parse_injections(inject or ()),
        wait=wait,
    )
    file = bench_file.load(bench)
    (fitted,) = file.chips(settings)
    checked = parse(read_text(script), str(script), fitted, file.entries, irreversible=irreversible)
    answers = sys.stdout

    def show(line: int, answer: Answer) -> None:
        told = as_json(answer) if json else as_text(line, answer, fitted.datasheet)
        print(told, file=answers, flush=True)

    # With --json, notices and prompts stay out of the answers' stream.
    with redirect_stdout(sys.stderr if json else answers), interruptible():
        with open_rack(file, settings, [fitted]) as rack:
            fit_board(rack, fitted, first=True)
            rack.handler.insert(fitted, 0, "")
            if file.simulated:
                print(f"{fitted.name} (simulated bench: no hardware is measured)")
            play(Bench(rack, fitted), checked, show)
        print("The script ran to its end, and the board is unpowered.")
