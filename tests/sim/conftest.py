import numpy as np
import pytest

from hil.sim.chips import find
from hil.sim.circuit import Circuit
from hil.sim.parts import make_part
from hil.sim.ports import GeneratorDrive, SmuDrive, SupplyDrive
from hil.sim.timeline import Timeline


class Rig(Circuit):
    """A chip on its board with ideal instruments, unpowered."""

    def __init__(self, chip, inject=None, seed=None, pwm_from_adapter=False):
        self.timeline = Timeline()
        super().__init__(self.timeline, pwm_from_adapter=pwm_from_adapter)
        self.model = find(chip)
        self.part = make_part(self.model, seed, 0, inject or {})
        self.fit(self.model)
        self.insert(self.part)

    @property
    def now(self):
        return self.timeline.now

    def wait(self, seconds):
        self.timeline.run_until(self.now + seconds)

    def supply(self, volts, rail="main", amps=3.0):
        self.drive_supply(rail, SupplyDrive(volts > 0, volts, amps))
        self.wait(0.5)

    def power_up(self, vin=3.6):
        self.supply(vin)
        self.supply(1.8, "logic")
        return self

    def enable(self, high, wait=0.1):
        self.drive_pins(int(high))
        self.wait(wait)

    def pwm(self, duty, frequency=0.0, wait=0.1):
        self.drive_generator(GeneratorDrive(1.8, 0.0, frequency, duty) if duty else None)
        self.wait(wait)

    def relay(self, *relays, closed=True, wait=0.1):
        for relay in relays:
            self.set_relay(relay, closed)
        self.wait(wait)

    def force(self, forces, level, limit, wait=0.1):
        self.drive_smu(SmuDrive(forces, level, limit))
        self.wait(wait)
        return self.smu()

    def smu(self):
        return self.smu_terminals(self.now)

    def volts(self, channel):
        return self.meter_volts(channel, self.now)

    def strings(self):
        return [self.volts(string + 1) / 10 for string in range(self.model.board.strings)]

    def trace(self, channel, seconds, points=20000):
        return self.scope_volts(channel, np.linspace(self.now - seconds, self.now, points))

    def switching_frequency(self):
        high = self.trace(2, 200e-6) > 0.8 * self.volts(11)
        edges = np.flatnonzero(high[1:] & ~high[:-1])
        return (len(edges) - 1) / ((edges[-1] - edges[0]) * 200e-6 / 19999)

    def supply_from_smu(self, volts):
        """Hand VIN to the SMU, with the probes lifted."""
        self.supply(0, "logic")
        self.supply(0)
        self.relay(17, 19)
        self.force("volts", volts, 1.0)


@pytest.fixture(scope="session")
def unpowered():
    return Rig


@pytest.fixture(scope="session")
def powered():
    """Makes a rig with its supplies up and every control pin low."""
    return lambda chip, inject=None, seed=None, vin=3.6: Rig(chip, inject, seed).power_up(vin)
