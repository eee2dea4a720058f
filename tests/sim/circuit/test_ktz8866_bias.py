import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from hil.sim.ports import SmuDrive

VIN, OUTP, OUTN, REG, FLAG = 10, 15, 16, 17, 0x0F
LOAD_OUTP, LOAD_OUTN, LOAD_REG = 35, 36, 37


@pytest.fixture
def bias(awake):
    awake.write(0x09, 0x9E)
    awake.wait(0.02)
    return awake


def rails(bench):
    return [bench.volts(channel) for channel in (OUTP, OUTN, REG)]


def load(bench, relay, amps, wait=0.02):
    bench.drive_load(amps)
    bench.relay(relay, wait=wait)


def test_defaults_and_no_load_current(bias):
    assert rails(bias) == approx([5.5, -5.4, 6.0])
    assert bias.supply_terminals("main").amps == approx(1.1e-3, rel=2e-3)
    assert bias.read(FLAG) == 0


@pytest.mark.parametrize(
    ("config", "pins", "on"),
    [
        (0x1E, 7, (0, 0)),
        (0x19, 7, (0, 0)),
        (0x9C, 1, (1, 0)),
        (0x9A, 7, (0, 1)),
        (0x9F, 1, (0, 0)),
        (0x99, 3, (1, 0)),
        (0x99, 5, (0, 1)),
    ],
)
def test_truth_table(awake, config, pins, on):
    awake.drive_pins(pins)
    awake.write(0x09, config)
    awake.wait(0.02)
    assert rails(awake)[:2] == approx([5.5 * on[0], -5.4 * on[1]])


def test_rail_settings_wait_for_a_rewrite_and_reg_does_not(bias):
    bias.write(0x0C, 0x3F, 0x0D, 0x3F, 0x0E, 0x00)
    bias.wait(0.05)
    assert rails(bias) == approx([5.5, -5.4, 6.6])
    bias.write(0x09, 0x9E)
    bias.wait(0.05)
    assert rails(bias) == approx([6.3, -4.0, 6.6])
    assert bias.read(FLAG) == 0


def test_load_regulation_and_dropout(bias):
    load(bias, LOAD_OUTP, 0.2)
    assert bias.volts(OUTP) == approx(5.465)
    bias.write(0x0C, 30)
    bias.wait(0.02)
    assert bias.volts(REG) - bias.volts(OUTP) == approx(0.12)


def test_outn_carries_200_ma_at_the_lowest_supply(bias):
    bias.supply(2.9)
    load(bias, LOAD_OUTN, 0.2)
    assert (bias.volts(OUTN), bias.read(FLAG)) == (approx(-5.35), 0)
    assert (bias.load_terminals().volts, bias.load_terminals().amps) == approx((5.15, 0.2))


def test_outp_limits_its_current(bias):
    load(bias, LOAD_OUTP, 0.4)
    assert (bias.load_terminals().amps, bias.load_terminals().limited) == (approx(0.255), True)


@pytest.mark.parametrize(
    ("relay", "ramps", "sign", "seconds"),
    [(38, 0x11, 1, 456e-6), (38, 0x31, 1, 912e-6), (39, 0x11, -1, 912e-6), (39, 0x1F, -1, 7296e-6)],
)
def test_start_up_has_a_fixed_slope(awake, relay, ramps, sign, seconds):
    awake.relay(relay)
    start = awake.now
    awake.write(0x0A, ramps, 0x09, 0x9E)
    awake.wait(0.02)
    low, high = (awake.scope_edge(4, sign * volts, sign > 0, start) for volts in (1, 5))
    assert (high - low) / 4 * 5.75 == approx(seconds, rel=1e-3)
    assert awake.read(FLAG) == 0


@pytest.mark.parametrize(("relay", "volts", "ohms"), [(38, 5.5, 70), (39, -5.4, 20)])
def test_discharge(bias, relay, volts, ohms):
    bias.relay(relay)
    start = bias.now
    bias.write(0x09, 0x18)
    bias.wait(0.02)
    lag = bias.scope_edge(4, volts / math.e, volts < 0, start) - start
    assert lag == approx(ohms * 10e-6, rel=0.015)


def test_a_rail_floats_without_its_pull_down(bias):
    bias.write(0x09, 0x08)
    bias.wait(0.1)
    assert rails(bias)[:2] == approx([5.5, 0], abs=1e-3)


def test_the_smu_reads_a_pull_down(awake):
    awake.drive_smu(SmuDrive("volts", -1.0, 0.1))
    awake.relay(34)
    assert awake.smu().volts / awake.smu().amps == approx(20)


@pytest.mark.parametrize(("relay", "flag"), [(LOAD_OUTP, 0x08), (LOAD_OUTN, 0x04)])
@pytest.mark.parametrize(("mode", "biased", "lit"), [(0x11, 1, 1), (0x91, 0, 1), (0xD1, 0, 0)])
def test_short_modes(bias, relay, flag, mode, biased, lit):
    bias.light(200).write(0x0A, mode)
    load(bias, relay, 0.5)
    load(bias, relay, 0.0)
    assert [bias.read(FLAG), bias.read(FLAG)] == [flag, 0]
    assert rails(bias)[:2] == approx([5.5 * biased, -5.4 * biased], abs=1e-3)
    assert (bias.strings()[0] > 0) == lit


@pytest.mark.parametrize(("filters", "flag"), [(0x00, 0), (0x08, 0x08)])
def test_the_short_filter_passes_a_brief_overload(bias, filters, flag):
    bias.write(0x0B, filters)
    load(bias, LOAD_OUTP, 0.27, wait=1e-3)
    load(bias, LOAD_OUTP, 0.0)
    assert bias.read(FLAG) == flag


def test_the_bias_boost_on_the_scope(bias):
    load(bias, LOAD_REG, 0.2)
    efficiency = 0.2 * bias.volts(REG) / bias.volts(VIN) / bias.supply_terminals("main").amps
    assert efficiency == approx(0.85, abs=0.03)
    bias.relay(40)
    assert np.count_nonzero(np.diff((bias.trace(4, 10.1e-6) > 4.5).astype(int)) == 1) == 20
    bias.relay(8)
    assert np.ptp(bias.trace(4, 1e-4)) == approx(0.05, rel=0.01)
    bias.relay(7)
    load(bias, LOAD_REG, 0.8)
    assert bias.trace(4, 5e-6).max() == approx(1.45, abs=0.01)
    assert bias.volts(REG) < 5.5
