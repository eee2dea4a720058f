"""What the PE23108 and ARC2C0608 do alike."""

from itertools import pairwise

import pytest

approx = pytest.approx

DARK = approx(0, abs=5e-6)
FULL = approx(0.02, rel=1e-3)


def test_it_answers_only_after_waking(either):
    rig = either()
    assert rig.address() is None
    rig.drive_pins(1)
    rig.wait(0.3e-3)
    assert rig.address() is None
    rig.wait(0.7e-3)
    assert rig.read(0x40) == 0xFF


def test_output_is_disconnected_until_it_runs_and_then_twice_vx(either):
    rig = either()
    assert rig.volts(11) == 0
    assert rig.light().amps() == [FULL] * rig.strings
    assert rig.volts(11) == approx(2 * rig.volts(15))
    assert rig.flags() == set()
    efficiency = rig.volts(11) * 0.02 * rig.strings / (rig.volts(10) * rig.volts(9) / 0.05)
    assert 0.91 < efficiency < 0.965


def test_low_byte_waits_for_a_write_to_any_register(either):
    rig = either().light(0x100)
    rig.write(rig.low_byte, 0xF0)
    assert rig.amps()[0] == approx(0.02 * 0x100 / 4095, rel=1e-3)
    rig.write(*rig.low_ovp)
    assert rig.amps()[0] == approx(0.02 * 0x10F / 4095, rel=1e-3)


def test_standby_keeps_registers_and_reset_and_en_do_not(either):
    rig = either().light()
    rig.write(*rig.standby)
    assert rig.amps()[0] == DARK
    rig.write(rig.standby[0], 0x00)
    assert rig.amps()[0] == FULL
    rig.write(*rig.reset)
    assert (rig.read(rig.reset[0]), rig.read(rig.low_byte + 1), rig.amps()[0]) == (0, 0, DARK)
    assert rig.light().enable().read(rig.low_byte + 1) == 0


@pytest.mark.parametrize("factor", [1.0, 0.9])
def test_uvlo_has_hysteresis(either, factor):
    rig = either({"uvlo": factor}).enable()
    answers = []
    for volts in (4.24, 4.17, 4.24, 4.3):
        rig.supply(main=volts * factor)
        answers.append(bool(rig.address()))
    assert answers == [True, False, False, True]


def test_shutdown_current_follows_the_leakage_injection(either):
    rig = either({"leakage": 2e-6})
    rig.supply(logic=0, main=0)
    rig.relay(17, 19)
    assert rig.force(rig.vin) == approx(2.3e-6, rel=0.01)


def test_pin_and_sink_leakage(either):
    rig = either(en_current=-1.1e-6, sink_leakage=1.2e-6)
    rig.relay(22)
    assert rig.force(0.0) == approx(-1.1e-6)
    rig.relay(22, closed=False)
    rig.relay(1, 21)
    assert rig.force(20.0) == approx(1.2e-6)


def test_above_the_operating_region_the_sinks_take_the_excess(either):
    rig = either().light(40)
    rig.supply(main={12.0: 15.0, 7.4: 13.2}[rig.vin])
    assert rig.volts(11) == approx(2.15 * rig.volts(10), rel=0.01)
    assert rig.volts(14) > 2
    assert rig.flags() == set()


@pytest.mark.parametrize("factor", [1.0, 0.98])
def test_an_open_string_trips_ovp_and_then_stops_steering(either, factor):
    rig = either({"ovp": factor}).light(1024)
    healthy = rig.volts(11)
    rig.write(*rig.low_ovp)
    rig.relay(2)
    assert rig.trace(1, 0.1).max() == approx(rig.low_ovp_volts * factor, abs=0.03)
    assert rig.flags() == {"ovp", "open"}
    assert rig.flags() == {"open"}
    assert rig.volts(11) == approx(healthy, abs=0.1)
    rig.relay(2, closed=False)
    assert rig.amps() == approx([0.005] * rig.strings, rel=0.01)
    rig.relay(2)
    assert "ovp" not in rig.flags()


@pytest.mark.parametrize("latches", [True, False])
def test_a_shorted_string_stays_off_until_all_strings_are_disabled(either, latches):
    rig = either({"no_latch": not latches}).light()
    rig.relay(10)
    assert rig.amps()[:3] == [FULL, DARK if latches else approx(0, abs=5e-4), FULL]
    assert rig.flags() == {"short"}
    rig.relay(10, closed=False)
    rig.write(rig.leden, 0x3D, rig.leden, 0x3F)
    assert rig.amps()[1] == (DARK if latches else FULL)
    rig.write(rig.leden, 0x00, rig.leden, 0x3F)
    assert rig.amps()[1] == FULL


def test_a_lone_string_cannot_be_found_shorted(either):
    rig = either().light()
    rig.write(rig.leden, 0x01)
    rig.relay(9)
    assert (rig.flags(), rig.amps()[0]) == (set(), FULL)


