"""The chip's I2C bus."""

from contextlib import AbstractContextManager

from hil.bench.interlock import Interlock
from hil.bench.rack import Rack
from hil.chips.datasheet import Datasheet
from instruments.adapter import BusTiming
from instruments.errors import BenchError


class Bus:
    def __init__(
        self, rack: Rack, interlock: Interlock, datasheet: Datasheet, address: int | None
    ) -> None:
        self._rack = rack
        self._interlock = interlock
        self._read_once = {r.address for r in datasheet.registers.values() if r.clears_on_read}
        self._address = address

    @property
    def address(self) -> int:
        if self._address is None:
            raise BenchError("This chip has no I2C interface.")
        return self._address

    def read(self, register: int) -> int:
        repeatable = register not in self._read_once
        return self._rack.adapter.read(self.address, register, repeatable=repeatable)

    def read_burst(self, register: int, count: int) -> bytes:
        """Consecutive registers in one transfer. None of them may clear when read."""
        return self._rack.adapter.read_burst(self.address, register, count)

    def write(self, register: int, value: int, *, repeatable: bool = True) -> None:
        self._interlock.admit_write(register, value)
        self._rack.adapter.write(self.address, register, value, repeatable=repeatable)

    def timed_write(self, register: int, value: int, timing: BusTiming) -> bool:
        """Whether the chip acknowledged."""
        self._interlock.admit_write(register, value)
        return self._rack.adapter.timed_write(self.address, register, value, timing)

    def timed_read(self, register: int, timing: BusTiming) -> int | None:
        """None if the chip did not acknowledge."""
        return self._rack.adapter.timed_read(self.address, register, timing)

    def holding_ack(self) -> AbstractContextManager[None]:
        """Stop the clock while the chip holds SDA low."""
        return self._rack.adapter.holding_ack(self.address)

    def answers(self, address: int | None = None) -> bool:
        return self._rack.adapter.answers(self.address if address is None else address)
