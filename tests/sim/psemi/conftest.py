import numpy as np
import pytest

from hil.sim.chips import find
from hil.sim.circuit import Circuit
from hil.sim.parts import make_part
from hil.sim.ports import GeneratorDrive, SmuDrive, SupplyDrive
from hil.sim.timeline import Timeline


class Pumped(Circuit):
    """A pSemi part at its ports, with its supplies up and EN low. `values` sets parameters."""

    def __init__(self, inject=None, seed=None, **values):
        self.timeline = Timeline()
        super().__init__(self.timeline, pwm_from_adapter=False)
        inject = (inject or {}) | {f"set.{name}": value for name, value in values.items()}
        self.fit(find(self.name))
        self.insert(make_part(find(self.name), seed, 0, inject))
        self.supply(main=self.vin, aux=self.aux, logic=1.8)

    def wait(self, seconds):
        self.timeline.run_until(self.timeline.now + seconds)

    def supply(self, **rails):
        for rail, volts in rails.items():
            self.drive_supply(rail, SupplyDrive(volts > 0, volts, 3.0))
        self.wait(0.6)

    def enable(self):
        self.drive_pins(0)
        self.wait(0.01)
        self.drive_pins(1)
        self.wait(0.001)
        return self

    def address(self):
        target = self.i2c_target()
        return target and target.i2c_address()

    def write(self, *pairs, wait=0.05):
        for register, value in zip(pairs[::2], pairs[1::2], strict=True):
            assert self.address()
            self.i2c_target().i2c_write(register, value)
        self.wait(wait)

    def read(self, register):
        assert self.address()
        return self.i2c_target().i2c_read(register)

    def code(self, code, wait=0.05):
        self.write(self.low_byte, code << 4 & 0xF0, self.low_byte + 1, code >> 4, wait=wait)

    def light(self, code=4095):
        """20 mA full scale, analogue, from the register."""
        self.enable().write(*self.analogue, wait=0)
        self.code(code)
        return self

    def relay(self, *relays, closed=True):
        for relay in relays:
            self.set_relay(relay, closed)
        self.wait(0.1)

    def pwm(self, duty, frequency=0.0, high=1.8):
        self.drive_generator(GeneratorDrive(high, 0.0, frequency, duty))
        self.wait(0.05)

    def force(self, volts, limit=0.1):
        self.drive_smu(SmuDrive("volts", volts, limit))
        self.wait(0.1)
        return self.smu_terminals(self.timeline.now).amps

    def load(self, amps):
        self.relay(27)
        self.drive_load(amps)
        self.wait(0.1)

    def volts(self, channel):
        return self.meter_volts(channel, self.timeline.now)

    def amps(self, seconds=0.02):
        """Each string's mean over the time to come."""
        since = self.timeline.now
        self.wait(seconds)
        return [self.meter_volts(string + 1, since) / 10 for string in range(self.strings)]

    def trace(self, channel, seconds):
        return self.scope_volts(channel, self.timeline.now - np.linspace(seconds, 0, 20001))

    def frequency(self, channel, level):
        first = self.scope_edge(channel, level, True, self.timeline.now - 5e-3)
        return 1 / (self.scope_edge(channel, level, True, first + 1e-8) - first)

    def flags(self):
        """Reads each status register once."""
        return {
            name
            for register, names in self.status.items()
            for value in [self.read(register)]
            for bit, name in enumerate(names.split())
            if value >> bit & 1 and name != "-"
        }


class Pe(Pumped):
    name, vin, aux, strings, low_byte, leden = "pe23108", 12.0, 3.3, 8, 0x05, 0x04
    analogue, by_pwm = (0x09, 0x40), (0x09, 0x00)
    low_ovp, low_ovp_volts = (0x00, 0xC6), 36.25
    standby, reset = (0x08, 0x80), (0x08, 0x40)
    status = {
        0x0E: "short timeout tsd ocp vx_uv vx_ov ovp secondary",
        0x0F: "open - done",
    }


class Arc(Pumped):
    name, vin, aux, strings, low_byte, leden = "arc2c0608", 7.4, 1.8, 6, 0x07, 0x06
    analogue, by_pwm = (0x05, 0x15, 0x06, 0x3F), (0x05, 0x11)
    low_ovp, low_ovp_volts = (0x00, 0x04), 24.0
    standby, reset = (0x00, 0x80), (0x00, 0x40)
    status = {
        0x02: "timeout tsd ocp cap_ovp vx_uv vx_ov ovp secondary",
        0x03: "short open",
    }


@pytest.fixture
def pe():
    return Pe


@pytest.fixture
def arc():
    return Arc


@pytest.fixture(params=[Pe, Arc], ids=["pe23108", "arc2c0608"])
def either(request):
    return request.param
