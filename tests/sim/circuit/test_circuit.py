import gc
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from hil.sim.chips import find, names
from hil.sim.chips.base import Drive
from hil.sim.circuit import Circuit
from hil.sim.circuit.nodes import net_amps, rest
from hil.sim.parts import make_part
from hil.sim.ports import GeneratorDrive, Ports, SmuDrive, SupplyDrive
from hil.sim.timeline import Timeline

VIN, VOUT, SINK1 = 10, 11, 14


def test_an_empty_bench_is_open_circuit():
    ports: Ports = Circuit(Timeline(), pwm_from_adapter=False)
    assert ports.meter_ohms(20) == math.inf
    assert ports.meter_volts(1, 0.0) == 0
    assert ports.i2c_target() is None


@pytest.mark.parametrize(
    ("chip", "ohms"),
    {"ktz8866": 1e3, "ktd3122": 2e3, "pe23108": 3e3, "arc2c0608": 4020, "cp2113": 4990}.items(),
)
def test_each_board_has_its_identity_resistor(rig, chip, ohms):
    bench = rig()
    bench.fit(find(chip))
    assert bench.meter_ohms(20) == ohms


def test_a_supply_rises_in_50_ms_and_falls_in_400(rig):
    bench = rig()
    bench.drive_supply("main", SupplyDrive(True, 3.6, 1.0))
    bench.wait(0.025)
    assert bench.volts(VIN) == approx(1.8, abs=0.01)
    bench.wait(0.075)
    assert bench.meter_volts(VIN, 0.0) == approx(2.7, abs=0.01)
    bench.drive_supply("main", SupplyDrive(False, 3.6, 1.0))
    bench.wait(0.2)
    assert bench.volts(VIN) == approx(1.8, abs=0.01)
    bench.wait(0.2)
    assert bench.volts(VIN) == approx(0.0, abs=1e-3)


def test_the_leads_drop_over_100_mv_an_ampere(lit):
    supply = lit.supply_terminals("main")
    assert lit.volts(9) / 0.05 == approx(supply.amps, rel=1e-3)
    assert (supply.volts - lit.volts(VIN)) / supply.amps == approx(0.13)


def test_a_supply_in_current_limit_sags_dims_and_recovers(lit):
    lit.supply(3.6, amps=0.5)
    supply = lit.supply_terminals("main")
    assert (supply.limited, supply.amps) == (True, approx(0.5))
    assert lit.volts(VIN) == approx(2.4, abs=0.01)
    assert 0.005 < lit.strings()[0] < 0.012
    lit.supply(3.6)
    assert not lit.supply_terminals("main").limited
    assert lit.strings() == approx([0.03] * 6, rel=1e-4)


def test_a_low_smu_range_charges_the_input_capacitor_slowly(rig):
    bench = rig()
    bench.relay(17, 19)
    bench.drive_smu(SmuDrive("volts", 3.6, 10.5e-6))
    bench.wait(0.5)
    assert bench.smu_terminals(bench.now - 0.02).limited
    assert bench.smu().amps == approx(10.5e-6)
    assert bench.smu().volts == approx(0.5, abs=0.05)
    bench.wait(5)
    assert (bench.smu().limited, bench.smu().amps) == (False, approx(1e-6))


def test_probes_and_meter_add_to_the_shutdown_current(rig):
    bench = rig()
    bench.relay(17)
    bench.drive_smu(SmuDrive("volts", 3.6, 0.1))
    bench.wait(0.01)
    assert bench.smu().amps == approx(1e-6 + 0.36e-6 + 0.345e-6, rel=1e-3)
    bench.relay(19)
    assert bench.smu().amps == approx(1e-6)
    bench.connect_meter(VIN)
    assert bench.smu().amps == approx(1.36e-6)


def test_a_reading_during_a_ramp_is_low(awake):
    awake.write(0x08, 0x7F)
    start = awake.now
    awake.wait(0.02)
    assert awake.meter_volts(1, start) / 10 == approx(0.03 * 16 / 20, rel=0.02)


def test_the_part_follows_the_air_and_leds_need_less_when_hot(lit):
    before = lit.volts(VOUT)
    lit.drive_air(85)
    lit.wait(30)
    assert lit.part_temperature() == approx(85 - 60 / math.e)
    lit.wait(3600)
    assert lit.part_temperature() == 85
    assert lit.volts(VOUT) == approx(before - 6 * 60 * 2e-3, abs=0.01)


