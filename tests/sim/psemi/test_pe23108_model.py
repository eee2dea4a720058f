import math

import pytest

approx = pytest.approx

FACTORY = [0xC2, 0x4B, 0x02, 0x12, 0xFF, 0x00, 0x00, 0x0B, 0x00, 0x24, 0x00, 0x00]


def test_reset_values_and_read_only_registers(pe):
    rig = pe().enable()
    assert [rig.read(register) for register in range(12)] == FACTORY
    checksum = rig.read(0x0C)
    rig.write(0x0C, checksum ^ 0xFF, 0x0E, 0xFF, 0x0F, 0x07)
    assert (rig.read(0x0C), rig.flags()) == (checksum, set())


def test_it_runs_from_the_pwm_pin_as_it_comes(pe):
    rig = pe().enable()
    rig.pwm(1.0)
    assert rig.amps() == approx([0.02] * 8, rel=1e-4)


@pytest.mark.parametrize(("relays", "address"), [((), 0x48), ((31,), 0x4A), ((32,), 0x4D)])
@pytest.mark.parametrize("vcc", [2.7, 5.5])
def test_addr_strap(pe, relays, address, vcc):
    rig = pe()
    rig.supply(aux=vcc)
    rig.relay(*relays)
    assert rig.enable().address() == address


def test_addr_thresholds_and_resistance(pe):
    rig = pe(addr_low=0.38, addr_high=2.88)
    rig.relay(33)
    rig.force(0.4)
    assert rig.enable().address() == 0x4A
    low = rig.force(0.4)
    assert (2.9 - 0.4) / (rig.force(2.9) - low) == approx(100e3, rel=1e-3)
    assert rig.enable().address() == 0x4D


def test_vcc_uvlo_and_currents(pe):
    rig = pe()
    rig.supply(aux=0)
    rig.relay(18)
    assert rig.force(3.3) == approx(0.3e-6)
    rig.light()
    assert rig.force(3.3) == approx(2e-3)
    answers = []
    for volts in (2.52, 2.48, 2.52, 2.57):
        rig.force(volts)
        answers.append(bool(rig.address()))
    assert answers == [True, False, False, True]


@pytest.mark.parametrize(("code", "hertz"), [(0, 1430e3), (4, 715e3), (10, 286e3), (15, 191e3)])
def test_switching_frequency(pe, code, hertz):
    rig = pe({"fsw": 1.05}).light()
    rig.write(0x01, 0x40 | code)
    assert rig.frequency(2, 15.0) == approx(hertz * 1.05, rel=3e-3)


def test_current_limit_caps_the_inductor(pe):
    rig = pe().light()
    rig.supply(main=5.0)
    rig.write(0x01, 0x24)
    assert rig.trace(4, 1e-5).max() == approx(1.0, rel=0.02)
    assert rig.amps()[0] < 0.019


def test_output_power_limit(pe):
    for watts, lit in ((6.1, True), (5.9, False)):
        rig = pe(output_power=watts).light()
        rig.load(6.0 / rig.volts(11) - 0.16)
        assert (rig.amps(0.1)[0] > 0.0199) == lit


def test_a_missing_inductor_also_sets_vx_under_voltage(pe):
    rig = pe()
    rig.relay(34)
    assert rig.light().flags() == {"timeout", "vx_uv"}


def test_ovp_below_twice_the_input_times_out(pe):
    rig = pe()
    rig.enable().write(0x00, 0xCF)
    assert rig.flags() == {"timeout", "ovp"}


@pytest.mark.parametrize(("code", "volts"), [(0, 4.35), (1, 4.85), (2, 5.25), (3, 5.75)])
def test_short_threshold(pe, code, volts):
    rig = pe().light()
    rig.write(0x07, 0x0B | code << 5)
    rig.force(volts - 0.02)
    rig.relay(21)
    assert rig.flags() == set()
    rig.force(volts + 0.02)
    assert rig.flags() == {"short"}


def test_full_scale_and_its_tuning(pe):
    rig = pe().light()
    rig.write(0x03, 0x1C, 0x0A, 0x08)
    assert rig.amps()[0] == approx(0.03 * 1.0384, rel=1e-4)


