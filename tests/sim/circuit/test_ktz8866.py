import json

import pytest
from pytest import approx  # noqa: PT013

from hil.sim.ports import GeneratorDrive, SmuDrive

VIN, VOUT, FLAG = 10, 11, 0x0F
FULL = approx(0.03, rel=1e-4)
ADDRESSES = (*range(0x02, 0x06), *range(0x08, 0x16))
DEFAULTS = dict(
    zip(ADDRESSES, bytes.fromhex("FA8D07FF 3F181100281E1C00 8077000044F8"), strict=True)
)


def toggle_hwen(bench):
    bench.drive_pins(0)
    bench.wait(1e-3)
    bench.drive_pins(1)
    bench.wait(1e-3)


def software_reset(bench):
    bench.write(0x08, 0x80)


def power_cycle(bench):
    bench.supply(1.8)
    bench.supply(3.6)


def pwm(bench, duty, frequency=1e3, wait=0.05):
    bench.drive_generator(GeneratorDrive(1.8, 0.0, frequency, duty))
    bench.wait(wait)
    return bench.read(0x12) | bench.read(0x13) << 8


def test_public_drivers_sequences(rig, shared):
    cases = json.loads((shared / "reference/sequences/cases.json").read_text(encoding="utf-8"))
    cases = [case for case in cases.values() if case["chip"] == "KTZ8866"]
    assert cases
    for case in cases:
        bench, pins, reads = rig(), 0, []
        bench.supply(3.6)
        bench.supply(1.8, "logic")
        for verb, *words in map(str.split, case["script"]):
            if verb == "pin":
                pins |= 1 << ("HWEN", "ENP", "ENN").index(words[0])
                bench.drive_pins(pins)
            elif verb == "wait":
                bench.wait(int(words[0]) * 1e-6)
            elif verb == "write":
                bench.write(*(int(word, 16) for word in words))
            elif verb == "read":
                reads.append(bench.read(int(words[0], 16)))
        assert reads == [read["value"] for read in case["reads"]]
        assert bench.strings() == approx(case["strings"], rel=1e-3)
        assert {"OUTP": bench.volts(15), "OUTN": bench.volts(16)} == approx(case["rails"], rel=1e-3)


@pytest.mark.parametrize("reset", [toggle_hwen, software_reset, power_cycle])
def test_each_reset_restores_the_defaults(lit, reset):
    lit.relay(9)
    for register in DEFAULTS:
        lit.write(register, 0x55)
    reset(lit)
    assert {register: lit.read(register) for register in DEFAULTS} == DEFAULTS
    assert lit.strings() == [0] * 6


def test_read_only_registers_ignore_writes(awake):
    awake.write(0x01, 0xFF, 0x0F, 0xFF, 0x12, 0xFF, 0x13, 0xFF)
    assert [awake.read(0x01) & 0xF8, *map(awake.read, (0x0F, 0x12, 0x13))] == [0x20, 0, 0, 0]


def test_the_bus_wakes_after_hwen(awake):
    awake.drive_pins(0)
    awake.wait(1e-3)
    awake.drive_pins(1)
    awake.wait(50e-6)
    assert awake.i2c_target().i2c_address() is None
    awake.wait(100e-6)
    assert awake.i2c_target().i2c_address() == 0x11


def test_low_bits_and_mapping_wait_for_the_high_byte(awake):
    awake.light(8)
    awake.write(0x04, 7, 0x02, 0xF2)
    awake.wait(0.1)
    assert awake.strings()[0] == approx(0.03 * 11 / 2050, rel=1e-4)
    awake.write(0x05, 0x80)
    awake.wait(0.1)
    assert awake.strings()[0] == approx(0.03 * 1.003040572**1031 / 500, rel=1e-4)


def test_full_scale_acts_at_once(lit):
    lit.write(0x15, 19 << 3)
    lit.wait(0.01)
    assert lit.strings() == approx([20.4e-3] * 6, rel=1e-4)


@pytest.mark.parametrize(("shape", "halfway"), [(0xFA, 0.015), (0xF8, 0.03 / 500**0.5)])
def test_on_and_off_ramps(awake, shape, halfway):
    awake.write(0x02, shape, 0x14, 0x98)
    for enable, seconds, final in ((0x7F, 0.256, 0.03), (0x3F, 0.128, 0.0)):
        awake.write(0x08, enable)
        awake.wait(seconds / 2)
        assert awake.strings()[0] == approx(halfway, rel=0.01)
        awake.wait(seconds / 2 + 1e-4)
        assert awake.strings()[0] == approx(final, rel=1e-4)


