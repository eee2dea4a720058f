"""`hil doctor`."""

from typing import Annotated

import typer

from hil.cli import _bench


def command(
    chip: Annotated[
        str | None, typer.Argument(metavar="[CHIP]", help="With none, the board that is fitted.")
    ] = None,
    bench: _bench.Bench = "sim",
    wait: _bench.Wait = 0,
    inject: _bench.Inject = None,
) -> None:
    """Check a bench with a known good part in its socket, and say what to fix."""
    from hil.bench import file as bench_files
    from hil.doctor.examination import examine
    from hil.doctor.findings import Finding
    from hil.settings import Settings, parse_injections
    from hil.signals import interruptible

    file = bench_files.load(bench)
    settings = Settings(
        chips=(chip,) if chip else (), bench=bench, wait=wait, inject=parse_injections(inject or ())
    )
    headings: list[str] = []
    fixes: list[str] = []

    def report(heading: str, finding: Finding) -> None:
        if heading not in headings:
            headings.append(heading)
            print(heading)
        print(f"  {finding.level:5}{finding.text}".rstrip(), flush=True)
        if finding.level == "FIX":
            fixes.append(f"- {heading}: {finding.text}")

    with interruptible():
        examine(file, settings, report)
    name = f"{bench} (simulated bench)" if file.simulated else bench
    print(f"\n{name}: {'to fix:' if fixes else 'nothing to fix.'}", *fixes, sep="\n")
    raise typer.Exit(3 if fixes else 0)
