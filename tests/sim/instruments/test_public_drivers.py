"""PyMeasure's and QCoDeS's own drivers, unchanged, against the twins."""

import importlib
import socket
from contextlib import ExitStack

import numpy as np
import pytest

from hil.sim.instruments import known

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
SHUNT_VOLTS = approx(0.2, rel=0.05)


@pytest.fixture
def drive(rig, light):
    """Makes a bench with this model, and opens a public driver on it.

    Unless the model is a supply or an SMU, the strings are lit. Nothing may have been refused by
    the end of the test.
    """
    with ExitStack() as stack:

        def drive(model, path, **options):
            role = known()[model].role
            bench, first, *_ = rig(*dict.fromkeys([model if role == "supply" else "DP832", model]))
            if role == "smu":
                bench.circuit.set_relay(17, True)
            elif role not in ("supply", "generator"):
                light(bench, first)
            module, _, name = path.rpartition(".")
            driver = getattr(importlib.import_module(module), name)
            if path.startswith("pymeasure"):
                ends = {"read_termination": "\n", "write_termination": "\n"}
                instrument = driver(bench.resources[role], visa_library="@py", **ends)
                link = instrument.adapter.connection
                stack.callback(instrument.adapter.close)
            else:
                instrument = driver("device", bench.resources[role], visalib="@py", **options)
                link = instrument.visa_handle
                stack.callback(instrument.close)
            link.timeout = 20_000
            connection = link.visalib.sessions[link.session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            benches.append(bench)
            return bench, instrument

        benches = []
        yield drive
        (bench,) = benches
        assert [refusal for twin in bench.twins.values() for refusal in twin.rejected] == []


def vin(bench):
    bench.clock.sleep(1)
    return bench.circuit.meter_volts(10, bench.clock.now())


def vout(bench):
    return bench.circuit.meter_volts(11, bench.clock.now())


def pwm_pin(bench):
    """Its high level, frequency and duty."""
    bench.circuit.set_relay(30, True)
    bench.clock.sleep(1)
    volts = bench.circuit.scope_volts(4, bench.clock.now() - np.linspace(0.1, 0, 50_000))
    high = volts > volts.max() / 2
    return volts.max(), 10 * np.count_nonzero(high[1:] & ~high[:-1]), high.mean()


def test_qcodes_dp832(drive):
    bench, supply = drive("DP832", "qcodes.instrument_drivers.rigol.RigolDP832", terminator="\n")
    channel = supply.ch1
    channel.set_voltage(3.6)
    channel.set_current(0.5)
    channel.ovp_value(5)
    channel.ovp_state("on")
    channel.ocp_value(1)
    channel.state("on")
    assert (vin(bench), channel.voltage()) == approx((3.6, 3.6), abs=0.03)
    assert (channel.set_current(), channel.ovp_value(), channel.ovp_state()) == (0.5, 5, "ON")
    assert (channel.current(), channel.power()) == approx((0, 0), abs=0.02)
    assert channel.mode() == "ConstantVoltage"


def test_pymeasure_e36313a(drive):
    bench, supply = drive("E36313A", "pymeasure.instruments.keysight.KeysightE36312A")
    channel = supply.ch_2
    channel.voltage_setpoint, channel.current_limit, channel.output_enabled = 3.6, 0.5, True
    assert (vin(bench), channel.voltage, channel.current) == approx((3.6, 3.6, 0), abs=0.01)
    assert (channel.current_limit, channel.output_enabled) == (0.5, True)


def test_qcodes_e36313a(drive):
    path = "qcodes_contrib_drivers.drivers.Keysight.Keysight_E36313A.E36313A"
    bench, supply = drive("E36313A", path)
    supply.ch2.source_voltage(3.6)
    supply.ch2.source_current(2)
    supply.ch2.enable("on")
    assert (vin(bench), supply.ch2.voltage()) == approx((3.6, 3.6), abs=0.01)
    assert (supply.ch2.source_current(), supply.ch2.enable()) == (2, "on")


def test_pymeasure_2400(drive):
    bench, smu = drive("2400", "pymeasure.instruments.keithley.Keithley2400")
    smu.reset()
    smu.source_mode, smu.compliance_current, smu.source_voltage = "voltage", 0.01, 3.6
    smu.current_nplc, smu.wires = 2, 4
    smu.enable_source()
    assert (vin(bench), smu.voltage) == approx((3.6, 3.6), abs=0.005)
    assert smu.current == approx(bench.circuit.smu_terminals(bench.clock.now()).amps, rel=0.01)
    assert (smu.compliance_current, smu.source_enabled, smu.wires) == (0.01, True, 4)
    smu.disable_source()
    assert (smu.check_errors(), bench.outputs_on()) == ([], [])


def test_qcodes_2400(drive):
    bench, smu = drive("2400", "qcodes.instrument_drivers.Keithley.Keithley2400")
    smu.mode("VOLT")
    smu.compliancei(0.01)
    smu.rangev(20)
    smu.nplci(2)
    smu.volt(3.6)
    smu.output(True)
    assert (vin(bench), smu.volt()) == approx((3.6, 3.6), abs=0.005)
    assert smu.curr() == approx(bench.circuit.smu_terminals(bench.clock.now()).amps, rel=0.01)
    assert (smu.compliancei(), smu.nplci()) == (0.01, 2)


def test_pymeasure_2450(drive):
    bench, smu = drive("2450", "pymeasure.instruments.keithley.Keithley2450")
    smu.reset()
    smu.apply_voltage(voltage_range=20, compliance_current=0.01)
    smu.source_voltage = 3.6
    smu.measure_current(nplc=2)
    smu.enable_source()
    assert vin(bench) == approx(3.6, abs=0.005)
    assert smu.current == approx(bench.circuit.smu_terminals(bench.clock.now()).amps, rel=0.01)
    smu.measure_voltage()
    assert (smu.voltage, smu.compliance_current) == approx((3.6, 0.01), rel=0.002)


def test_qcodes_2450(drive):
    bench, smu = drive("2450", "qcodes.instrument_drivers.Keithley.Keithley2450")
    smu.source.function("voltage")
    smu.source.limit(0.01)
    smu.source.voltage(3.6)
    smu.sense.function("current")
    smu.sense.nplc(2)
    smu.output_enabled(True)
    assert vin(bench) == approx(3.6, abs=0.005)
    amps = bench.circuit.smu_terminals(bench.clock.now()).amps
    assert smu.sense.current() == approx(amps, rel=0.01)
    assert (smu.source.limit(), smu.source.limit_tripped()) == (0.01, False)


def test_qcodes_34465a(drive):
    _, dmm = drive("34465A", "qcodes.instrument_drivers.Keysight.Keysight34465A")
    dmm.range(1)
    dmm.NPLC(1)
    dmm.autozero("OFF")
    assert dmm.volt() == SHUNT_VOLTS
    assert (dmm.range(), dmm.NPLC(), dmm.resolution()) == approx((1, 1, 3e-7))
    dmm.sample.count(3)
    dmm.trigger.source("BUS")
    dmm.init_measurement()
    dmm.trigger.force()
    assert list(dmm.fetch()) == [SHUNT_VOLTS] * 3


def test_pymeasure_dmm6500(drive):
    _, dmm = drive("DMM6500", "pymeasure.instruments.keithley.KeithleyDMM6500")
    dmm.measure_voltage(max_voltage=1)
    dmm.nplc, dmm.autozero_enabled = 2, False
    assert dmm.voltage == SHUNT_VOLTS
    assert (dmm.mode, dmm.voltage_range, dmm.voltage_nplc) == ("voltage", 1, 2)


def test_qcodes_dmm6500(drive):
    _, dmm = drive("DMM6500", "qcodes.instrument_drivers.Keithley.Keithley6500")
    dmm.mode("dc voltage")
    dmm.nplc(2)
    dmm.range(1)
    assert (dmm.amplitude(), dmm.nplc(), dmm.range()) == (SHUNT_VOLTS, 2, 1)


def test_pymeasure_daq6510(drive):
    bench, scanner = drive("DAQ6510", "pymeasure.instruments.keithley.KeithleyDAQ6510")
    scanner.close_channel(111)
    scanner.measure_voltage(nplc=1)
    assert scanner.voltage == approx(vout(bench), rel=1e-3)
    scanner.open_channel(111)
    scanner.close_channel(120)
    scanner.measure_resistance()
    assert scanner.resistance == approx(4990, rel=1e-3)


def test_pymeasure_dsox1204g(drive):
    bench, scope = drive("DSOX1204G", "pymeasure.instruments.keysight.KeysightDSOX1102G")
    scope.ch1.setup(probe_attenuation=10, scale=5, offset=15, coupling="dc", display=True)
    scope.timebase_setup(mode="main", offset=0, horizontal_range=1e-3)
    scope.digitize("channel1")
    volts, preamble = scope.download_data("channel1", points=1000)
    assert (len(volts), preamble["xincrement"]) == (1000, 1e-6)
    assert volts.mean() == approx(vout(bench), abs=0.03 * 40)
    assert (scope.ch1.current_configuration["RANG"], scope.timebase["MAIN:RANG"]) == (40, 1e-3)


def test_qcodes_ds1054z(drive):
    bench, scope = drive("DS1054Z", "qcodes.instrument_drivers.rigol.RigolDS1074Z")
    scope.channels.ch1.vertical_scale(10)
    scope.trigger_edge_source("ch1")
    scope.trigger_edge_slope("negative")
    scope.trigger_mode("edge")
    scope.trigger_level(5)
    assert (float(scope.trigger_level()), scope.trigger_edge_slope()) == (5, "NEG")
    assert scope.waveform_npoints() == 1200
    assert scope.channels.ch1.trace().mean() == approx(vout(bench), abs=0.03 * 80)


def test_pymeasure_33500b(drive):
    bench, generator = drive("33500B", "pymeasure.instruments.agilent.Agilent33500")
    generator.output_load, generator.shape, generator.frequency = "INF", "SQU", 200
    generator.voltage_high, generator.voltage_low = 1.8, 0
    generator.square_dutycycle, generator.output = 25, True
    assert (generator.amplitude, generator.offset) == approx((1.8, 0.9))
    assert pwm_pin(bench) == approx((1.8, 200, 0.25), rel=0.02)


@pytest.mark.parametrize("name", ["Keysight33522B", "Keysight33511B"])
def test_qcodes_33500b(drive, name):
    bench, generator = drive("33500B", f"qcodes.instrument_drivers.Keysight.{name}")
    channel = generator.ch1
    channel.function_type("PULS")
    channel.frequency(200)
    channel.pulse_width(1e-3)
    channel.amplitude(0.9)
    channel.offset(0.45)
    channel.output("ON")
    assert (channel.frequency(), channel.output()) == (200, "ON")
    assert pwm_pin(bench) == approx((1.8, 200, 0.2), rel=0.02)


def test_pymeasure_dg1000z(drive):
    bench, generator = drive("DG1022Z", "pymeasure.instruments.rigol.DG800")
    channel = generator.channel_1
    channel.pulse = 200, 1.8, 0.9, 0
    channel.duty_cycle, channel.output_enabled = 25, True
    assert (channel.frequency, channel.output_enabled) == (200, True)
    assert pwm_pin(bench) == approx((1.8, 200, 0.25), rel=0.02)


def test_qcodes_dg1000z(drive):
    bench, generator = drive("DG1062Z", "qcodes.instrument_drivers.rigol.RigolDG1062")
    channel = generator.ch1
    channel.apply(waveform="SQU", freq=200, ampl=1.8, offset=0.9, phase=0)
    channel.duty_cycle(25)
    channel.state("ON")
    assert (channel.freq(), channel.ampl()) == (200, 1.8)
    assert pwm_pin(bench) == approx((1.8, 200, 0.25), rel=0.02)


def test_pymeasure_ats545(drive):
    bench, air = drive("ATS-545", "pymeasure.instruments.temptronic.ATS545")
    air.configure()
    air.head = "down"
    air.start()
    # Its set_temperature() cannot read this model's documented reply to WHAT?.
    air.set_point_number, air.temperature_setpoint = 0, 85
    assert air.not_at_temperature()
    bench.clock.sleep(300)
    assert air.at_temperature()
    assert (air.temperature, bench.circuit.part_temperature()) == approx((85, 85), abs=1)
    air.shutdown()
    assert "thermal" not in bench.outputs_on()
