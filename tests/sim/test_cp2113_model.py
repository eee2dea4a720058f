import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

FULL = 20.6e-3
DARK = pytest.approx([0, 0], abs=1e-5)
OPEN_1, OPEN_2, SHORT_1, SMU_SINK, SMU_ISET, SMU_COMP, SMU_SW = 1, 2, 9, 21, 31, 32, 33
RFA = 1 << 10


def both(amps):
    return pytest.approx([amps, amps], rel=3e-3)


def send(rig, *steps):
    for level, microseconds in steps:
        rig.enable(level, microseconds * 1e-6)


def frame(data, address=0x8F, zero=(7, 3), one=(3, 7), end=2):
    bits = [one if (address << 16 | data) >> bit & 1 else zero for bit in range(24)]
    return [*(step for low, high in bits for step in ((0, low), (1, high))), (0, end)]


def program(rig, data, **options):
    send(rig, *frame(data, **options), (1, 200e3))
    return rig.strings()


@pytest.fixture(scope="session")
def lit(powered):
    def start(inject=None, detection=((1, 110), (0, 270)), **options):
        rig = powered("cp2113", inject, **options)
        rig.pwm(1)
        send(rig, *detection, (1, 50e3))
        return rig

    return start


def test_it_starts_at_full_scale_with_90_mv_of_headroom(lit):
    rig = lit()
    assert rig.strings() == both(FULL)
    assert rig.volts(15) == pytest.approx(1.229, rel=1e-3)
    assert 0.089 < rig.volts(14) < 0.2
    assert rig.switching_frequency() == pytest.approx(1.2e6, rel=2e-3)


@given(st.integers(1, 511))
def test_current_follows_the_code(lit, code):
    assert program(lit(), code) == both(FULL * code / 511)


def test_code_zero_is_dark_and_not_shut_down(lit):
    rig = lit()
    assert program(rig, 0) == DARK
    assert rig.supply_terminals("main").amps == pytest.approx(1.2e-3, rel=0.1)
    assert program(rig, 511) == both(FULL)


@pytest.mark.parametrize(
    ("delay", "low", "selected"),
    [(100, 260, True), (740, 260, True), (30, 260, False), (100, 150, False), (1500, 260, False)],
)
def test_pulses_work_only_after_detection(lit, delay, low, selected):
    rig = lit(detection=((1, delay), (0, low)))
    assert program(rig, 100) == both(FULL * 100 / 511 if selected else FULL)


@pytest.mark.parametrize(
    "wrong", [{"address": 0x8E}, {"zero": (5, 4)}, {"one": (3, 500)}, {"end": 600}, {"end": 0.5}]
)
def test_a_bad_frame_keeps_the_code_and_the_next_works(lit, wrong):
    rig = lit()
    assert program(rig, 100, **wrong) == both(FULL)
    assert program(rig, 100) == both(FULL * 100 / 511)


FASTEST = {"zero": (4, 2), "one": (2, 4), "end": 2}
SLOWEST = {"zero": (360, 180), "one": (180, 360), "end": 360}


@pytest.mark.parametrize(
    ("name", "limit", "beyond"),
    [
        ("detection_delay", 100e-6, 1.02),
        ("detection_time", 260e-6, 1.02),
        ("detection_window", 1e-3, 0.98),
        ("start_time", 2e-6, 1.02),
        ("end_shortest", 2e-6, 1.02),
        ("end_longest", 360e-6, 0.98),
        ("zero_high_shortest", 2e-6, 1.02),
        ("zero_high_longest", 180e-6, 0.98),
        ("zero_low_longest", 360e-6, 0.98),
        ("zero_ratio", 2, 1.02),
        ("one_low_shortest", 2e-6, 1.02),
        ("one_low_longest", 180e-6, 0.98),
        ("one_high_longest", 360e-6, 0.98),
        ("one_ratio", 2, 1.02),
    ],
)
def test_each_protocol_limit_shows_at_the_pins(lit, name, limit, beyond):
    def meets_the_datasheet(value):
        for delay, times in (100, FASTEST), (740, SLOWEST):
            burst = [(1, delay), (0, 260), (1, 2), *frame(100, **times)]
            if lit({f"set.{name}": value}, burst).strings() != both(FULL * 100 / 511):
                return False
        return True

    assert meets_the_datasheet(limit)
    assert not meets_the_datasheet(limit * beyond)


@pytest.mark.parametrize(
    ("data", "address", "acknowledged"),
    [(RFA | 9, 0x8F, True), (9, 0x8F, False), (RFA | 9, 0x8E, False)],
)
def test_the_acknowledge(lit, data, address, acknowledged):
    rig = lit()
    send(rig, *frame(data, address), (1, 1))
    assert rig.sense_pins() == (0 if acknowledged else 0x08)
    rig.wait(511e-6)
    assert rig.sense_pins() == 0x08
    assert program(rig, 100) == both(FULL * 100 / 511)


