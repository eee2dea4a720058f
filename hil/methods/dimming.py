"""Sweeping a chip's brightness, and judging the sweep against its transfer function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hil.check import Check
from hil.chips import formulas
from hil.chips.datasheet import Row
from hil.chips.driver import Dimming, Driver
from hil.methods import linearity
from hil.methods.light import all_regulated
from instruments.reading import Reading

_ABOVE_HUM = 140e-6
"""Amperes. The highest bit of such a current gives the shunt 14 times the hum."""


@dataclass(frozen=True)
class Sweep:
    dimming: Dimming
    full_scale: float
    currents: Mapping[int, formulas.Currents]
    """By code, then by string."""
    limits: Mapping[str, Row]


def sweep(
    dut: Driver, dimming: Dimming, codes: Iterable[int], *strings: int, nplc: float = 1.0
) -> Sweep:
    """Codes rise, so no hysteresis acts; the meter keeps one range, so no step is its own."""
    full_scale = dut.start_dimming(dimming)
    currents = {}
    for code in sorted(codes):
        dut.dim(dimming, code)
        # At a low input, the drop in the leads would starve the boost at the upper codes.
        if dut.bench.vin < dut.bench.chip.nominal_vin and code > dimming.top // 2:
            dut.bench.power.trim()
        currents[code] = dut.bench.string_currents(*strings, nplc=nplc)
    return Sweep(dimming, full_scale, currents, dut.datasheet.rows)


def sweep_carries(dut: Driver, dimming: Dimming) -> Sweep:
    """Every string at each major carry; or, if the pace samples, string 1 at each bit."""
    pace, lowest, top = dut.bench.pace, dimming.lowest, dimming.top
    if not pace.samples or dimming.pwm_frequency or not dimming.linear:
        return sweep(dut, dimming, linearity.carry_codes(lowest, top))
    full_scale = dut.start_dimming(dimming)
    currents = {}
    for code in linearity.bit_codes(lowest, top):
        dut.dim(dimming, code)
        # One string has no others to average with, so its low bits need a lower range.
        up_to = full_scale * (0.3 if code < top // 2 else 3.0)
        nplc = pace.glance if full_scale * code / top > _ABOVE_HUM else 1.0
        currents[code] = dut.bench.string_currents(1, up_to=up_to, nplc=nplc)
    return Sweep(dimming, full_scale, currents, dut.datasheet.rows)


def judge_sweep(check: Check, swept: Sweep, *, title: str = "Dimming") -> None:
    dimming, name = swept.dimming, swept.dimming.name
    means = {code: formulas.mean(currents) for code, currents in swept.currents.items()}

    def plot(what: str, y: tuple[str, str], points: Mapping[int, Reading], row: Row | None) -> None:
        x, scale = (
            (("PWM duty", "%"), 100 / dimming.top) if dimming.pwm_frequency else (("Code", ""), 1)
        )
        if points:
            line = {code * scale: value for code, value in points.items()}
            check.curve(f"{title}, {name.replace('_', ' ')}: {what}", x, y, line, row=row)

    plot("current", ("String current", "A"), means, None)
    top = swept.currents[dimming.top].values()
    check.that("reaches_full_scale", all_regulated(top, swept.full_scale, 0.25), setting=name)
    check.that("dimming_monotonic", linearity.is_monotonic(means), setting=name, source="project")
    ideal = dimming.ideal
    if ideal is None:
        check.note("dimming_lowest_current", means[dimming.lowest], "A", setting=name)
        return

    inl = swept.limits["dimming_inl"]
    for string in swept.currents[dimming.top]:
        own = {code: currents[string] for code, currents in swept.currents.items()}
        worst = linearity.worst(linearity.inl(own, ideal, swept.full_scale))
        check(inl, worst, channel=string, setting=name)
    plot("INL", ("INL", "%"), linearity.inl(means, ideal, swept.full_scale), inl)

    dnl = swept.limits["dimming_dnl"]
    if steps := linearity.dnl(means, ideal, swept.full_scale):
        check(dnl, linearity.worst(steps), setting=name)
        plot("DNL", ("DNL", "%"), steps, dnl)
    if not dimming.pwm_frequency and (
        weights := linearity.bit_weights(means, ideal, swept.full_scale)
    ):
        check(swept.limits["dimming_bit_weight"], linearity.worst(weights), setting=name)