def test_the_switch_node_and_the_inductor_agree_with_the_dc_readings(lit):
    switch, inductor = lit.trace(2, 20e-6), lit.trace(4, 20e-6)
    assert switch.max() == approx(lit.volts(VOUT) + 0.4)
    assert np.count_nonzero(np.diff((switch > 9).astype(int)) == 1) == 20
    assert (switch < 9).mean() == approx(0.83, abs=0.02)
    assert inductor.mean() == approx(lit.supply_terminals("main").amps, rel=0.01)
    assert np.ptp(inductor) == approx(3.15 * 0.83 / 6.8, rel=0.05)
    assert 0.02 < np.ptp(lit.trace(1, 20e-6)) < 0.04


def test_the_inductor_idles_under_a_light_load(awake):
    awake.light(100)
    assert np.isclose(awake.trace(2, 20e-6), awake.volts(VIN)).mean() > 0.3
    assert awake.trace(4, 20e-6).min() == 0


def test_the_scope_finds_edges_in_the_past(lit):
    first = lit.scope_edge(2, 9.0, True, lit.now - 1e-3)
    second = lit.scope_edge(2, 9.0, True, first + 1e-8)
    assert second - first == approx(1e-6, rel=1e-3)
    start = lit.now
    assert lit.scope_edge(2, 30.0, True, start - 1e-3) is None
    lit.relay(1)
    on_vout, on_switch = (lit.scope_edge(channel, 30.0, True, start) for channel in (1, 2))
    assert start < on_switch < on_vout < start + 0.01
    assert lit.scope_volts(1, np.array([on_vout]))[0] == approx(30.0, abs=0.01)


def test_lifted_probes_show_nothing(lit):
    lit.relay(19)
    assert not lit.trace(1, 1e-3).any()


def test_channel_4_shows_what_was_routed_at_the_time(awake):
    awake.drive_generator(GeneratorDrive(1.8, 0.0, 1e3, 0.25))
    awake.wait(0.01)
    awake.relay(30, wait=0.01)
    trace = awake.trace(4, 0.02)
    assert trace[:9990].max() < 1e-3
    assert (trace[10000:] > 0.9).mean() == approx(0.25, abs=0.005)


def test_the_smu_in_series_lengthens_string_1(lit):
    before = lit.volts(VOUT)
    lit.drive_smu(SmuDrive("volts", 3.0, 0.05))
    lit.relay(20)
    assert lit.volts(VOUT) == approx(before + 3, abs=0.06)
    assert lit.volts(SINK1) == approx(0.45)
    assert lit.smu().amps == approx(-0.03)


def test_the_smu_feeds_a_sink_whose_string_is_open(lit):
    lit.drive_smu(SmuDrive("volts", 1.0, 0.05))
    lit.relay(21, 1)
    assert (lit.smu().volts, lit.smu().amps) == approx((1.0, 0.03))
    assert lit.strings()[:2] == approx([0, 0.03], rel=1e-4)
    lit.drive_smu(SmuDrive("volts", 1.0, 0.02))
    assert lit.smu().limited
    assert lit.smu().volts < 0.2


def test_the_load_on_vout_costs_input_power(lit):
    before = lit.supply_terminals("main").amps
    lit.drive_load(0.02)
    lit.relay(27)
    assert lit.volts(19) == approx(0.02, rel=1e-3)
    assert lit.load_terminals().volts == approx(lit.volts(VOUT) - 0.02)
    assert lit.supply_terminals("main").amps / before == approx(1.125, abs=0.02)


def test_the_bus_needs_its_logic_levels(awake):
    target = awake.i2c_target()
    awake.relay(26)
    for low, address in ((0.4, 0x11), (0.8, None)):
        awake.drive_smu(SmuDrive("volts", low, 0.01))
        assert target.i2c_address() == address
    awake.relay(26, closed=False)
    awake.supply(0.8, "logic")
    assert target.i2c_address() is None


def test_sda_has_a_low_level_while_the_chip_holds_it(awake):
    awake.drive_smu(SmuDrive("amps", 3e-3, 1.8))
    awake.chip_holds_sda(True)
    awake.relay(24)
    assert awake.smu().volts == approx(0.15)
    awake.chip_holds_sda(False)
    assert (awake.smu().volts, awake.smu().limited) == (approx(1.8), True)


def test_ac4_drives_pwm_only_by_the_jumper(rig):
    for jumper in (True, False):
        bench = rig(pwm_from_adapter=jumper).wake()
        bench.write(0x02, 0xFB)
        bench.drive_pins(0x11)
        assert bench.light().strings()[0] == approx(0.03 * jumper, rel=1e-4)


