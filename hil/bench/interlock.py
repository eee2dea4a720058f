"""Refuses any setting that would take a pin beyond its absolute maximum."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from hil.errors import InterlockError

if TYPE_CHECKING:
    from hil.chips.catalogue import Chip
    from hil.chips.driver import Driver

MAX_LOAD = 1.0
"""Amperes: the rating of the relays and the load's shunt."""
_SINK_HEADROOM = 1.0
_RATED_AS = {"SINK1": "SINK", "BUS_LOW": "SDA"}


class Interlock:
    """Knows what every source is set to, and is asked before any of them changes."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._board = chip.board
        self._levels: dict[str, tuple[float, float]] = {}
        self._smu_node = ""
        self._string_open = False
        self.driver: Driver | None = None

    def admit(self, source: str, *volts: float, node: str = "") -> None:
        """A rail, `pwm`, or the `smu` at `node` is about to give these voltages."""
        if not all(map(math.isfinite, volts)):
            raise InterlockError(f"Refused {volts} V from {source}: not a voltage.")
        levels = self._levels | {source: (min(volts), max(volts))}
        smu_node = node or self._smu_node
        main = self._board.supplies["main"].pin
        vin = levels.get("main", (0.0, 0.0))[0]
        for name, span in levels.items():
            for pin, level in self._pins(name, span, smu_node):
                self._within_rating(pin, level, {main: vin})
        if source == "main" and 0 < vin < self._chip.datasheet.operating.vin[0]:
            self._refuse_while_open("a dip of the input")
        if source in ("aux", "logic") and min(volts) < self._levels.get(source, (0.0, 0.0))[0]:
            self._refuse_while_open(f"to lower the {source} rail")
        if source == "smu" and smu_node == self._board.enable_pin:
            self.admit_enable()
        self._levels, self._smu_node = levels, smu_node

    def preview(self, rail: str, volts: float, vin: float) -> None:
        """Refuse now what could not be admitted once the main rail is at `vin`."""
        for pin, level in self._pins(rail, (volts, volts), ""):
            self._within_rating(pin, level, {self._board.supplies["main"].pin: vin})

    def release(self, source: str) -> None:
        self._levels.pop(source, None)

    def ceiling(self, source: str) -> float:
        """The most that a rail may ever give, for the supply's own OVP."""
        vin = {self._board.supplies["main"].pin: self._chip.datasheet.operating.vin[1]}
        return min(self._span(pin, vin)[1] for pin, _ in self._pins(source, (0.0, 0.0), ""))

    def admit_load(self, amps: float) -> None:
        if not 0 <= amps <= MAX_LOAD:
            raise InterlockError(f"Refused a load of {amps:g} A: the board takes {MAX_LOAD:g} A.")

    def admit_relays(self, before: Collection[str], after: Collection[str]) -> None:
        for instrument in ("smu_", "load_", "scope_"):
            if len(joined := sorted(name for name in after if name.startswith(instrument))) > 1:
                raise InterlockError(f"Refused to close {' and '.join(joined)}: they would short.")
        moving = set(before) ^ set(after)
        for rail in ("main", "aux"):
            if f"smu_{rail}" in moving and rail in self._levels:
                raise InterlockError(f"Refused to move smu_{rail} while the {rail} rail is on.")
        # An SMU in series is an open string for as long as its output is off.
        opens = {name for name in after if name.startswith("open_") or name == "smu_series"}
        risky = self._board.ovp_exceeds_rating and opens & moving
        if risky and not (self.driver and self.driver.tolerates_open_string()):
            raise InterlockError(
                f"Refused to open a string: at its present OVP setting the {self._chip.name} "
                "could drive VOUT beyond its absolute maximum. Select a lower threshold first."
            )
        self._string_open = bool(opens)

    def admit_enable(self) -> None:
        self._refuse_while_open("to enable the chip")

    def admit_write(self, register: int, value: int) -> None:
        if self._string_open and self.driver and self.driver.may_raise_ovp(register, value):
            self._refuse_while_open(f"0x{value:02X} to register 0x{register:02X}")

    def _refuse_while_open(self, what: str) -> None:
        if self._string_open and self._board.ovp_exceeds_rating:
            raise InterlockError(
                f"Refused {what} while a string is open: the {self._chip.name} could return to "
                "an OVP setting beyond its absolute maximum. Close the string first."
            )

    def _pins(
        self, source: str, span: tuple[float, float], smu_node: str
    ) -> Iterator[tuple[str, float]]:
        board = self._board
        if source == "smu" and smu_node == "SERIES":
            yield "SINK", max(_SINK_HEADROOM - span[0], 0.0)
            return
        if source == "logic":
            pins = [*board.pins, "PWM", *(("SCL", "SDA") if board.i2c_address is not None else ())]
        elif source in ("main", "aux"):
            pins = [feed.pin for rail, feed in board.supplies.items() if rail == source]
        else:
            pins = ["PWM" if source == "pwm" else _RATED_AS.get(smu_node, smu_node)]
        yield from ((pin, level) for pin in pins for level in span)

    def _span(self, pin: str, supplies: dict[str, float]) -> tuple[float, float]:
        rating = self._chip.datasheet.ratings.get(pin)
        if rating is None:
            raise InterlockError(
                f"Refused to drive {pin}: the datasheet file has no rating for it."
            )
        return rating.min, rating.max + supplies.get(rating.above, 0.0)

    def _within_rating(self, pin: str, volts: float, supplies: dict[str, float]) -> None:
        low, high = self._span(pin, supplies)
        if not low <= volts <= high + 1e-9:
            above = self._chip.datasheet.ratings[pin].above
            given = f" with {above} at {supplies.get(above, 0.0):g} V" if above else ""
            raise InterlockError(
                f"Refused {volts:g} V on {pin}: the {self._chip.name}'s absolute maximum is "
                f"{low:g} to {high:g} V{given}."
            )
