import json
from itertools import pairwise

import pytest

approx = pytest.approx

STRAPPED_AMPS = 0.4 / 24.9e3 * 1875 * 1.0764
"""The idle bus holds SDA and SCL high, which is the largest trim."""


def strapped(arc, *relays, **values):
    rig = arc(**values)
    rig.relay(39, *relays)
    rig.enable().pwm(1.0)
    return rig


def test_the_linux_drivers_sequences(arc, shared):
    cases = json.loads((shared / "reference/sequences/cases.json").read_text(encoding="utf-8"))
    cases = [case for case in cases.values() if case["chip"] == "ARC2C0608"]
    assert cases
    for case in cases:
        rig, reads = arc(), []
        for verb, *words in map(str.split, case["script"]):
            if verb == "pin":
                rig.drive_pins(int(words[1]))
            elif verb == "wait":
                rig.wait(int(words[0]) * 1e-6)
            elif verb == "write":
                rig.write(*(int(word, 0) for word in words), wait=0)
            elif verb == "read":
                reads.append(rig.read(int(words[0], 0)))
        assert reads == [read["value"] for read in case["reads"]]
        assert rig.amps() == approx(case["strings"], rel=2e-4, abs=1e-6)


def test_reset_values_and_read_only_registers(arc):
    rig = arc().enable()
    rig.write(0x02, 0xFF, 0x03, 0xFF)
    values = [rig.read(register) for register in (*range(14), 0x1A, 0x1B)]
    assert values == [0, 0x29, 0, 0, 0, 0x53, 0, 0, 0, 0x01, 0x70, 0, 0, 0xFF, 0, 0]


def test_the_address_needs_the_password(arc):
    rig = arc().enable()
    rig.write(0x1B, 0x05)
    assert rig.address() == 0x30
    rig.write(0x1A, 0x6C, 0x1B, 0x05)
    assert rig.address() == 0x35
    assert rig.enable().address() == 0x30


def test_bus_levels_follow_vddio_and_registers_outlast_it(arc):
    rig = arc().light()
    answers = []
    for vddio, logic in ((3.63, 1.8), (3.63, 2.55), (1.08, 0.76), (0.0, 1.8), (1.8, 1.8)):
        rig.supply(aux=vddio, logic=logic)
        answers.append(bool(rig.address()))
    assert answers == [False, True, True, False, True]
    assert rig.read(0x08) == 0xFF


def test_vdd_and_standby_current(arc):
    rig = arc(vdd=4.45, standby_current=180e-6)
    rig.supply(logic=0, main=0)
    rig.relay(17, 19)
    rig.force(7.4)
    rig.supply(logic=1.8)
    assert rig.volts(16) == 0
    rig.enable().write(*rig.standby)
    assert (rig.volts(16), rig.force(7.4)) == approx((4.45, 180e-6), rel=1e-3)


@pytest.mark.parametrize(("code", "hertz"), [(0x13, 512e3), (0x09, 1024e3), (0x03, 2560e3)])
def test_switching_frequency(arc, code, hertz):
    rig = arc({"fsw": 0.9}).light()
    rig.write(0x01, 0x20 | code)
    assert rig.frequency(2, 10.0) == approx(hertz * 0.9, rel=1e-3)


def test_open_flag_clears_by_disabling_its_string_and_then_reading(arc):
    rig = arc().light(1024)
    rig.write(*rig.low_ovp)
    rig.relay(2)
    rig.relay(2, closed=False)
    rig.write(0x06, 0x3E)
    assert [rig.read(0x03) for _ in range(2)] == [0x02, 0x02]
    rig.write(0x06, 0x3D)
    assert [rig.read(0x03) for _ in range(2)] == [0x02, 0x00]


def test_short_flag_clears_only_with_every_string_disabled(arc):
    rig = arc().light()
    rig.relay(10)
    rig.relay(10, closed=False)
    rig.write(0x06, 0x3D)
    assert [rig.read(0x03) for _ in range(2)] == [0x01, 0x01]
    rig.write(0x06, 0x00)
    assert [rig.read(0x03) for _ in range(2)] == [0x01, 0x00]


def test_a_part_that_does_not_latch_forgets_an_open_string(arc):
    rig = arc({"no_latch": 1}).light(1024)
    rig.write(*rig.low_ovp)
    rig.relay(2)
    assert "open" in rig.flags()
    rig.relay(2, closed=False)
    assert rig.flags() == set()


def test_flying_capacitor_over_voltage_latches(arc):
    rig = arc(capacitor_ovp=11.0).light()
    assert rig.flags() == {"cap_ovp"}
    rig.code(100)
    assert rig.amps()[0] < 5e-6


def test_load_current_limit(arc):
    for amps, lit in ((0.182, True), (0.178, False)):
        rig = arc(load_current=amps).light()
        rig.write(0x05, 0x17)
        assert (rig.amps(0.1)[0] > 0.0299) == lit


