"""The interlock, and whether the simulator punishes a plan that a real bench would."""

import pytest

from hil import BenchError, InterlockError
from hil.bench.handler import Person, fit_board
from hil.chips import catalogue
from hil.methods.supply import IDLE_LIMIT, small_current


def traffic(sim):
    sim.clock.sleep(0.001)
    return {role: sim.received(role) for role in sim.twins}


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda bench: bench.set_vin(7.0), "7 V on VIN"),
        (lambda bench: bench.set_vin(float("nan")), "not a voltage"),
        (lambda bench: bench.set_vin(1.0), "1.8 V on HWEN.* with VIN at 1 V"),
        (lambda bench: bench.power.set("logic", 4.0), "4 V on HWEN"),
        (lambda bench: bench.pins.pwm(1e3, 0.5, high=5.0), "5 V on PWM"),
        (lambda bench: bench.relays.close("smu_main"), "while the main rail is on"),
        (lambda bench: bench.relays.close("smu_en", "smu_outp"), "they would short"),
    ],
)
def test_the_interlock_refuses_and_sends_nothing(board, act, message):
    bench, sim = board("ktz8866")
    before = traffic(sim)
    with pytest.raises(InterlockError, match=message):
        act(bench)
    assert traffic(sim) == before
    assert bench.volts("VIN").value == pytest.approx(3.6, abs=0.03)


def test_the_interlock_holds_the_smu_to_its_node(board):
    bench, sim = board("cp2113")
    with bench.smu_at("SINK1") as smu:
        with pytest.raises(InterlockError, match=r"6\.5 V on SINK"):
            smu.force_voltage(6.5, limit=1e-3)
        with pytest.raises(InterlockError, match="20 V on SINK"):
            smu.force_current(1e-3, limit=20)
        assert "smu" not in sim.outputs_on()


@pytest.mark.parametrize("chip", ["pe23108", "arc2c0608"])
def test_a_string_does_not_open_at_an_ovp_setting_beyond_the_rating(board, chip):
    bench, _ = board(chip)
    bench.dut.enable()
    with pytest.raises(InterlockError, match="Select a lower threshold"):
        bench.relays.close("open_1")


@pytest.mark.parametrize("chip", ["pe23108", "arc2c0608"])
@pytest.mark.parametrize(
    "act",
    [
        lambda bench: bench.dut.software_reset(),
        lambda bench: bench.dut.registers.set(OVP_TH=0),
        lambda bench: bench.dut.restart(),
        lambda bench: bench.set_vin(3.0),
        lambda bench: bench.power.set("aux", 0.5),
        lambda bench: bench.power.set("logic", 0.5),
    ],
)
def test_nothing_restores_the_default_ovp_while_a_string_is_open(board, chip, act):
    bench, sim = board(chip)
    bench.dut.enable()
    bench.dut.light_for_faults()
    bench.relays.close("open_1")
    with pytest.raises(InterlockError, match="while a string is open"):
        act(bench)
    assert not sim.damage


@pytest.mark.parametrize("chip", ["pe23108", "arc2c0608"])
def test_the_smu_does_not_enable_a_chip_while_a_string_is_open(board, chip):
    bench, sim = board(chip)
    with bench.relays.closed("open_1"), bench.smu_at("EN") as smu:
        with pytest.raises(InterlockError, match="to enable the chip while a string is open"):
            smu.force_voltage(1.8, limit=1e-3)
        assert "smu" not in sim.outputs_on()


def test_a_string_never_opens_on_an_arc2c0608_that_runs_without_i2c(board):
    bench, _ = board("arc2c0608")
    with bench.dut.without_i2c():
        bench.dut.start_from_straps()
        with pytest.raises(InterlockError, match="Refused to open a string"):
            bench.relays.close("open_1")


def test_a_reading_taken_before_the_ramp_has_ended_is_wrong(board):
    bench, _ = board("ktz8866")
    bench.dut.enable()
    bench.dut.registers.set(RAMP_ON_TIME=0b1011, BL_EN=1)  # 1024 ms
    early = bench.string_currents(1)[1].value
    bench.wait(1.1)
    assert early < 0.01
    assert bench.string_currents(1)[1].value == pytest.approx(0.03, rel=1e-3)


def test_trimming_takes_out_the_drop_in_the_leads(board):
    bench, _ = board("ktz8866")
    bench.dut.enable()
    bench.dut.light(0.03)
    assert bench.volts("VIN").value < 3.52
    assert bench.power.trim().value == pytest.approx(3.6, abs=0.011)


def test_power_goes_down_with_no_harm_and_nothing_left_on(board):
    bench, sim = board("ktz8866")
    bench.dut.enable()
    bench.pins.pwm(1e3, 0.5)
    bench.bring_down()
    assert (sim.outputs_on(), sim.damage) == ([], None)


def test_the_wrong_board_gets_no_power(board):
    bench, sim = board("ktz8866")
    bench.bring_down()
    bench.rack.handler = Person()
    with pytest.raises(BenchError, match=r"identity resistor is 4\.99 kΩ, but the scanner reads"):
        fit_board(bench.rack, catalogue.find("cp2113"), first=False)
    assert sim.outputs_on() == []


def test_a_part_that_pulls_the_smu_down_is_not_destroyed_and_then_passed(board):
    bench, sim = board("ktd3122")
    bench.power.down()
    sim.insert(0, {"leakage": 0.05})
    with bench.power.from_smu("main", limit=IDLE_LIMIT) as smu:
        assert small_current(smu, IDLE_LIMIT).value == IDLE_LIMIT
    assert sim.damage is None