@pytest.mark.parametrize(("setting", "seconds"), [(0xBD, 0.128), (0x85, 1024e-6)])
def test_code_ramp(lit, setting, seconds):
    lit.write(0x03, setting)
    start = lit.now
    lit.code(1023)
    lit.wait(0.2)
    assert lit.scope_edge(3, 0.2251, False, start) - start == approx(seconds / 2, rel=0.01)


def test_pwm_scales_the_current_with_a_fixed_slope(lit):
    lit.write(0x02, 0xFB, 0x15, 0xFF)
    assert pwm(lit, 0.25, 20e3, wait=0.3) == 512
    assert lit.strings()[0] == approx(0.0075, rel=1e-3)
    pwm(lit, 0.75, 20e3, wait=0.064)
    assert lit.strings()[0] == approx(0.015, rel=2e-3)
    lit.write(0x02, 0xFF)
    assert pwm(lit, 0.75) == 512


def test_pwm_hysteresis_acts_only_on_reversal(lit):
    lit.write(0x02, 0xFB)
    codes = [pwm(lit, code / 2047) for code in (1000, 1001, 992, 991, 990)]
    assert codes == [1000, 1001, 1001, 991, 990]


def test_only_a_steady_inactive_pwm_times_out(lit):
    lit.write(0x02, 0xFB)
    pwm(lit, 1.0, wait=1)
    pwm(lit, 0.0, wait=0.01)
    assert lit.strings()[0] == FULL
    lit.wait(0.03)
    assert lit.strings()[0] == 0


def test_pwm_out_of_a_parts_range_is_not_decoded(rig):
    bench = rig({"set.pwm_highest_frequency": 99e3}).wake()
    bench.write(0x02, 0xFB)
    assert [pwm(bench, 0.5, frequency) for frequency in (50e3, 100e3)] == [1024, 0]


@pytest.mark.parametrize(("setting", "volts"), [(0x1A, 21.4), (0x9A, 23.9), (0xFA, 40.0)])
def test_an_open_string_reaches_ovp_and_latches_off(awake, setting, volts):
    awake.write(0x02, setting)
    awake.light(500).relay(2, wait=0.02)
    assert awake.trace(1, 0.02).max() == approx(volts, abs=0.05)
    awake.relay(2, closed=False)
    assert [amps > 0 for amps in awake.strings()] == [True, False, True, True, True, True]
    assert [awake.read(FLAG), awake.read(FLAG)] == [0x02, 0]
    awake.write(0x08, 0x3F)
    assert awake.light().strings()[1] == FULL


def test_report_only_ovp_saws_until_the_string_is_back(awake):
    awake.write(0x02, 0x0A)
    awake.light(500).relay(1)
    trace = awake.trace(1, 0.02)
    assert (trace.min(), trace.max()) == approx((19.4, 21.4), abs=0.02)
    assert awake.meter_volts(VOUT, awake.now - 0.02) == approx(20.4, abs=0.02)
    assert [awake.read(FLAG), awake.read(FLAG)] == [0x02, 0x02]
    awake.relay(1, closed=False)
    assert awake.strings()[0] > 0.007


def test_all_strings_open_stops_the_boost(lit):
    lit.relay(1, 2, 3, 4, 5, 6)
    lit.relay(1, 2, 3, 4, 5, 6, closed=False)
    assert lit.strings() == [0] * 6
    assert lit.supply_terminals("main").amps < 1e-5
    assert lit.damage is None


@pytest.mark.parametrize(("option", "amps"), [(0x80, 0), (0x00, FULL)])
def test_shorted_leds_latch_after_60_ms(lit, option, amps):
    lit.write(0x10, option)
    lit.relay(11, wait=0.059)
    assert (lit.read(FLAG), lit.strings()[2]) == (0, FULL)
    lit.wait(0.002)
    lit.relay(11, closed=False)
    assert [lit.read(FLAG), lit.read(FLAG)] == [0x80, 0x80]
    assert lit.strings()[1:3] == [FULL, amps]


def test_a_grounded_sink_is_dropped_at_start_up(awake):
    awake.drive_smu(SmuDrive("volts", 0.0, 0.01))
    awake.relay(21, 1)
    assert (awake.light().read(FLAG), awake.strings()[1]) == (0, FULL)


def test_no_feedback_stops_the_boost(lit):
    lit.write(0x10, 0xFE)
    lit.wait(0.1)
    assert lit.strings()[0] < 1e-4
    assert lit.trace(2, 1e-5).max() == approx(3.6, abs=0.01)