def test_the_acknowledge_has_its_delay_length_and_level(lit):
    rig = lit({"set.ack_delay": 3e-6, "set.ack_time": 520e-6, "set.ack_low": 0.42})
    rig.supply(3.6, "logic")
    rig.relay(29)
    send(rig, *frame(RFA | 100), (1, 0.5))
    assert rig.sense_pins()
    rig.wait(520e-6)
    assert rig.trace(4, 500e-6) == pytest.approx(0.42, abs=2e-3)
    rig.wait(1e-6)
    assert rig.sense_pins()
    rig.wait(0.1)
    assert rig.strings() == both(FULL * 100 / 511)


@pytest.mark.parametrize(
    ("pin", "low", "shut_down"),
    [("enable", 1e-3, False), ("enable", 2.5e-3, True), ("pwm", 10e-3, False), ("pwm", 0.02, True)],
)
def test_a_long_low_shuts_down_and_forgets_the_code(lit, pin, low, shut_down):
    rig = lit()
    program(rig, 100)
    getattr(rig, pin)(0, wait=low)
    getattr(rig, pin)(1)
    assert rig.strings() == both(FULL if shut_down else FULL * 100 / 511)


@pytest.mark.parametrize(("duty", "frequency"), [(0.01, 10e3), (0.25, 20e3), (0.99, 100e3)])
def test_pwm_dims_by_a_steady_current(lit, duty, frequency):
    rig = lit(detection=())
    rig.pwm(duty, frequency)
    assert rig.trace(3, 1e-3, 500) / 10 == pytest.approx(FULL * duty, rel=0.01)


@pytest.mark.parametrize(("iset", "amps"), [(10e-6, 10.3e-3), (20e-6, FULL), (35e-6, 34e-3)])
def test_the_smu_sets_the_full_scale_up_to_the_sinks_maximum(lit, iset, amps):
    rig = lit()
    rig.relay(SMU_ISET)
    assert rig.force("amps", -iset, 2.0).volts == pytest.approx(1.229, rel=1e-3)
    assert rig.strings() == both(amps)


def test_comp_currents(lit):
    rig = lit()
    rig.relay(SMU_COMP)
    assert rig.force("volts", 2.0, 1e-3).amps == pytest.approx(12e-6, rel=1e-3)
    assert rig.force("volts", 0.2, 1e-3).amps == pytest.approx(-5e-6, rel=1e-3)
    assert rig.strings() == DARK


def test_the_current_limit_is_halved_for_5_ms(lit):
    rig = lit(detection=())
    rig.enable(0)
    rig.relay(27)
    rig.drive_load(0.5)
    rig.enable(1, 5e-3)
    assert rig.trace(4, 20e-6).max() == pytest.approx(0.7, rel=0.03)
    rig.wait(5e-3)
    assert rig.trace(4, 20e-6).max() == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("factor", [1.0, 0.9])
def test_both_strings_open_trip_sw_ovp(lit, factor):
    rig = lit({"ovp": factor})
    rig.relay(OPEN_1, OPEN_2, wait=5e-3)
    assert rig.trace(1, 5e-3).max() + 0.4 == pytest.approx(37.5 * factor, abs=0.1)
    assert rig.damage is None


@pytest.mark.parametrize(
    ("inject", "before_toggle", "after_toggle"),
    [({}, 0, FULL), ({"no_latch": 1}, FULL, FULL), ({"no_clear": 1}, 0, 0)],
)
@pytest.mark.parametrize("relays", [(OPEN_1,), (OPEN_1, OPEN_2)])
def test_open_strings_latch_until_a_shutdown(lit, relays, inject, before_toggle, after_toggle):
    rig = lit(inject)
    rig.relay(*relays)
    if len(relays) == 1 and not inject:
        assert rig.strings()[1] == pytest.approx(FULL, rel=3e-3)
    rig.relay(*relays, closed=False)
    assert rig.strings()[0] == pytest.approx(before_toggle, abs=1e-4)
    rig.enable(0)
    rig.enable(1)
    assert rig.strings()[0] == pytest.approx(after_toggle, abs=1e-4)


def test_a_sink_over_4_5_v_is_dropped(lit):
    rig = lit()
    rig.force("volts", 1.0, 0.05)
    rig.relay(SMU_SINK, OPEN_1)
    assert rig.force("volts", 4.45, 0.05).amps == pytest.approx(FULL, rel=3e-3)
    assert rig.force("volts", 4.55, 0.05).amps == pytest.approx(0, abs=1e-6)
    assert rig.force("volts", 1.0, 0.05).amps == pytest.approx(0, abs=1e-6)
    assert rig.strings()[1] == pytest.approx(FULL, rel=3e-3)


