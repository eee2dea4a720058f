import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

DEFAULTS = [0x6D, 0xFF, 0x00, 0x07, 0x00, 0x00]
DARK = pytest.approx([0, 0], abs=2e-6)
OPEN_1, OPEN_2, SHORT_1, SHORT_2, SMU_SINK, LOAD = 1, 2, 9, 10, 21, 27


def both(amps):
    return pytest.approx([amps, amps], rel=1e-3)


def write(rig, register, value, wait=0.1):
    assert rig.i2c_target().i2c_address() == 0x36
    rig.i2c_target().i2c_write(register, value)
    rig.wait(wait)


def read(rig, register):
    assert rig.i2c_target().i2c_address() == 0x36
    return rig.i2c_target().i2c_read(register)


def registers(rig):
    return [read(rig, register) for register in range(2, 8)]


@pytest.fixture(scope="session")
def lit(powered):
    def start(inject=None, **options):
        rig = powered("ktd3122", inject, **options)
        rig.pwm(1)
        rig.enable(1)
        return rig

    return start


def test_it_is_dark_until_pwm_is_driven_or_ignored(powered):
    rig = powered("ktd3122")
    rig.enable(1)
    assert rig.strings() == DARK
    assert rig.supply_terminals("main").amps == pytest.approx(1.36e-3, rel=0.01)
    write(rig, 5, 0x23)
    assert rig.strings() == both(20e-3)


@given(st.integers(0, 3), st.integers(0, 255))
def test_current_follows_the_full_scale_and_the_code(lit, scale, code):
    rig = lit()
    write(rig, 2, 0x6C | scale)
    write(rig, 3, code)
    assert rig.strings() == both((15e-3 + 5e-3 * scale) * (code + 1) / 256)
    assert read(rig, 7) == 0


def test_what_each_reset_clears(lit):
    rig = lit()
    assert registers(rig) == DEFAULTS
    write(rig, 7, 0xFF)
    rig.relay(SHORT_1)
    rig.relay(SHORT_1, closed=False)
    write(rig, 3, 0x40)
    write(rig, 6, 1)
    write(rig, 4, 0x11)
    assert registers(rig) == [*DEFAULTS[:4], 1, 0x10]
    write(rig, 6, 0)
    write(rig, 3, 0x40)
    rig.enable(0)
    rig.enable(1)
    assert registers(rig) == [0x6D, 0x40, *DEFAULTS[2:]]
    rig.pwm(0)
    for rail, volts in ("logic", 0), ("main", 0), ("main", 3.6), ("logic", 1.8):
        rig.supply(volts, rail)
    assert registers(rig) == DEFAULTS


def test_the_bus_in_shutdown_costs_current_and_can_be_turned_off(powered):
    rig = powered("ktd3122")
    rig.supply_from_smu(4.2)
    for logic, amps in (4.2, 3e-6), (1.8, 6e-6):
        rig.supply(logic, "logic")
        assert rig.force("volts", 4.2, 1e-3).amps == pytest.approx(amps, rel=0.01)
    write(rig, 2, 0x69)
    assert rig.i2c_target().i2c_address() is None
    assert rig.force("volts", 4.2, 1e-3).amps == pytest.approx(3e-6, rel=0.01)
    rig.force("volts", 4.2, 0.1)
    rig.enable(1)
    assert read(rig, 2) == 0x69


def test_injected_leakage_and_the_pull_downs(powered):
    rig = powered("ktd3122", {"leakage": 4e-6})
    for relay in 22, 23:
        rig.relay(relay)
        assert rig.force("volts", 2.0, 1e-3).amps == pytest.approx(5e-6, rel=1e-3)
        rig.drive_smu(None)
        rig.relay(relay, closed=False)
    rig.supply_from_smu(5.5)
    assert rig.force("volts", 5.5, 1e-3).amps == pytest.approx(7e-6, rel=0.01)


