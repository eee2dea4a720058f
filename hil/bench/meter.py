"""Voltages and currents, from the scanner or, for one string, a DMM."""

from collections.abc import Iterable, Mapping

from hil.bench.foresight import Foresight
from hil.bench.pace import Pace
from hil.bench.rack import Rack
from hil.chips.board import INPUT_SHUNT, LOAD_SHUNT
from hil.chips.catalogue import Chip
from hil.errors import MissingInstrument
from instruments.errors import BenchError, Overload
from instruments.reading import Reading

_ANY_PIN = 100.0
_ANY_SHUNT = 10.0


class Meter:
    def __init__(self, rack: Rack, chip: Chip, pace: Pace) -> None:
        self._pace = pace
        self._rack = rack
        self._chip = chip
        foresees = pace.foresees and rack.has("scanner")
        self.foresight = Foresight(rack.scanner if foresees else None)
        shunts = rack.file.shunts_of(chip.key)
        strings = shunts.strings or (10.0,) * chip.board.strings
        self._shunts = {
            string: Reading.within(ohms, ohms * shunts.tolerance / 100)
            for string, ohms in enumerate(strings, 1)
        }
        self._shunts[INPUT_SHUNT] = Reading.within(shunts.input, shunts.input * 1e-3)
        self._shunts[LOAD_SHUNT] = Reading.within(shunts.load, shunts.load * 1e-3)

    def shunt(self, string: int) -> Reading:
        return self._shunts[string]

    def volts(self, node: str, *, up_to: float | None = None, nplc: float = 1.0) -> Reading:
        """A pin's voltage. With no `up_to`, on the range that holds the pin's rating."""
        channel = self._channel(node)
        up_to = self._rated(node) if up_to is None else up_to
        return self._scan({channel: up_to}, nplc, _ANY_PIN)[channel]

    def glance_at(self, nodes: Iterable[str]) -> list[Reading]:
        """These pins' voltages in one scan, as roughly as the pace allows."""
        ranges = {self._channel(node): self._rated(node) for node in nodes}
        return list(self._scan(ranges, self._pace.glance, _ANY_PIN).values())

    def glance(self, *strings: int) -> dict[int, Reading]:
        """String currents that are good enough to tell lit from dark, unless they are pulsed."""
        return self.string_currents(*strings, nplc=self._pace.glance)

    def string_currents(
        self, *strings: int, up_to: float = 0.09, nplc: float = 1.0
    ) -> dict[int, Reading]:
        """The mean current of these strings, or of all that the bench can read."""
        reachable = self._chip.board.strings if self._rack.has("scanner") else 1
        return self._currents(strings or tuple(range(1, reachable + 1)), up_to, nplc)

    def input_current(self, *, up_to: float = 1.9, nplc: float = 1.0) -> Reading:
        """From the supply's main rail. Good to about 0.1 mA; below that, use the SMU."""
        return self._currents((INPUT_SHUNT,), up_to, nplc)[INPUT_SHUNT]

    def load_current(self, *, nplc: float = 1.0) -> Reading:
        return abs(self._currents((LOAD_SHUNT,), 0.9, nplc)[LOAD_SHUNT])

    def _channel(self, node: str) -> int:
        nodes = self._chip.board.all_nodes
        if node not in nodes:
            raise BenchError(f"This board has no node `{node}`; it has {', '.join(nodes)}.")
        return nodes[node]

    def _rated(self, node: str) -> float:
        supply = self._chip.board.supplies["main"].pin
        rating = self._chip.datasheet.ratings.get(supply if node == "VIN" else node)
        return max(rating.max, -rating.min) if rating and not rating.above else 10.0

    def _currents(self, channels: tuple[int, ...], up_to: float, nplc: float) -> dict[int, Reading]:
        ranges = {channel: up_to * self._shunts[channel].value for channel in channels}
        volts = self._scan(ranges, nplc, _ANY_SHUNT)
        return {channel: volts[channel] / self._shunts[channel] for channel in channels}

    def _scan(self, up_to: Mapping[int, float], nplc: float, widest: float) -> dict[int, Reading]:
        try:
            return self._read(up_to, nplc)
        except Overload:
            # A bad part may be far from what was expected, and still deserves its number.
            return self._read(dict.fromkeys(up_to, widest), nplc)

    def _read(self, up_to: Mapping[int, float], nplc: float) -> dict[int, Reading]:
        self.foresight.scanning(up_to, nplc)
        if self._rack.has("scanner") or set(up_to) != {1}:
            return self._rack.scanner.voltages(up_to, nplc=nplc)
        if not self._rack.has("dmm"):
            raise MissingInstrument("scanner or dmm")
        return {1: self._rack.dmm.voltage(up_to=up_to[1], nplc=nplc)}