def test_a_dropped_short_string_conducts_through_the_boards_clamp(lit):
    rig = lit()
    rig.relay(SHORT_1)
    assert rig.volts(14) == pytest.approx(5.6)
    rig.relay(SHORT_1, closed=False)
    assert rig.strings() == pytest.approx([0, FULL], abs=1e-4)
    assert rig.damage is None


def test_a_sink_grounded_at_start_up_is_left_out(lit):
    rig = lit()
    rig.enable(0)
    rig.force("volts", 0.0, 0.05)
    rig.relay(SMU_SINK, OPEN_1)
    rig.enable(1, 20e-3)
    assert rig.trace(1, 20e-3).max() < 25
    assert rig.strings() == pytest.approx([0, FULL], abs=1e-4)


@pytest.mark.parametrize("factor", [1.0, 1.1])
def test_uvlo(lit, factor):
    rig = lit({"uvlo": factor})
    program(rig, 0)
    for volts, awake in (2.22, True), (2.18, False), (2.28, False), (2.32, True):
        rig.supply(volts * factor)
        assert (rig.supply_terminals("main").amps > 1e-3) == awake


@pytest.mark.parametrize(
    ("name", "value", "vin"), [("vin_lowest", 2.75, 2.7), ("vin_highest", 5.4, 5.5)]
)
def test_the_ends_of_the_supply_range(lit, name, value, vin):
    assert lit(vin=vin).strings() == both(FULL)
    assert lit({f"set.{name}": value}, vin=vin).strings() == DARK


def test_leakages_and_pull_downs(powered):
    rig = powered("cp2113", {"leakage": 2e-6})
    rig.relay(19)
    for relay, volts, amps in (22, 1.6, 2e-6), (23, 1.6, 2e-6), (SMU_SW, 35, 0.1e-6):
        rig.relay(relay)
        assert rig.force("volts", volts, 1e-3).amps == pytest.approx(amps, rel=0.01)
        rig.drive_smu(None)
        rig.relay(relay, closed=False)
    rig.supply_from_smu(3.6)
    assert rig.force("volts", 3.6, 1e-3).amps == pytest.approx(3e-6, rel=0.01)


@pytest.mark.parametrize(
    ("inject", "codes"),
    [
        ({"gain": 1.03}, [103, 103]),
        ({"gain.2": 1.02}, [100, 102]),
        ({"bow": 0.03}, [109.65, 109.65]),
        ({"stuck_bit": 6}, [36, 36]),
        ({"swapped_bit": 2}, [104, 104]),
        ({"dead_string": 1}, [0, 100]),
        ({"dead": 1}, [0, 0]),
    ],
)
def test_injections_move_the_current(lit, inject, codes):
    assert program(lit(inject), 100) == pytest.approx([FULL * c / 511 for c in codes], abs=5e-6)


def test_the_injected_frequency(lit):
    assert lit({"fsw": 0.8}).switching_frequency() == pytest.approx(0.96e6, rel=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_seeded_part_works_hot_at_the_lowest_supply(lit, seed):
    rig = lit(seed=seed, vin=2.7)
    rig.drive_air(85)
    rig.wait(300)
    assert sum(rig.strings()) / 2 == pytest.approx(FULL, rel=0.023)


def test_what_a_public_driver_sends(powered, shared):
    cases = json.loads((shared / "reference/sequences/cases.json").read_text(encoding="utf-8"))
    cases = [case for case in cases.values() if case["chip"] == "CP2113"]
    assert cases
    for case in cases:
        rig = powered("cp2113")
        for line in case["script"]:
            match line.split():
                case ["pin", pin, level]:
                    (rig.pwm if pin == "PWM" else rig.enable)(int(level), wait=0)
                case ["wait", microseconds, "us"]:
                    rig.wait(int(microseconds) * 1e-6)
                case ["pulses", "EN", *steps]:
                    send(rig, *(map(int, step.removesuffix("us").split(":")) for step in steps))
        expected = [FULL * share for share in case["strings_of_full_scale"]]
        assert rig.strings() == pytest.approx(
            expected, rel=3e-3, abs=1e-7 if any(expected) else 2e-4
        )


@pytest.mark.parametrize(("low", "expected"), [(20e-3, FULL), (10e-3, FULL * 100 / 511)])
def test_slow_pwm_pulses_reset_the_code_only_if_their_low_is_long(lit, low, expected):
    rig = lit()
    program(rig, 100)
    rig.pwm(1 - low, frequency=1.0, wait=1.0)
    rig.wait(1.5 - rig.now % 1)
    assert rig.strings() == both(expected)


def test_the_parallel_resistor_asks_for_more_than_the_sinks_give(lit):
    rig = lit()
    rig.relay(34)
    assert rig.strings() == both(34e-3)