@pytest.mark.parametrize(
    ("control", "factor", "hertz"),
    [(0x6D, 1, 1e6), (0x2D, 1, 500e3), (0xED, 1, 1.2e6), (0xAD, 1, 600e3), (0x6D, 1.15, 1.15e6)],
)
def test_switching_frequency(lit, control, factor, hertz):
    rig = lit({"fsw": factor})
    write(rig, 2, control)
    assert rig.switching_frequency() == pytest.approx(hertz, rel=2e-3)


@pytest.mark.parametrize(("control", "seconds"), [(0x6D, 0.256), (0xED, 0.256 / 1.2)])
@pytest.mark.parametrize("linear", [False, True])
def test_ramps_keep_their_time_and_shape(lit, control, seconds, linear):
    rig = lit()
    write(rig, 2, control)
    write(rig, 4, 0x9A)
    for channels, span, direction in (0, 2 * seconds, -1), (3, seconds, 1):
        write(rig, 5, 0xC0 * linear | channels, wait=span)
        share = rig.trace(3, span, 101)[::direction] / 10 / 20e-3
        assert np.all(np.diff(share[2:]) > 0)
        assert share[50] == (
            pytest.approx(0.5, abs=0.01) if linear else pytest.approx(0.05, abs=0.03)
        )
        assert share[98] < 0.99 < share[100]
        rig.wait(0.01)


@pytest.mark.parametrize(("duty", "frequency"), [(0.5, 100), (0.001, 10e3), (0.25, 100e3)])
def test_pwm_scales_a_steady_current(lit, duty, frequency):
    rig = lit()
    rig.pwm(duty, frequency, wait=0.5)
    assert rig.trace(3, 0.02, 500) / 10 == pytest.approx(20e-3 * duty, rel=0.01)
    write(rig, 5, 0x13)
    assert rig.strings() == both(20e-3 * (1 - duty))


@pytest.mark.parametrize(
    ("name", "value", "frequency"),
    [
        ("pwm_lowest_frequency", 102, 100),
        ("pwm_highest_frequency", 98e3, 100e3),
        ("pwm_shortest_pulse", 102e-9, 10e3),
    ],
)
def test_a_part_outside_the_pwm_range_goes_dark(lit, name, value, frequency):
    rig = lit({f"set.{name}": value})
    rig.pwm(0.001, frequency, wait=1.0)
    assert rig.strings() == DARK


def test_pwm_low_for_20_ms_turns_off_and_keeps_the_settings(lit):
    rig = lit()
    write(rig, 3, 0x7F)
    rig.pwm(0, wait=10e-3)
    assert rig.strings() == both(10e-3)
    rig.wait(10e-3)
    assert rig.strings() == DARK
    rig.pwm(1)
    assert rig.strings() == both(10e-3)


@pytest.mark.parametrize(
    ("relays", "flags", "amps"),
    [
        ((OPEN_1,), 0x18, [0, 20e-3]),
        ((OPEN_2,), 0x28, [20e-3, 0]),
        ((OPEN_1, OPEN_2), 0x38, [0, 0]),
        ((SHORT_1,), 0x10, [0, 20e-3]),
        ((SHORT_2,), 0x20, [20e-3, 0]),
    ],
)
def test_string_faults_latch_until_en_rises(lit, relays, flags, amps):
    rig = lit()
    rig.relay(*relays)
    rig.relay(*relays, closed=False)
    assert [read(rig, 7), read(rig, 7)] == [flags, flags]
    assert rig.strings() == pytest.approx(amps, abs=1e-5)
    rig.enable(0)
    assert read(rig, 7) == flags
    rig.enable(1)
    assert (read(rig, 7), rig.strings(), rig.damage) == (0, both(20e-3), None)


def test_a_short_must_last_59_ms(lit):
    rig = lit()
    rig.relay(SHORT_1, wait=58e-3)
    assert read(rig, 7) == 0
    rig.wait(2e-3)
    assert read(rig, 7) == 0x10


