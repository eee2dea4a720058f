"""Shutdown by EN, by PWM and by power. Each forgets the code, which is how a short one is seen."""

import pytest

import hil
from hil import Bench, Check, Row
from hil.chips.cp2113 import wire
from hil.chips.cp2113.driver import PWM_SHUTDOWN, Cp2113
from hil.methods.light import all_dark
from testplans.cp2113.codes import OLD, shows

pytestmark = pytest.mark.logic

PERIOD = 1.0
"""Of the generator's low pulses: long enough for a start and a reading between two of them."""


@hil.rows("enable_shutdown_time")
def test_shutdown_by_en(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    (shortest,) = row.limits
    dut.set_code(OLD)
    check.require("takes_a_code", shows(dut, OLD))
    bench.pins.pulses("EN", [(False, wire.at_least(shortest)), (True, 10e-6)])
    dut.wait_for_start()
    check.works(row, shows(dut, wire.TOP))


@hil.rows("pwm_shutdown_time")
@hil.needs("generator")
def test_shutdown_by_pwm(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    """The pulses run throughout, as a generator may drop its output while it changes function.

    Their phase is not known, so each step has a second try in case a pulse fell within the first.
    """
    (shortest,) = row.limits
    dut.disable()
    bench.pins.pwm(1 / PERIOD, 1 - shortest / PERIOD)

    def dimmed() -> bool:
        bench.pins.pulses("EN", [(False, dut.shutdown_time), *wire.detection()])
        dut.send(wire.frame(OLD))
        dut.wait_for_start(OLD / wire.TOP)
        return shows(dut, OLD)

    def restarted() -> bool:
        dut.wait_for_start()
        return shows(dut, wire.TOP)

    check.require("takes_a_code", dimmed() or dimmed())
    bench.wait(PERIOD)
    check.works(row, restarted() or restarted() or restarted())


@hil.each("pin", lambda chip: ("EN", "PWM"))
def test_either_pin_shuts_down(dut: Cp2113, bench: Bench, check: Check, pin: str) -> None:
    dut.set_code(OLD)
    check.require("takes_a_code", shows(dut, OLD))
    bench.pins.set(pin, False)
    bench.wait(2 * PWM_SHUTDOWN)
    check.that("strings_dark", all_dark(bench.string_currents().values(), dut.gentle_current))
    if pin == "EN":
        bench.pins.pulses("EN", wire.detection())
    else:
        bench.pins.set("PWM", True)
    dut.wait_for_start()
    check.that("code_is_reset", shows(dut, wire.TOP))


def test_power_resets_the_code(dut: Cp2113, check: Check) -> None:
    dut.set_code(OLD)
    check.require("takes_a_code", shows(dut, OLD))
    dut.cycle_power()
    dut.start_one_wire()
    dut.wait_for_start()
    check.that("code_is_reset", shows(dut, wire.TOP))
