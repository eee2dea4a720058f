"""Sweeps of the input and of the string current, for the typical characteristics."""

from collections.abc import Collection, Iterator, Sequence

from hil.bench.bench import Bench
from hil.chips.driver import Driver
from hil.errors import OutsideOperatingRegion
from instruments.reading import Reading

INPUT = ("Input voltage", "V")
STRING_CURRENT = ("String current", "A")
_INPUT_STEPS = 7
_LOADS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
"""Shares of full scale."""


def full_scale(dut: Driver) -> float:
    """That of the chip's first way of dimming. Leaves the strings lit at its lowest code."""
    return dut.start_dimming(dut.dimmings[0])


def inputs(bench: Bench) -> list[float]:
    """The whole operating range, rising, in even steps."""
    low, high = bench.chip.datasheet.operating.vin
    return [round(low + (high - low) * n / _INPUT_STEPS, 2) for n in range(_INPUT_STEPS + 1)]


def over_current(dut: Driver) -> Iterator[float]:
    """Light the strings at rising currents, with the input corrected. Gives each as it is set."""
    top = full_scale(dut)
    for share in _LOADS:
        target = dut.light(share * top)
        dut.bench.power.trim()
        yield target


def over_input(dut: Driver, current: float) -> Iterator[tuple[float, float]]:
    """Light the strings at each input of the operating region. Gives it, and the current as set."""
    bench = dut.bench
    for vin in inputs(bench):
        dut.dark()
        bench.set_vin(vin)
        try:
            target = dut.light(current)
        except OutsideOperatingRegion:
            continue
        bench.power.trim()
        yield vin, target
    dut.dark()


def variation(readings: Collection[Reading]) -> Reading:
    """From the lowest to the highest, in % of their mean."""
    ordered: Sequence[Reading] = sorted(readings, key=float)
    return 100 * (ordered[-1] - ordered[0]) / abs(Reading.mean(ordered))
