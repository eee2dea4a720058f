import statistics

import numpy as np
import pytest

from hil.sim.bench import SimBench
from reports.errors import InputError

approx = pytest.approx
SMU_MAIN, SMU_SINK, LOAD_VOUT, SCOPE_PWM = 217, 301, 307, 310


@pytest.mark.parametrize(
    ("model", "setup", "message", "seconds"),
    [
        ("DP832", "", ":VOLT 1;:CURR 1;:VOLT?", 0.130),
        ("E36313A", "", "OUTP 1;MEAS:VOLT?", 0.080),
        ("2400", ":OUTP 1;", ":READ?", 0.007 + 3 * 0.020),
        ("2400", ":OUTP 1;:SYST:AZER 0;", ":READ?", 0.007 + 0.020),
        ("2450", ":OUTP 1;", ":READ?", 0.007 + 3 * 0.020),
        ("34972A", "CONF:VOLT (@101:104);", "READ?", 0.010 + 4 * 0.046),
        ("34972A", "CONF:VOLT (@101:104);:ZERO:AUTO 0;", "READ?", 0.010 + 4 * 0.026),
        ("34972A", "ROUT:CLOS (@201);", "ROUT:CLOS (@201:203);*OPC?", 0.020 + 2 * 0.006),
        ("DAQ6510", "ROUT:SCAN (@101:104);", "INIT;*OPC?", 0.010 + 4 * 0.046),
        ("34465A", "", "READ?", 0.010 + 2 * 0.200),
        ("DMM6500", "", "READ?", 0.010 + 2 * 0.020),
        ("DSOX1204G", "", ":CHAN1:SCAL 1;SCAL?", 0.035),
        ("DL3021", "", "CURR 1;CURR?", 0.020),
        ("33500B", "", "FREQ 1;FREQ?", 0.020),
        ("ATS-545", "", "SETP 30;SETP?", 0.100),
    ],
)
def test_commands_take_their_time(rig, model, setup, message, seconds):
    bench, line = rig(model)
    line.ask(f"{setup}*OPC?")
    began = bench.clock.now()
    line.ask(message)
    assert bench.clock.now() - began == approx(seconds)


def test_an_unknown_model_is_refused_with_the_choices():
    with pytest.raises(InputError, match="DP832, E36313A"):
        SimBench({"supply": "2400"})


def test_the_error_queue_overflows_and_survives_a_reset(rig):
    _, scanner = rig("34972A")
    for _ in range(12):
        scanner.write("BOGUS")
    scanner.write("*RST")
    assert [scanner.error() for _ in range(11)] == [-113] * 9 + [-350, 0]
    assert scanner.numbers("*ESR?;*ESR?") == [128 + 32, 0]


def test_a_bad_header_ends_its_message_but_a_bad_value_does_not(rig):
    _, supply = rig("DP832")
    supply.write(":VOLT 99;:VOLT 2;:BOGUS;:VOLT 3")
    assert supply.number(":VOLT?") == 2


def scan(rig, light, nplc, noise):
    bench, supply, scanner = rig("DP832", "34972A", noise=noise)
    light(bench, supply)
    truth = bench.circuit.meter_volts(1, bench.clock.now())
    scanner.write(f"CONF:VOLT 10,(@101);:VOLT:NPLC {nplc};:TRIG:COUN 60")
    return [reading - truth for reading in scanner.numbers("READ?")]


def test_a_meter_has_a_fixed_error_within_its_specification(rig, light):
    first, second = (scan(rig, light, 10, noise) for noise in (1, 2))
    assert first != second
    assert statistics.mean(first) == approx(statistics.mean(second), abs=4e-6)
    assert 4e-6 < abs(statistics.mean(first)) < 0.2 * 35e-6 + 50e-6


def test_a_short_integration_is_noisier(rig, light):
    fast, slow = (statistics.stdev(scan(rig, light, nplc, 0)) for nplc in (0.02, 10))
    assert fast > 20 * slow


