"""Every model fills its role against its simulated twin, which was written apart from it."""

import random
from contextlib import ExitStack

import numpy as np
import pytest

from hil.sim.bench import LinkFault, SimBench
from instruments import catalogue
from instruments.errors import Compliance, NoTrigger, Overload
from instruments.roles import Trigger, Window

FIRST = {
    "supply": "DP832",
    "smu": "2400",
    "scanner": "34972A",
    "load": "DL3021",
    "generator": "33500B",
    "scope": "DSOX1204G",
}
VIN, VOUT, LOAD_SHUNT, IDENTITY = 10, 11, 19, 20
SMU_MAIN, SMU_PWM, LOAD_VOUT, SCOPE_PWM = 17, 23, 27, 30


class Rig:
    """A KTZ8866 on a bench of first models, but for those named. Each connects when first used."""

    def __init__(self, stack, models, timeout=3.0):
        self.models, self.timeout, self.stack = FIRST | models, timeout, stack
        self.sim = stack.enter_context(SimBench(self.models))
        self.sim.fit("ktz8866")
        self.sim.insert(0, {})
        self.wait = self.sim.clock.sleep

    def __getattr__(self, role):
        driver = catalogue.find(role, self.models[role])
        instrument = catalogue.connect(
            driver, self.sim.resources[role], clock=self.sim.clock, timeout=self.timeout
        )
        self.stack.callback(instrument.close)
        instrument.prepare()
        setattr(self, role, instrument)
        return instrument

    def power(self):
        self.supply.protect("main", overvoltage=6, current=1)
        self.supply.set_voltage("main", 3.6)
        self.supply.switch("main", True)
        self.wait(self.supply.rise_time * 2)


def supply(rig):
    assert rig.supply.state("main") == "off"
    rig.power()
    assert rig.supply.state("main") == "regulating"
    volts, readback = rig.scanner.voltages({VIN: 5})[VIN], rig.supply.voltage("main")
    assert volts.value == pytest.approx(3.6, abs=rig.supply.tolerance("main", 3.6))
    assert readback.value == pytest.approx(volts.value, abs=readback.uncertainty)
    rig.supply.protect("main", overvoltage=3, current=1)
    assert rig.supply.state("main") == "tripped"
    rig.power()
    assert rig.supply.state("main") == "regulating"
    rig.supply.switch_off("main")
    rig.wait(rig.supply.fall_time * 2)
    assert rig.scanner.voltages({VIN: 5})[VIN].value < 0.3


def smu(rig):
    rig.power()
    rig.scanner.set_relays({SMU_PWM})
    rig.smu.force_voltage(1.8, limit=1e-3)
    rig.smu.switch(True)
    amps = rig.smu.current(up_to=1e-4)
    assert 1e-6 < amps.value < 1e-4, "the pin has a pull-down"
    difference = rig.smu.voltage() - rig.smu.forced()
    assert abs(difference.value) < difference.uncertainty
    with pytest.raises((Compliance, Overload)):
        rig.smu.current(up_to=1e-6)
    rig.smu.force_current(amps.value / 2, limit=3)
    assert rig.smu.voltage().value == pytest.approx(0.9, rel=0.02)
    rig.smu.force_current(1e-3, limit=1)
    with pytest.raises(Compliance):
        rig.smu.voltage()
    rig.smu.switch(False)
    rig.scanner.set_relays(())
    for volts, limit in ((5, 1), (30, 1e-7), (1, 0.5), (30, 0.1)):
        rig.smu.force_voltage(volts, limit=limit)


def scanner(rig):
    assert rig.scanner.resistance(IDENTITY, up_to=6e3).value == pytest.approx(1e3, rel=0.02)
    rig.power()
    for auto_zero, nplc in ((True, 1), (False, 0.2), (True, 10)):
        rig.scanner.auto_zero = auto_zero
        volts = rig.scanner.voltages({VIN: 5, 1: 0.1}, nplc=nplc)
        assert volts[VIN].value == pytest.approx(3.6, abs=0.03)
        assert volts[1].value == pytest.approx(0, abs=1e-3)
    with pytest.raises(Overload):
        rig.scanner.voltages({VIN: 1})
    rig.supply.switch("main", False)
    rig.wait(1)
    rig.scanner.set_relays({SMU_MAIN, 40})
    rig.smu.force_voltage(3, limit=0.1)
    rig.smu.switch(True)
    difference = rig.scanner.voltages({VIN: 5})[VIN] - rig.smu.forced()
    assert abs(difference.value) < difference.uncertainty * 1.5
    rig.smu.switch(False)


