"""A chip's registers and their fields, by the names in its datasheet."""

from collections import defaultdict
from collections.abc import Mapping

from hil.bench.bus import Bus
from hil.chips.datasheet import Register


class Registers:
    def __init__(self, bus: Bus, table: Mapping[str, Register]) -> None:
        self._bus = bus
        self._table = table
        self._fields: dict[str, tuple[str, int, int]] = {}
        for name, register in table.items():
            for field, bits in register.fields.items():
                high, low = (bits, bits) if isinstance(bits, int) else bits
                self._fields[field] = name, low, (1 << high - low + 1) - 1

    def __contains__(self, field: str) -> bool:
        return field in self._fields

    def read(self, name: str) -> int:
        return self._bus.read(self._table[name].address)

    def write(self, name: str, value: int) -> None:
        self._bus.write(self._table[name].address, value)

    def get(self, field: str) -> int:
        name, shift, mask = self._fields[field]
        return self.read(name) >> shift & mask

    def set(self, **values: int) -> None:
        """Change these fields and no others: one write to each register, in the order given."""
        changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for field, value in values.items():
            name, shift, mask = self._fields[field]
            if not 0 <= value <= mask:
                raise ValueError(f"{field} holds 0 to {mask}, not {value}")
            changes[name].append((mask << shift, value << shift))
        for name, parts in changes.items():
            kept = self.read(name) & ~sum(mask for mask, _ in parts)
            self.write(name, kept | sum(bits for _, bits in parts))

    def raised(self, *names: str) -> frozenset[str]:
        """The fields of these registers that are not 0. Each register is read exactly once."""
        values = {name: self.read(name) for name in names}
        return frozenset(
            field
            for field, (name, shift, mask) in self._fields.items()
            if values.get(name, 0) >> shift & mask
        )