def test_a_fixed_low_range_clamps_the_smu_and_the_setpoint_hides_it(rig):
    _, smu, scanner = rig("2400", "34972A")
    scanner.ask(f"ROUT:CLOS (@{SMU_MAIN});*OPC?")
    smu.write(":SENS:CURR:PROT 0.1;RANG 1e-5;:SOUR:VOLT 3.6;:OUTP 1")
    volts, amps, _, _, status = smu.numbers(":READ?")
    assert (volts, amps) == (3.6, approx(10.5e-6, rel=1e-3))
    assert (int(status) >> 16 & 1, int(status) >> 3 & 1) == (1, 0)
    assert smu.numbers(":SENS:FUNC 'VOLT';:READ?")[0] < 1


@pytest.mark.parametrize(("state", "draws"), [("NORM", True), ("HIMP", False)])
def test_off_is_open_only_in_high_impedance(rig, light, state, draws):
    bench, supply, smu, scanner = rig("DP832", "2400", "34972A")
    light(bench, supply)
    smu.ask(f":OUTP:SMOD {state};*OPC?")
    scanner.ask(f"ROUT:CLOS (@{SMU_SINK});*OPC?")
    assert (bench.circuit.smu_terminals(bench.clock.now()).amps < -1e-7) == draws


def test_the_2450_stays_low_with_its_interlock_open(rig):
    bench, smu = rig("2450")
    bench.twins["smu"].interlock_closed = False
    smu.write(":SOUR:VOLT 45;:OUTP 1")
    assert smu.numbers(":OUTP:INT:TRIP?;:READ? 'defbuffer1',SOUR") == approx([0, 37.5], abs=0.1)


def test_over_current_trips_the_supply_unasked(rig, light):
    bench, supply = rig("DP832")
    supply.write(":OUTP:OCP:VAL CH1,0.05;:OUTP:OCP CH1,ON")
    light(bench, supply)
    assert bench.outputs_on() == ["supply logic"]
    assert supply.ask(":OUTP:OCP:QUES? CH1") == "YES"


@pytest.mark.parametrize("model", ["DL3021", "SDL1020X"])
@pytest.mark.parametrize("mode", ["CURR 0.02", "FUNC RES;:RES 1230"])
def test_a_load_draws_from_the_output(rig, light, model, mode):
    bench, supply, load, scanner = rig("DP832", model, "34972A")
    light(bench, supply)
    scanner.ask(f"ROUT:CLOS (@{LOAD_VOUT});*OPC?")
    load.ask(f"CURR:{'RANG' if model == 'DL3021' else 'IRANG'} 4;:{mode};:INP 1;*OPC?")
    assert scanner.number("MEAS:VOLT? (@119)") == approx(0.02, abs=0.003)


@pytest.fixture
def pwm(rig):
    """A scope whose channel 4 shows a 1 kHz, 25 % square wave set to 0.9 V."""

    def pwm(scope_model, generator_model="33500B"):
        bench, supply, scanner, *lines = rig("DP832", "34972A", generator_model, scope_model)
        supply.ask(":VOLT 3.6;:OUTP ON;*OPC?")
        scanner.ask(f"ROUT:CLOS (@{SCOPE_PWM});*OPC?")
        lines[0].ask("FUNC SQU;VOLT:LOW -1;HIGH 0.9;LOW 0;:FUNC:SQU:DCYC 25;:OUTP 1;*OPC?")
        lines[1].write(":CHAN4:DISP 1;SCAL 0.5;:TIM:SCAL 5e-4;:TRIG:EDGE:SOUR CHAN4;LEV 0.4")
        return bench, *lines

    return pwm


@pytest.mark.parametrize(("generator", "volts"), [("33500B", 1.8), ("DG1062Z", 0.9)])
def test_a_load_setting_of_50_ohms_doubles_the_level(pwm, generator, volts):
    *_, scope = pwm("DSOX1204G", generator)
    assert scope.number(":MEAS:VAMP? CHAN4") == approx(volts, rel=0.04)
    assert scope.numbers(":MEAS:FREQ? CHAN4;DUTY? CHAN4") == approx([1000, 25], rel=0.005)


