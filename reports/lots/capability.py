"""The capability table."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from reports import display
from reports.lots.series import Characteristic, in_test_order, load_series
from reports.reader import Reader
from reports.statistics import Capability, capability


class CapabilityRow(NamedTuple):
    test: str
    """With as much of the chip and the conditions as tells it from the other rows."""
    what: Characteristic
    figures: Capability


def capability_table(folder: Path) -> tuple[list[CapabilityRow], bool]:
    """Over every insertion that has a verdict, retests too; and whether any was simulated."""
    with Reader(folder) as reader:
        parts = in_test_order(reader.parts())
        by_chip = defaultdict(list)
        for part in parts:
            by_chip[part.chip].append(part)
        series = [each for found in by_chip.values() for each in load_series(reader, found)]
    alike = Counter(each.what[:3] for each in series)
    rows = []
    for each in series:
        what = each.what
        test = f"{what.chip} {what.test}" if len(by_chip) > 1 else what.test
        if alike[what[:3]] > 1 and what.conditions:
            test += f" ({what.conditions})"
        rows.append(CapabilityRow(test, what, capability(each.value, what.low, what.high)))
    return rows, any(part.simulated for part in parts)


def displayed(what: Characteristic, found: Capability) -> tuple[str, ...]:
    """n, mean, sigma, low, high, Cpk and Ppk."""
    return (
        f"{found.n:,}",
        display.quantity(found.mean, what.unit, 5),
        display.quantity(found.sd, what.unit, 3),
        *(display.quantity(limit, what.unit, 6) for limit in (what.low, what.high)),
        *("" if index is None else f"{index:.2f}" for index in (found.cpk, found.ppk)),
    )
