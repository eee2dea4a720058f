"""`hil sim defects`."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer


def command(
    chips: Annotated[
        list[str] | None, typer.Argument(metavar="[CHIP]...", help="With none, every chip.")
    ] = None,
    rows: Annotated[
        list[str] | None, typer.Option("--row", metavar="ROW", help="Only this row's limits.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Print every trial.")] = False,
) -> None:
    """Prove that a part just outside each limit fails, and that one just inside does not."""
    from hil.defects.matrix import Matrix, Trial
    from hil.runner import Request, run_plans
    from hil.session import Session
    from hil.settings import Settings

    counts: dict[str, Counter[str]] = {}

    def report(trial: Trial) -> None:
        counts.setdefault(trial.chip, Counter())[trial.outcome] += 1
        if verbose or trial.outcome not in ("caught", "accepted"):
            word = trial.outcome if trial.outcome == "unreachable" else trial.outcome.upper()
            print("  ".join(filter(None, (word, f"{trial.chip} {trial.what}", trial.detail))))

    with TemporaryDirectory() as scratch:
        settings = Settings(chips=tuple(chips or ()), out=Path(scratch), part=None)
        request = Request(Session(settings), Matrix(report, rows or ()), reports=False)
        run_plans(request)
    if request.error:
        raise request.error
    total = sum(counts.values(), Counter())
    for name, count in (*counts.items(), ("All (simulated)", total)):
        print(
            f"{name}: {count['caught']} bad parts caught, {count['accepted']} good parts accepted, "
            f"{count['escape']} escapes, {count['false reject']} false rejects"
        )
    raise typer.Exit(1 if total["escape"] or total["false reject"] else 0)
