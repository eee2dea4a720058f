"""The chip as the I2C bus sees it."""

import math
from collections.abc import Mapping

from hil.sim.chips.base import Chip
from hil.sim.circuit.engine import Engine
from hil.sim.timeline import Timeline


class Target:
    def __init__(self, chip: Chip, engine: Engine, timeline: Timeline) -> None:
        self.auto_increment = chip.auto_increment
        self._chip = chip
        self._engine = engine
        self._timeline = timeline
        self._needs = [name for name in chip.parameters if name.startswith("i2c_")]
        self._known: tuple[tuple[float, float], Mapping[str, float]] | None = None

    def i2c_address(self) -> int | None:
        chip, now = self._chip, self._timeline.now
        if self._engine.listen(now) is not chip or (address := chip.address()) is None:
            return None
        wiring = self._engine.network.wiring
        if not wiring.closed.isdisjoint(("smu_sda", "smu_scl")):
            return None
        high = self._engine.history.mean("LOGIC", now, now)
        low = 0.0
        if "smu_bus_low" in wiring.closed:
            low = wiring.smu.level if wiring.smu and wiring.smu.forces == "volts" else math.inf
        for rising, falling in (chip.thresholds("SDA"), chip.thresholds("SCL")):
            if high <= rising or low > falling:
                return None
        return address

    def i2c_needs(self) -> Mapping[str, float]:
        chip = self._chip
        conditions = chip.celsius, chip.supply
        if not self._known or self._known[0] != conditions:
            self._known = conditions, {name[4:]: chip[name] for name in self._needs}
        return self._known[1]

    def i2c_write(self, register: int, value: int) -> None:
        if self._engine.listen(self._timeline.now) is self._chip:
            self._chip.write(register, value)
            self._engine.answer(self._chip, self._timeline.now)

    def i2c_read(self, register: int) -> int:
        if self._engine.listen(self._timeline.now) is not self._chip:
            return 0xFF
        value = self._chip.read(register)
        if register in self._chip.cleared_by_reading:
            self._engine.answer(self._chip, self._timeline.now)
        return value
