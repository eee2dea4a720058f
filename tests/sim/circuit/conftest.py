import numpy as np
import pytest

from hil.sim.chips import find
from hil.sim.circuit import Circuit
from hil.sim.parts import make_part
from hil.sim.ports import SupplyDrive
from hil.sim.timeline import Timeline


class Rig(Circuit):
    """A KTZ8866 at its ports, with ideal instruments."""

    def __init__(self, inject=None, seed=None, pwm_from_adapter=False):
        self.timeline = Timeline()
        super().__init__(self.timeline, pwm_from_adapter=pwm_from_adapter)
        self.part = make_part(find("ktz8866"), seed, 0, inject or {})
        self.fit(find("ktz8866"))
        self.insert(self.part)

    @property
    def now(self):
        return self.timeline.now

    def wait(self, seconds):
        self.timeline.run_until(self.now + seconds)

    def supply(self, volts, rail="main", amps=3.0):
        self.drive_supply(rail, SupplyDrive(volts > 0, volts, amps))
        self.wait(0.5)

    def wake(self, vin=3.6):
        self.supply(vin)
        self.supply(1.8, "logic")
        self.drive_pins(1)
        self.wait(1e-3)
        return self

    def write(self, *pairs):
        for register, value in zip(pairs[::2], pairs[1::2], strict=True):
            assert self.i2c_target().i2c_address() == 0x11
            self.i2c_target().i2c_write(register, value)

    def read(self, register):
        assert self.i2c_target().i2c_address() == 0x11
        return self.i2c_target().i2c_read(register)

    def code(self, code):
        self.write(0x04, code & 7, 0x05, code >> 3)

    def light(self, code=2047):
        self.code(code)
        self.write(0x08, 0x7F)
        self.wait(0.1)
        return self

    def relay(self, *relays, closed=True, wait=0.1):
        for relay in relays:
            self.set_relay(relay, closed)
        self.wait(wait)

    def volts(self, channel):
        return self.meter_volts(channel, self.now)

    def strings(self):
        return [self.volts(channel) / 10 for channel in range(1, 7)]

    def smu(self):
        return self.smu_terminals(self.now)

    def trace(self, channel, seconds, points=20000):
        return self.scope_volts(channel, np.linspace(self.now - seconds, self.now, points))


@pytest.fixture
def rig():
    return Rig


@pytest.fixture
def awake():
    return Rig().wake()


@pytest.fixture
def lit(awake):
    return awake.light()