def test_a_wrong_probe_setting_gives_wrong_volts_and_clipping_none(pwm):
    *_, scope = pwm("DS1054Z")
    assert scope.number(":MEAS:ITEM? PDUT,CHAN4") == approx(0.25, rel=0.005)
    assert scope.number(":CHAN4:PROB 1;:MEAS:ITEM? VTOP,CHAN4") == approx(0.18, rel=0.05)
    assert scope.number(":CHAN4:SCAL 0.01;:MEAS:ITEM? VMAX,CHAN4") == 9.9e37
    assert "\xff" in scope.ask(":WAV:SOUR CHAN4;DATA?")


@pytest.mark.parametrize("model", ["DSOX1204G", "DS1054Z"])
def test_a_single_shot_waits_for_its_edge_and_keeps_it(pwm, model):
    bench, generator, scope = pwm(model)
    generator.ask("BURS:NCYC 2;STAT 1;:TRIG:SOUR BUS;*OPC?")
    scope.write(":CHAN4:OFFS 0.2;:TRIG:SWE NORM;:SING;:WAV:SOUR CHAN4")
    bench.clock.sleep(100)
    generator.write("*TRG")
    bench.clock.sleep(100)
    _, _, points, _, interval, start, _, step, origin, middle = scope.numbers(":WAV:PRE?")
    codes = np.frombuffer(scope.ask(":WAV:DATA?")[-int(points) :].encode("latin-1"), "u1") - middle
    volts = (codes - origin) * step if model == "DS1054Z" else codes * step + origin
    high = volts > 0.9
    assert start + interval * np.flatnonzero(high[1:] & ~high[:-1]) == approx([0, 1e-3], abs=2e-5)
    assert (volts[high].mean(), volts[~high].mean()) == approx((1.8, 0), abs=0.07)


def test_a_step_at_the_very_moment_of_a_poll_triggers(pwm):
    _, generator, scope = pwm("DS1054Z")
    generator.ask("FUNC DC;VOLT:OFFS 0;*OPC?")
    assert scope.ask(":SING;:TRIG:STAT?") == "WAIT"
    generator.write("VOLT:OFFS 1.8")
    assert scope.ask(":TRIG:STAT?") == "STOP"


def test_a_capture_lasts_as_long_as_its_time_base(pwm):
    bench, _, scope = pwm("DSOX1204G")
    assert scope.number(":TIM:SCAL 0.1;:SING;:OPER:COND?") == 8
    bench.clock.sleep(0.9)
    assert scope.number(":OPER:COND?") == 8
    bench.clock.sleep(0.1)
    assert scope.number(":OPER:COND?") == 0


def test_a_scope_that_digitises_is_deaf_until_it_triggers(pwm):
    bench, generator, scope = pwm("DSOX1204G")
    generator.ask("OUTP 0;*OPC?")
    scope.write(":TRIG:SWE NORM;:DIG CHAN4;:STOP;*OPC?")
    bench.clock.sleep(30)
    assert bench.replies("scope") == 0
    generator.write("OUTP 1")
    bench.clock.sleep(2)
    assert scope.read() == "1"


def test_the_air_stream_reports_a_soak_only_after_it(rig):
    bench, air = rig("ATS-545")
    air.write("DSNS 1;DUTM 1;SETN 0;SETP 85;SOAK 60;HEAD 1;FLOW 1")
    bench.clock.sleep(32)
    assert air.numbers("TEMP?;TECR?") == approx([85 - 60 / np.e, 2], abs=1.5)
    bench.clock.sleep(120)
    assert air.ask("TECR?") == "2"
    bench.clock.sleep(60)
    assert air.ask("TECR?;SETP 50;TECR?") == "1;1"
    bench.clock.sleep(1)
    assert air.ask("TECR?") == "2"


def test_the_chamber_takes_fahrenheit_until_told_otherwise(rig):
    bench, chamber = rig("F4T")
    chamber.write(":SOURCE:CLOOP1:SPOINT 85")
    bench.clock.sleep(300)
    assert bench.circuit.part_temperature() == approx(29.4, abs=0.5)