def test_too_high_a_supply_destroys_the_chip_and_says_so(awake, caplog):
    awake.supply(7.0)
    assert "VIN reached" in awake.damage
    assert caplog.messages == [awake.damage]
    awake.supply(3.6)
    assert awake.i2c_target().i2c_address() is None
    awake.insert(awake.part)
    awake.wait(1e-3)
    assert (awake.damage, awake.read(0x02)) == (None, 0xFA)


@pytest.mark.parametrize(("first", "second"), [("main", "logic"), ("logic", "main")])
def test_control_pins_must_rise_after_vin_and_fall_before_it(rig, first, second):
    volts = {"main": 3.6, "logic": 1.8}
    rising, falling = rig(), rig().wake()
    for rail in (first, second):
        rising.supply(volts[rail], rail)
        falling.supply(0, rail)
    assert (rising.damage is None) == (first == "main")
    assert (falling.damage is None) == (first == "logic")


def test_swapping_a_live_source_is_reported(awake):
    awake.relay(17)
    assert "smu_main" in awake.damage


def test_an_hour_of_oscillation_is_cut_short(rig, monkeypatch):
    bench = rig({"set.standby_current": 5e-3}).wake()
    updates = []
    model = find("ktz8866")
    update = model.update
    monkeypatch.setattr(model, "update", lambda chip: updates.append(update(chip)))
    bench.supply(3.6, amps=1e-3)
    bench.wait(3600)
    assert bench.volts(VIN) < 3.7
    assert 300 < len(updates) < 5000


def test_memory_is_flat_over_parts(rig):
    bench = rig()

    def objects_after(parts):
        for _ in range(parts):
            bench.insert(bench.part)
            bench.wake().light()
            bench.drive_pins(0)
            bench.supply(0, "logic")
            bench.supply(0)
            bench.wait(10)
        gc.collect()
        return len(gc.get_objects())

    assert objects_after(20) + 2000 > objects_after(40)


LIMITS = st.sampled_from([0.0, 1e-6, 0.1, math.inf])
DRIVES = st.builds(Drive, st.floats(-6, 6), st.floats(0.01, 1e7), LIMITS, LIMITS)


@given(st.lists(DRIVES, max_size=4), st.floats(-7, 7))
def test_a_node_rests_where_its_currents_balance(drives, start):
    assert net_amps(drives, rest(tuple(drives), start)) == approx(0, abs=1e-9)


ACTIONS = st.one_of(
    st.tuples(st.just("set_relay"), st.integers(1, 40), st.booleans()),
    st.tuples(st.just("drive_pins"), st.integers(0, 31)),
    st.tuples(st.just("drive_load"), st.floats(0, 1)),
    st.tuples(st.just("connect_meter"), st.integers(1, 20)),
    st.tuples(
        st.just("drive_smu"),
        st.builds(SmuDrive, st.just("volts"), st.floats(0, 3), st.sampled_from([1e-6, 0.1])),
    ),
    st.tuples(
        st.just("drive_supply"),
        st.just("main"),
        st.builds(SupplyDrive, st.booleans(), st.floats(2, 5.5), st.floats(0, 3)),
    ),
    st.tuples(st.just("write"), st.integers(0, 0x16), st.integers(0, 255)),
)


@pytest.mark.parametrize("chip", names())
@settings(max_examples=15)
@given(st.lists(st.tuples(ACTIONS, st.sampled_from([0, 1e-5, 3e-3, 0.2])), min_size=8, max_size=25))
def test_any_sequence_gives_finite_readings(chip, steps):
    model, timeline = find(chip), Timeline()
    circuit = Circuit(timeline, pwm_from_adapter=True)
    circuit.fit(model)
    circuit.insert(make_part(model, 1, 0, {}))
    for rail, volts in (("main", model.board.nominal_volts), ("aux", 3.3), ("logic", 1.8)):
        circuit.drive_supply(rail, SupplyDrive(True, volts, 3.0))
        timeline.run_until(timeline.now + 0.1)
    circuit.drive_pins(0x17)
    timeline.run_until(0.4)
    starts = [(("write", 0x08, 0x7F), 0), (("write", 0x09, 0x9E), 0.02)]
    for (action, *arguments), seconds in starts + steps:
        if action != "write":
            getattr(circuit, action)(*arguments)
        elif (target := circuit.i2c_target()) and target.i2c_address():
            target.i2c_write(*arguments)
        timeline.run_until(timeline.now + seconds)
    times = np.linspace(0.4, timeline.now, 200)
    assert all(abs(circuit.meter_volts(channel, 0.4)) < 60 for channel in range(1, 21))
    assert all((abs(circuit.scope_volts(channel, times)) < 60).all() for channel in range(1, 5))