def test_dimming_at_once_is_no_short(either):
    rig = either().light()
    for code in (1, 4095, 0, 4095):
        rig.code(code, wait=5)
    assert rig.flags() == set()


@pytest.mark.parametrize("clears", [True, False])
def test_soft_start_time_out_latches_until_a_reset(either, clears):
    rig = either({"no_clear": not clears}).light()
    rig.drive_pins(0)
    rig.relay(34)
    rig.enable().write(*rig.analogue, wait=0.008)
    assert rig.flags() == set()
    rig.wait(0.003)
    assert "timeout" in rig.flags()
    assert ("timeout" not in rig.flags()) == clears
    rig.relay(34, closed=False)
    rig.code(4095)
    assert rig.amps()[0] == DARK
    rig.write(*rig.reset, *rig.analogue)
    rig.code(4095)
    assert rig.amps()[0] == FULL


def test_over_current_disconnects_until_the_load_goes(either):
    rig = either(output_overcurrent=0.26).light()
    rig.load(0.255 - 0.02 * rig.strings)
    assert (rig.flags(), rig.amps()[0]) == (set(), FULL)
    rig.load(0.265 - 0.02 * rig.strings)
    for _ in range(10):
        assert rig.flags() == {"ocp"}
        rig.wait(0.0037)
    assert rig.amps(0.1)[0] < 2e-3
    rig.load(0.0)
    rig.flags()
    assert (rig.flags(), rig.amps()[0]) == (set(), FULL)


def test_thermal_shutdown_recovers_after_its_hysteresis(either):
    rig = either(thermal_shutdown=80).light()
    states = []
    for celsius in (85, 70, 55):
        rig.drive_air(celsius)
        rig.wait(300)
        rig.flags()
        states.append((rig.flags(), rig.amps()[0]))
    assert states == [({"tsd"}, DARK), ({"tsd"}, DARK), (set(), FULL)]


@pytest.mark.parametrize(
    ("name", "value", "duty", "frequency"),
    [
        ("pwm_highest_frequency", 39e3, 0.5, 40e3),
        ("pwm_lowest_frequency", 210, 0.5, 200),
        ("pwm_shortest_high", 2e-6, 1 / 64, 10e3),
        ("pwm_high", 1.9, 0.5, 1e3),
    ],
)
def test_pwm_input_limits(either, name, value, duty, frequency):
    for values, expected in (({}, approx(0.02 * duty, rel=0.005)), ({name: value}, DARK)):
        rig = either(**values).light()
        rig.write(*rig.by_pwm)
        rig.pwm(duty, frequency)
        assert rig.amps()[0] == expected


@pytest.mark.parametrize("values", [{"vin_lowest": 12.5}, {"vin_highest": 7}])
def test_a_part_outside_its_range_does_not_regulate(either, values):
    rig = either(**values).light()
    assert rig.amps()[0] < 0.01
    assert rig.flags() == set()


def test_vout_stays_within_the_parts_own_range(either):
    volts = either().light().volts(11)
    for name, end in (("vout_highest", volts - 1), ("vout_lowest", volts + 0.5)):
        rig = either(**{name: end}).light()
        assert (rig.volts(11), rig.flags()) == (approx(end, abs=0.02), set())


@pytest.mark.parametrize(
    ("inject", "code", "expected"),
    [
        ({"gain": 1.03}, 4095, (1.03, 1.03)),
        ({"gain.2": 1.02}, 4095, (1, 1.02)),
        ({"dead_string": 2}, 4095, (1, 0)),
        ({"bow": 0.03}, 2048, (0.53, 0.53)),
        ({"stuck_bit": 11}, 3072, (0.25, 0.25)),
        ({"swapped_bit": 10}, 1024, (0.5, 0.5)),
    ],
)
def test_injected_current_errors(either, inject, code, expected):
    rig = either(inject).light(code)
    assert [amps / 0.02 for amps in rig.amps()[:2]] == approx(expected, abs=5e-4)
    assert rig.read(rig.low_byte + 1) == code >> 4


def test_a_dead_part_does_nothing(either):
    rig = either({"dead": 1}).enable()
    rig.pwm(1.0)
    assert (rig.address(), rig.volts(11)) == (None, 0)


@pytest.mark.parametrize("seed", range(5))
def test_seeded_parts_are_good_and_monotonic(either, seed):
    rig = either(seed=seed).light()
    assert rig.amps() == approx([0.02] * rig.strings, rel=0.02)
    curve = []
    for code in (1, 2, 81, 82, 2047, 2048):
        rig.code(code)
        curve.append(rig.amps()[0])
    assert all(low < high for low, high in pairwise(curve))
    assert (rig.flags(), rig.damage) == (set(), None)
