"""Typical characteristics against the input and the load."""

import pytest

import hil
from hil import Bench, Check, Chip, Driver, Reading, Row
from hil.chips.formulas import mean
from hil.errors import InputNotHeld
from hil.methods import converter, curves, supply
from hil.methods.curves import INPUT, STRING_CURRENT
from hil.methods.light import all_regulated
from hil.methods.load import draw_exactly
from hil.quantities import show
from instruments.errors import Compliance, Nack

pytestmark = [pytest.mark.curves, hil.needs("scanner")]

EFFICIENCY = ("Efficiency", "%")
CHANGE = ("Change of string current", "%")
SHMOO_LOADS = (0.5, 1.0, 1.25, 1.5, 2.0, 2.5)
"""Shares of all strings at full scale."""


def require_light(dut: Driver, check: Check) -> None:
    check.require("strings_light", dut.lights(dut.gentle_current))


def test_curves_against_current(dut: Driver, bench: Bench, check: Check) -> None:
    """Efficiency, accuracy and matching. Of figures for each string: the mean, and the largest."""
    require_light(dut, check)
    efficiency, accuracy, matching = {}, {}, {}
    for target in curves.over_current(dut):
        currents = bench.string_currents(up_to=1.2 * target)
        efficiency[target] = converter.efficiency(bench, currents)
        accuracy[target] = Reading.mean(list(dut.accuracy(currents, target).values()))
        matching[target] = max(map(abs, dut.matching(currents).values()), key=float)
    check.curve("Efficiency against load", STRING_CURRENT, EFFICIENCY, efficiency)
    check.curve("Accuracy against current", STRING_CURRENT, ("Error", "%"), accuracy)
    check.curve("Matching against current", STRING_CURRENT, ("Mismatch", "%"), matching)
    check.note("peak_efficiency", max(efficiency.values(), key=float), "%")


@hil.once_per("temperature")
def test_curves_against_input(dut: Driver, bench: Bench, check: Check) -> None:
    """Efficiency and line regulation, at half of full scale."""
    require_light(dut, check)
    current = curves.full_scale(dut) / 2
    efficiency, means = {}, {}
    for vin, target in curves.over_input(dut, current):
        currents = bench.string_currents(up_to=1.2 * target)
        means[vin] = mean(currents)
        efficiency[vin] = converter.efficiency(bench, currents)
    at = show(current, "A")
    check.curve("Efficiency against input", INPUT, EFFICIENCY, efficiency, series=at)
    middle = Reading.mean(list(means.values()))
    change = {vin: 100 * (each / middle - 1) for vin, each in means.items()}
    check.curve("Line regulation", INPUT, CHANGE, change, series=at)
    setting = f"current {at}, vin {min(means):g} V to {max(means):g} V"
    check.note("line_regulation", curves.variation(means.values()), "%", setting=setting)


@hil.needs("load")
def test_load_regulation(dut: Driver, bench: Bench, check: Check) -> None:
    """The strings at a quarter of full scale, and the load taking up to the other three."""
    require_light(dut, check)
    current = curves.full_scale(dut) / 4
    target = dut.light(current)
    own = current * dut.board.strings
    bench.power.trim()
    means = {0.0: mean(bench.string_currents(up_to=1.2 * target))}
    with bench.load_at("VOUT") as load:
        for extra in (own, 2 * own, 3 * own):
            draw_exactly(bench, load, extra)
            means[extra] = mean(bench.string_currents(up_to=1.2 * target))
    at = show(current, "A")
    change = {extra: 100 * (each / means[0.0] - 1) for extra, each in means.items()}
    check.curve("Load regulation", ("Further load on VOUT", "A"), CHANGE, change, series=at)
    setting = f"current {at}, load 0 to {show(3 * own, 'A')}"
    check.note("load_regulation", curves.variation(means.values()), "%", setting=setting)


def idle_rows(chip: Chip) -> list[Row]:
    rows = chip.datasheet.select("shutdown_current", "standby_current")
    return [row for row in rows if row.conditions.rail == "main" and not row.not_testable]


@hil.each("state", idle_rows)
@hil.once_per("temperature")
@hil.needs("smu")
def test_supply_current_against_input(bench: Bench, check: Check, state: Row) -> None:
    currents = {}
    inputs = curves.inputs(bench)
    bench.power.down()
    bench.set_vin(inputs[0])
    with bench.power.from_smu("main", limit=supply.IDLE_LIMIT) as smu:
        if state.parameter == "standby_current":
            bench.dut.stand_by(state)
        for vin in inputs:
            bench.set_vin(vin)
            currents[vin] = supply.small_current(smu, supply.IDLE_LIMIT)
    name = f"{state.id.replace('_', ' ')} against input"
    bus = f"logic at {show(bench.pins.logic, 'V')}"
    check.curve(name, INPUT, ("Supply current", "A"), currents, series=bus)


def frequency_row(chip: Chip) -> list[Row]:
    return [row for row in chip.datasheet.select("switching_frequency") if row.limited][:1]


@hil.each("setting", frequency_row)
@hil.once_per("temperature")
@hil.needs("scope")
def test_frequency_against_input(dut: Driver, bench: Bench, check: Check, setting: Row) -> None:
    require_light(dut, check)
    dut.dark()
    dut.configure(setting)
    nominal = setting.conditions.get("nominal", setting.typ or 1e6)
    found = {
        vin: converter.switching_frequency(bench, nominal)
        for vin, _ in curves.over_input(dut, setting.conditions.get("current", dut.gentle_current))
    }
    frequencies = {vin: each for vin, each in found.items() if each.value}
    check.require("switches", bool(frequencies))
    y = ("Switching frequency", "Hz")
    check.curve("Switching frequency over the input range", INPUT, y, frequencies)


@hil.once_per("temperature")
@hil.needs("load")
def test_shmoo_of_input_against_load(dut: Driver, bench: Bench, check: Check) -> None:
    """Whether every string regulates. The load draws what is beyond the strings' full scale.

    To spare the part, a load above one that failed is not applied, and counts as failing.
    """
    require_light(dut, check)
    top, strings = curves.full_scale(dut), dut.board.strings
    works = {}
    with bench.load_at("VOUT") as load:

        def regulates(share: float) -> bool:
            try:
                target = dut.light(min(share, 1.0) * top)
                if share > 1:
                    draw_exactly(bench, load, (share - 1) * top * strings)
                else:
                    bench.power.trim()
            except Nack:
                return False
            return all_regulated(bench.string_currents().values(), target)

        for vin, _ in curves.over_input(dut, dut.gentle_current):
            so_far = True
            for share in SHMOO_LOADS:
                try:
                    so_far = so_far and regulates(share)
                except (Compliance, InputNotHeld):
                    # The supply gave out first, or its leads took the input down to UVLO, so
                    # nothing is known of the part from here up.
                    break
                works[vin, share * top * strings] = so_far
            load.off()
            dut.reset()
    check.shmoo("Regulation over input and load", INPUT, ("Output current", "A"), works)
