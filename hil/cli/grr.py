"""`hil grr`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._filters import Chip, Lot
from hil.cli._tables import print_table, warn
from reports.errors import InputError


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A table of part, appraiser, trial and value; or results that hold a study.",
        ),
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, a line for each characteristic.")
    ] = False,
    parameter: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this parameter of the results.")
    ] = None,
    chip: Chip = None,
    lot: Lot = None,
) -> None:
    """Gauge R&R by ANOVA.

    EV (repeatability), AV (reproducibility), GRR and PV (part variation) are standard deviations.
    """
    from reports import display
    from reports.gauge import analyse, read_study
    from reports.lots.study import analyse_folder
    from reports.source import is_url, opened

    if is_url(file) or Path(file).is_dir():
        with opened(file, chip, lot) as folder:
            gauges, warnings = analyse_folder(folder, parameter)
        warn(warnings)
        studies = [(what._asdict(), what.label, what.unit, g) for what, g in gauges.items()]
    elif parameter or chip or lot:
        raise InputError(f"{file}: --parameter, --chip and --lot are for results, not a table.")
    else:
        studies = [({}, Path(file).name, "", analyse(read_study(Path(file)), file))]

    if as_json:
        for names, _, _, gauge in studies:
            typer.echo(json.dumps(names | gauge.figures()))
        return
    if len(studies) == 1:
        gauge = studies[0][3]
        print_table(
            ("source", "df", "sum of squares", "mean square"),
            [
                (s.name, str(s.df), f"{s.sum_of_squares:.6g}", f"{s.mean_square:.6g}")
                for s in gauge.anova
            ],
        )
        fate = "is pooled with equipment" if gauge.pooled else "counts in AV"
        typer.echo(f"\nThe interaction (p = {gauge.interaction_p:.3f}) {fate}.\n")
    rows = []
    for _, label, unit, gauge in studies:
        *sigmas, percent, ndc = gauge.figures().values()
        cells = [display.quantity(sigma, unit, 4) for sigma in sigmas]
        rows.append((label, *cells, display.quantity(percent, "%"), display.quantity(ndc, "")))
    print_table(("study", "EV", "AV", "GRR", "PV", "GRR of study variation", "ndc"), rows)