@pytest.mark.parametrize(("code", "percent"), [(5, 2.41), (32, 20.2), (63, 41.5)])
def test_imaxtune(arc, code, percent):
    rig = arc().light()
    rig.write(0x0C, code)
    assert rig.amps()[0] == approx(0.02 * (1 + percent / 100), rel=1e-4)


def test_iset_current_is_trimmed_against_the_pins_voltage(arc):
    rig = arc(iset_voltage=0.41).light()
    rig.write(0x06, 0xBF)
    assert (rig.volts(17), rig.amps()[0]) == approx((0.41, 0.4 / 24.9e3 * 1250), rel=1e-4)


def test_dropout_and_ripple(arc):
    rig = arc(current_ripple=1.1).light()
    rig.write(0x05, 0x17)
    trace = rig.trace(3, 1e-5)
    assert (trace.max() - trace.min()) / trace.mean() == approx(0.011, rel=0.02)
    rig.write(0x06, 0x01)
    rig.force(1.0)
    rig.relay(21, 1)
    assert rig.force(0.18) / rig.force(1.0) == approx(0.99, abs=1e-3)


def test_comp_sources_and_sinks_8_microamperes(arc):
    rig = arc().light(400)
    rig.write(*rig.low_ovp)
    rig.force(2.5)
    rig.relay(38)
    assert (rig.force(2.5), rig.volts(11)) == (approx(8e-6), approx(24, abs=0.5))
    assert rig.force(0.5) == approx(-8e-6)


def test_logarithmic_mapping_rises_from_one_code_to_full_scale(arc):
    rig = arc().light()
    rig.write(0x05, 0x95)
    curve = []
    for code in (4, 1024, 2048, 3072, 4095):
        rig.code(code)
        curve.append(rig.amps()[0])
    assert (curve[0], curve[-1]) == approx((0.02 / 4095, 0.02), rel=1e-3)
    assert all(high > 5 * low for low, high in pairwise(curve))


def test_at_40_khz_only_the_high_byte_counts(arc):
    rig = arc().light(0x80F)
    rig.write(0x05, 0x75, 0x09, 0x04)
    assert rig.frequency(3, 0.1) == approx(40e3)
    assert rig.amps()[0] == approx(0.02 * 0x800 / 4095, rel=2e-4)


def test_rc_filter_changes_only_while_the_strings_are_off(arc):
    rig = arc().light(41)
    rig.write(0x0B, 0x0C)
    rig.code(4054)
    assert rig.amps()[0] == approx(0.0198, rel=1e-3)
    rig.write(0x06, 0x00, 0x06, 0x3F, wait=0.1)
    assert rig.amps()[0] < 0.016
    rig.wait(0.7)
    assert rig.amps()[0] == approx(0.0198, rel=1e-3)


def test_direct_pwm_follows_the_pin_with_no_phase_shift(arc):
    rig = arc().light(0)
    rig.write(0x05, 0x1D)
    rig.relay(28)
    rig.pwm(0.3, 20e3)
    assert rig.frequency(3, 0.1) == approx(20e3)
    assert list(rig.trace(3, 1e-4) > 0.1) == list(rig.trace(4, 1e-4) > 0.1)
    assert rig.amps()[0] == approx(0.02 * (0.3 - 25e-9 * 20e3), rel=2e-4)


@pytest.mark.parametrize(
    ("relays", "peak", "hertz"), [((), 0.125, 0), ((31,), 0.25, 2.5e3), ((32,), 1.0, 1e3)]
)
def test_mode_strap_is_sampled_once(arc, relays, peak, hertz):
    rig = strapped(arc, *relays)
    assert (rig.address(), rig.amps()[0]) == (None, approx(STRAPPED_AMPS, rel=1e-4))
    rig.relay(*relays, closed=False)
    rig.pwm(0.125, 1e3)
    assert rig.trace(3, 2e-3).max() == approx(10 * STRAPPED_AMPS * peak, rel=0.01)
    assert not hertz or rig.frequency(3, 0.01) == approx(hertz)


@pytest.mark.parametrize(("relays", "hertz"), [((), 512e3), ((35,), 731.4e3), ((36,), 1137.8e3)])
def test_fset_strap(arc, relays, hertz):
    assert strapped(arc, *relays).frequency(2, 10.0) == approx(hertz, rel=1e-3)


@pytest.mark.parametrize(("relay", "percent"), [(24, 2.41), (25, 4.96)])
def test_sda_and_scl_trim_the_strapped_current(arc, relay, percent):
    rig = strapped(arc)
    rig.force(0.0)
    rig.relay(relay)
    assert rig.amps()[0] == approx(STRAPPED_AMPS / 1.0764 * (1 + percent / 100), rel=1e-4)