def dmm(rig):
    for nplc in (1, 10):
        volts = rig.dmm.voltage(up_to=0.3, nplc=nplc)
        assert abs(volts.value) < 2 * volts.uncertainty < 1e-4


def load(rig):
    rig.scanner.set_relays({LOAD_VOUT})
    rig.power()
    rig.load.set_current(0.2)
    rig.load.switch(True)
    volts = rig.scanner.voltages({LOAD_SHUNT: 1, VOUT: 5})
    assert volts[LOAD_SHUNT].value == pytest.approx(0.2, abs=0.01)
    for reading, true in (
        (rig.load.current(), volts[LOAD_SHUNT]),
        (rig.load.voltage(), volts[VOUT] - volts[LOAD_SHUNT]),
    ):
        assert reading.value == pytest.approx(true.value, abs=reading.uncertainty * 1.5)


def generator(rig):
    rig.power()
    rig.scanner.set_relays({SCOPE_PWM})
    rig.generator.switch(True)
    for frequency, duty, high in ((1e3, 0.25, 1.8), (2e4, 0.6, 3.6), (2e4, 0.1, 1.0)):
        assert rig.generator.pulse(frequency, duty, high=high) == pytest.approx(duty)
        volts = rig.scope.capture({4: Window(-1, 5)}, 10 / frequency)[4].volts
        assert np.mean(volts > high / 2) == pytest.approx(duty, abs=0.01)
        assert np.median(volts[volts > high / 2]) == pytest.approx(high, abs=0.25)
    rig.generator.hold(3.6)
    assert rig.scope.capture({4: Window(-1, 5)}, 1e-3)[4].volts == pytest.approx(3.6, abs=0.3)
    rig.generator.pulse(1e3, 0.5, high=1.8)


def scope(rig):
    rig.power()
    rig.scanner.set_relays({SCOPE_PWM})
    rig.generator.switch(True)
    windows, edge = {1: Window(0, 40), 4: Window(-1, 4)}, Trigger(4, 1.5)
    with pytest.raises(NoTrigger):
        rig.scope.capture(windows, 1e-3, trigger=edge, timeout=0.1)
    trace = rig.scope.capture(
        windows, 1e-3, trigger=edge, stimulus=lambda: rig.generator.hold(3), smooth=True
    )[4]
    assert len(trace.times) >= 1000
    assert trace.times[0] <= -0.99e-4 < 8.9e-4 <= trace.times[-1]
    assert trace.volts[trace.times < -1e-5] == pytest.approx(0, abs=trace.accuracy)
    assert trace.volts[trace.times > 1e-5] == pytest.approx(3, abs=trace.accuracy)
    assert (trace.clipped, trace.step) == (False, pytest.approx(5 / 200, rel=0.3))
    assert rig.scope.capture({4: Window(0, 1)}, 1e-3)[4].clipped
    rig.generator.pulse(1e4, 0.5, high=3)
    trace = rig.scope.capture(windows, 1e-3, trigger=Trigger(4, 1.5, rising=False))[4]
    assert np.interp([-2e-5, 2e-5], trace.times, trace.volts) == pytest.approx([3, 0], abs=0.3)


def thermal(rig):
    for celsius in (85, -40):
        rig.thermal.set_temperature(celsius)
        rig.wait(3600)
        reading = rig.thermal.temperature()
        assert reading.value == pytest.approx(celsius, abs=reading.uncertainty)


PROCEDURES = {f.__name__: f for f in (supply, smu, scanner, dmm, load, generator, scope, thermal)}
CASES = [(r, m) for r in PROCEDURES for m in catalogue.models(r) if m != "34970A"]


@pytest.mark.parametrize(("role", "name"), CASES)
def test_a_model_fills_its_role(role, name):
    with ExitStack() as stack:
        rig = Rig(stack, {role: name})
        PROCEDURES[role](rig)
        getattr(rig, role).off()
        assert not rig.sim.twins[role].rejected
        assert not rig.sim.damage
        assert name == "F4T" or not [on for on in rig.sim.outputs_on() if on.startswith(role)]


@pytest.mark.parametrize(("role", "name"), CASES)
def test_a_model_fills_its_role_over_a_bad_link(role, name):
    chance = random.Random(name)
    faults = [LinkFault.SPLIT, LinkFault.GARBLED, LinkFault.TRUNCATED, LinkFault.DROPPED]
    with ExitStack() as stack:
        rig = Rig(stack, {role: name}, timeout=0.5)
        getattr(rig, role)
        rig.sim.arm(role, chance.choice(faults), nth=chance.randint(1, 2))
        PROCEDURES[role](rig)
        assert rig.sim.struck
