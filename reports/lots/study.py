"""A gauge study that screening has collected."""

from pathlib import Path

import numpy as np

from reports.errors import InputError
from reports.gauge import Gauge, analyse
from reports.lots.series import Characteristic, in_test_order, load_series
from reports.reader import Reader


def analyse_folder(
    folder: Path, parameter: str | None
) -> tuple[dict[Characteristic, Gauge], list[str]]:
    """The latest study, for each characteristic; and warnings, of those left out among others."""
    with Reader(folder) as reader:
        parts = [p for p in in_test_order(reader.parts()) if p.appraiser and p.verdict != "error"]
        if not parts:
            raise InputError(f"{folder}: holds no gauge study: no part has an appraiser.")
        parts = [p for p in parts if (p.chip, p.lot) == (parts[-1].chip, parts[-1].lot)]
        series = [each for each in load_series(reader, parts) if not each.what.is_yes_or_no]
    chosen = [each for each in series if parameter in (None, each.what.parameter)]
    if not chosen:
        names = ", ".join(dict.fromkeys(each.what.parameter for each in series)) or "none"
        raise InputError(f"{folder}: the study has no {parameter or 'readings'}. It has: {names}.")
    gauges, warnings = {}, []
    for each in chosen:
        valid = ~np.isnan(each.value)
        readings = [
            (parts[index].serial, parts[index].appraiser, value)
            for index, value in zip(each.part[valid], each.value[valid], strict=True)
        ]
        try:
            gauges[each.what] = analyse(readings, f"{folder}, {each.what.label}")
        except InputError as error:
            warnings.append(str(error))
    if not gauges:
        raise InputError(warnings[0])
    if any(part.simulated for part in parts):
        warnings.append("These results are simulated.")
    return gauges, warnings