def test_accuracy_and_matching_are_by_the_datasheets_formulas(pe):
    amps = pe(accuracy_20mA=2.0, matching_20mA=1.0).light().amps()
    mean = sum(amps) / 8
    assert ((mean - 0.02) / mean, (max(amps) - min(amps)) / mean) == approx((0.02, 0.01), abs=2e-4)


@pytest.mark.parametrize(("filters", "codes"), [(0x40, 16 / 4095), (0x60, 135 / 32767)])
def test_dither_adds_three_bits(pe, filters, codes):
    rig = pe().light()
    rig.write(0x09, filters, 0x05, 0x0E, 0x06, 0x01)
    assert rig.amps()[0] == approx(0.02 * codes, rel=1e-3)


@pytest.mark.parametrize(("filters", "codes"), [(0x40, 96), (0x60, 100)])
def test_dither_refines_the_pulse_width(pe, filters, codes):
    rig = pe().light(100)
    rig.write(0x09, filters, 0x03, 0x32, 0x07, 0x1B)
    assert rig.amps(1.0)[0] == approx(0.02 * codes / 4095, rel=5e-3)


@pytest.mark.parametrize(("index", "knee"), [(0, 0.125), (1, 0.25), (2, 0.5), (3, 1.0)])
def test_hybrid_pulses_at_the_knee_and_shifts_the_phase(pe, index, knee):
    rig = pe().light(256)
    rig.relay(28)
    rig.write(0x03, 0x32, 0x07, index << 3, 0x04, 0x0F)
    assert rig.trace(3, 1e-3).max() == approx(0.2 * knee, rel=0.01)
    assert rig.frequency(3, 0.01) == approx(2.79e3, rel=2e-3)
    first = rig.scope_edge(3, 0.01, True, rig.timeline.now - 5e-3)
    assert (rig.scope_edge(4, 0.01, True, first) - first) * 2.793e3 == approx(0.25, abs=1e-3)


def test_pwm_resolution_filter_and_product(pe):
    rig = pe().light(2048)
    rig.write(0x09, 0x84)
    seen = []
    for duty in (0.503, 0.45, 0.38, 0.37, 0.45):
        rig.pwm(duty, 20e3)
        seen.append(round(rig.amps()[0] / 0.01 * 128, 1))
    assert seen == [64, 64, 49, 47, 47]


def test_fading_takes_a_step_time_for_each_code(pe):
    rig = pe().light(1000)
    rig.write(0x02, 0x22)
    rig.code(2000, wait=0.716)
    assert rig.amps(0)[0] == approx(0.02 * 1500 / 4095, rel=2e-3)


@pytest.mark.parametrize(("code", "seconds"), [(1, 0.417), (3, 0.103)])
def test_rc_filter(pe, code, seconds):
    rig = pe().light(0)
    rig.write(0x09, 0x40 | code << 3)
    rig.code(4095, wait=seconds)
    assert rig.amps(0)[0] == approx(0.02 * (1 - 1 / math.e), rel=0.01)
    rig.wait(10 * seconds)
    assert rig.amps()[0] == approx(0.02, rel=1e-4)


def test_mtp_outlasts_the_power(pe):
    rig = pe().enable()
    checksum = rig.read(0x0C)
    rig.write(0x03, 0x08, 0x0F, 0x90, wait=0.01)
    assert rig.read(0x0F) & 0xFC == 0x90
    rig.wait(0.04)
    assert [rig.read(0x0F) & 0xFC for _ in range(2)] == [0x04, 0x00]
    rig.write(0x03, 0x00, 0x08, 0x40)
    assert (rig.read(0x03), rig.read(0x0C)) == (0x08, checksum)
    rig.supply(logic=0, main=0, aux=0)
    rig.supply(logic=1.8, main=12, aux=3.3)
    assert rig.read(0x03) == 0x08
    assert rig.read(0x0C) != checksum


def test_mtp_cut_short_stores_nothing(pe):
    rig = pe().enable()
    rig.write(0x03, 0x08, 0x0F, 0x90, wait=0.01)
    rig.enable().wait(0.1)
    assert rig.enable().read(0x03) == 0x12