@pytest.mark.parametrize("relay", [OPEN_1, SHORT_1])
def test_faults_that_fail_to_latch_or_to_clear(lit, relay):
    for defect, flagged in ("no_latch", False), ("no_clear", True):
        rig = lit({defect: 1})
        rig.relay(relay)
        rig.relay(relay, closed=False)
        if flagged:
            rig.enable(0)
            rig.enable(1)
        assert (bool(read(rig, 7)), rig.strings()[0] < 1e-3) == (flagged, flagged)


@pytest.mark.parametrize(
    ("control", "factor", "ovp"), [(0x6D, 1, 30), (0x4D, 1, 24), (0x6D, 0.9, 27)]
)
def test_ovp_threshold(lit, control, factor, ovp):
    rig = lit({"ovp": factor})
    write(rig, 3, 0x10)
    write(rig, 2, control)
    rig.relay(OPEN_1, OPEN_2, wait=2e-3)
    assert rig.trace(1, 2e-3).max() == pytest.approx(ovp, abs=0.1)


@pytest.mark.parametrize(("control", "peak"), [(0x6D, 1.0), (0x65, 0.7)])
def test_an_overload_meets_the_current_limit_and_sets_ocp(lit, control, peak):
    rig = lit()
    write(rig, 2, control)
    rig.drive_load(0.2)
    rig.relay(LOAD)
    assert rig.trace(4, 20e-6).max() == pytest.approx(peak, rel=0.02)
    rig.relay(LOAD, closed=False)
    assert (read(rig, 7), rig.strings()) == (0x02, both(20e-3))


@pytest.mark.parametrize("factor", [1.0, 1.1])
def test_a_dip_into_uvlo_sets_its_flag_and_keeps_the_settings(lit, factor):
    rig = lit({"uvlo": factor})
    write(rig, 3, 0x03)
    for volts, on in (2.37, True), (2.33, False), (2.48, False), (2.52, True):
        rig.supply(volts * factor)
        assert (rig.strings()[0] > 1e-4) == on
    assert (read(rig, 3), read(rig, 7)) == (0x03, 0x04)


def test_thermal_shutdown_recovers_but_its_flag_stays(lit):
    rig = lit()
    for celsius, on in (155, False), (140, False), (130, True):
        rig.drive_air(celsius)
        rig.wait(300)
        assert (rig.strings()[0] > 1e-3, read(rig, 7)) == (on, 0x01)


def test_a_sink_grounded_at_start_up_is_left_out_with_no_flag(lit):
    rig = lit()
    rig.enable(0)
    rig.force("volts", 0.0, 0.05)
    rig.relay(SMU_SINK, OPEN_1)
    rig.enable(1)
    assert (read(rig, 7), rig.strings()) == (0, pytest.approx([0, 20e-3], abs=1e-5))


@pytest.mark.parametrize(
    ("inject", "steps"),
    [
        ({"gain": 1.03}, [104.03, 104.03]),
        ({"gain.2": 1.02}, [101, 103.02]),
        ({"bow": 0.03}, [108.34, 108.34]),
        ({"stuck_bit": 6}, [37, 37]),
        ({"swapped_bit": 2}, [105, 105]),
        ({"dead_string": 1}, [0, 101]),
    ],
)
def test_injections_move_the_current(lit, inject, steps):
    rig = lit(inject)
    write(rig, 3, 100)
    assert read(rig, 3) == 100
    assert rig.strings() == pytest.approx([20e-3 * step / 256 for step in steps], abs=5e-6)


def test_a_dead_part_is_dark_and_silent(lit):
    rig = lit({"dead": 1})
    assert (rig.strings(), rig.i2c_target()) == (DARK, None)


def test_matching_is_the_difference_over_the_sum(lit):
    one, two = lit({"set.matching_20mA": 0.65}).strings()
    assert abs(two - one) / (two + one) == pytest.approx(0.0065, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("vin", [2.7, 5.5])
def test_a_seeded_part_works_cold_at_the_ends_of_its_supply_range(lit, seed, vin):
    rig = lit(seed=seed, vin=vin)
    rig.drive_air(-40)
    rig.wait(300)
    assert (rig.strings(), read(rig, 7)) == (pytest.approx([20e-3] * 2, rel=0.02), 0)
