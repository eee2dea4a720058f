"""A register file."""

from collections.abc import Mapping
from typing import NamedTuple


class Register(NamedTuple):
    reset: int
    writable: int = 0xFF
    """The bits that the bus can change."""


class Registers:
    """Indexing is the chip's own access, and `write` is the bus's."""

    def __init__(self, layout: Mapping[int, Register], unlisted: int = 0x00) -> None:
        self._layout = layout
        self._unlisted = unlisted
        self.reset()

    def reset(self) -> None:
        self._values = {address: register.reset for address, register in self._layout.items()}

    def __getitem__(self, address: int) -> int:
        return self._values.get(address, self._unlisted)

    def __setitem__(self, address: int, value: int) -> None:
        self._values[address] = value

    def write(self, address: int, value: int) -> None:
        if register := self._layout.get(address):
            kept = self._values[address] & ~register.writable
            self._values[address] = kept | value & register.writable

    def bit(self, address: int, bit: int) -> bool:
        return bool(self._values[address] >> bit & 1)

    def field(self, address: int, high: int, low: int) -> int:
        """Bits `high` to `low`, both included."""
        return self._values[address] >> low & (2 << high - low) - 1
