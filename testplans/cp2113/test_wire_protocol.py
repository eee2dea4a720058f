"""Which frames the chip takes, and how it acknowledges them."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.cp2113 import edges, wire
from hil.chips.cp2113.driver import Cp2113
from hil.methods.light import all_dark
from testplans.cp2113.codes import NEW, OLD, shows, takes

pytestmark = pytest.mark.protocol

BUFFER_LOW = 0.01
"""Volts across the board's open-drain buffer, at the 15 kΩ pull-up's current; give or take all."""
SCOPE_GAIN = 0.04


def test_code_starts_at_full_scale(dut: Cp2113, check: Check) -> None:
    dut.start_one_wire()
    dut.wait_for_start()
    check.that("default_code_is_full_scale", shows(dut, wire.TOP))
    check.that("takes_a_code", takes(dut, wire.frame(NEW)))


def test_code_zero_is_dark_but_awake(dut: Cp2113, bench: Bench, check: Check) -> None:
    dut.set_code(0)
    check.that("code_zero_is_dark", all_dark(bench.string_currents().values(), dut.gentle_current))
    check.that("takes_a_code_after_zero", takes(dut, wire.frame(NEW)), source="project")


def test_frames_need_the_detection_pattern(dut: Cp2113, bench: Bench, check: Check) -> None:
    dut.disable()
    bench.pins.set("PWM", True)
    dut.enable()
    dut.wait_for_start()
    check.require("pwm_interface_lights", shows(dut, wire.TOP))
    check.that("no_acknowledge", not dut.send(wire.frame(NEW, acknowledge=True)))
    dut.wait_for_change(NEW / wire.TOP)
    check.that("frame_ignored", shows(dut, wire.TOP))


def test_acknowledge_only_on_request(dut: Cp2113, check: Check) -> None:
    dut.set_code(OLD)
    check.that("no_acknowledge", not dut.send(wire.frame(OLD)))
    check.that("acknowledges", dut.send(wire.frame(NEW, acknowledge=True)))
    dut.wait_for_change(NEW / wire.TOP)
    check.that("takes_a_code", shows(dut, NEW))


def test_wrong_address(dut: Cp2113, check: Check) -> None:
    """Every address that differs in one bit. A code taken from any of them would stay."""
    dut.set_code(OLD)
    for address in (wire.ADDRESS ^ 1 << bit for bit in range(8)):
        acknowledged = dut.send(wire.frame(NEW, address=address, acknowledge=True))
        check.that("no_acknowledge", not acknowledged, setting=f"address 0x{address:02X}")
    dut.wait_for_change(NEW / wire.TOP)
    check.that("frame_ignored", shows(dut, OLD))
    check.that("takes_a_code", takes(dut, wire.frame(NEW)))


@hil.rows("acknowledge_low")
@hil.needs("scanner", "scope")
def test_acknowledge_low(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    """Against the host's own low in the same record, which takes out the scope's offset."""
    bench.power.set("logic", min(bench.vin, bench.rack.supply.ceiling("logic")))
    dut.set_code(OLD)
    pause = wire.ACKNOWLEDGE_TIME
    then = [(True, 2 * pause), (False, 4 * pause)]
    reply = edges.reply_to(bench, wire.frame(OLD, acknowledge=True), then, watch=3 * pause)
    start, length = reply.fell.value, min(reply.low_time.value, pause)
    check.require("acknowledges", length > 8 * reply.waveform.interval + 10e-6)
    low = reply.waveform.raw_mean(start + 0.3 * length, start + 0.8 * length)
    host = reply.waveform.raw_mean(start + 2.3 * pause, start + 2.9 * pause)
    step = (low - host) * Reading.within(1.0, SCOPE_GAIN)
    check(row, step + Reading.within(BUFFER_LOW, BUFFER_LOW))