def test_the_current_limit_caps_the_inductor_and_flags(lit):
    lit.write(0x11, 0x74)
    lit.wait(0.01)
    assert lit.trace(4, 5e-6).max() == approx(1.2, abs=0.005)
    assert lit.read(FLAG) == 0x01
    assert lit.strings()[0] < 0.029


def test_maximum_duty_caps_vout(rig):
    bench = rig({"set.max_duty": 80}).wake().light()
    assert (bench.trace(2, 20e-6) < 8).mean() == approx(0.8, abs=0.005)
    assert bench.strings()[0] < 0.02


def test_efficiency_at_5_ma(awake):
    awake.light(339)
    output = awake.volts(VOUT) * sum(awake.strings())
    assert output / awake.volts(VIN) / awake.supply_terminals("main").amps == approx(0.87, abs=0.01)


def test_uvlo_has_hysteresis_and_keeps_the_settings(awake):
    awake.light(8)
    states = []
    for volts in (2.41, 2.39, 2.44, 2.46):
        awake.supply(volts)
        states.append(awake.strings()[0] > 1e-4)
    assert states == [True, False, False, True]


def test_thermal_shutdown_is_live(awake):
    awake.light(100)
    for celsius, flag in ((155, 0x40), (140, 0x40), (125, 0)):
        awake.drive_air(celsius)
        awake.wait(400)
        assert (awake.read(FLAG), awake.strings()[0] == 0) == (flag, bool(flag))


def test_a_low_bus_adds_to_the_standby_current(rig):
    bench = rig()
    bench.relay(17, 19)
    bench.drive_smu(SmuDrive("volts", 4.2, 0.01))
    bench.drive_pins(1)
    bench.wait(0.1)
    for logic, amps in ((1.8, 7.8e-6), (4.2, 1e-6)):
        bench.supply(logic, "logic")
        assert bench.smu().amps == approx(amps, rel=0.01)


def test_hwen_has_thresholds_and_a_pull_down(awake):
    awake.relay(22)
    heard = []
    for volts in (0.8, 1.2, 0.8, 0.4):
        awake.drive_smu(SmuDrive("volts", volts, 1e-3))
        awake.wait(1e-3)
        heard.append(awake.i2c_target().i2c_address() is not None)
        assert awake.smu().amps == approx(volts / 300e3)
    assert heard == [False, True, True, False]


@pytest.mark.parametrize(
    ("inject", "code", "fractions"),
    [
        ({"gain": 1.03, "gain.2": 1.02}, 2047, (1.03, 1.0506)),
        ({"bow": 0.03}, 1022, (0.53, 0.53)),
        ({"stuck_bit": 6}, 2047, (1986 / 2050,) * 2),
        ({"swapped_bit": 9}, 512, (1027 / 2050,) * 2),
        ({"dead_string": 1}, 2047, (0, 1)),
        ({"set.accuracy_30mA": -2.1}, 2047, (0.979, 0.979)),
        ({"set.accuracy_30mA": -2.1}, 1364, (2 / 3,) * 2),
        ({"set.matching_30mA": 1.0}, 2047, (1.01, 0.998)),
    ],
)
def test_defects_of_the_sinks(rig, inject, code, fractions):
    bench = rig(inject).wake().light(code)
    assert [amps / 0.03 for amps in bench.strings()[:2]] == approx(fractions, rel=4e-4)
    assert bench.read(0x05) == code >> 3


@pytest.mark.parametrize(("relay", "flag"), [(1, 0x02), (9, 0x80)])
def test_no_latch_recovers_once_the_fault_has_gone(rig, relay, flag):
    bench = rig({"no_latch": 1}).wake().light(1000)
    bench.relay(relay)
    assert (bench.read(FLAG), bench.strings()[0]) == (flag, 0)
    bench.relay(relay, closed=False)
    assert (bench.read(FLAG), bench.strings()[0] > 0.01) == (0, True)


def test_no_clear_survives_a_read(rig):
    bench = rig({"no_clear": 1}).wake().light(500)
    bench.relay(1)
    assert [bench.read(FLAG), bench.read(FLAG)] == [0x02, 0x02]


def test_a_dead_part_is_silent_and_draws_nothing(rig):
    bench = rig({"dead": 1}).wake()
    bench.relay(19)
    assert (bench.i2c_target(), bench.supply_terminals("main").amps) == (None, 0)
