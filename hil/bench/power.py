"""The supply rails: their order, their protection, and the drop in the leads."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Literal

from hil.bench.interlock import Interlock
from hil.bench.meter import Meter
from hil.bench.pace import Pace
from hil.bench.pins import Pins
from hil.bench.rack import Rack
from hil.bench.relays import Relays
from hil.chips.catalogue import Chip
from hil.errors import InputNotHeld
from instruments.errors import Compliance
from instruments.reading import Reading
from instruments.roles import Rail, Smu

NODES: dict[Rail, str] = {"main": "VIN", "aux": "AUX", "logic": "LOGIC"}
SMU_CHARGING = 0.02

_LOGIC_LIMIT = 0.1
_TRIMMED = 0.01
"""Volts: near enough to the wanted input."""
_WORST_LEADS = 0.6
_GLANCE = 0.02


class Power:
    def __init__(
        self,
        rack: Rack,
        chip: Chip,
        interlock: Interlock,
        pins: Pins,
        relays: Relays,
        meter: Meter,
        pace: Pace,
    ) -> None:
        self._pace = pace
        self._rack = rack
        self._chip = chip
        self._interlock = interlock
        self._pins = pins
        self._relays = relays
        self._meter = meter
        self._order: tuple[Rail, ...] = (*chip.board.supplies, "logic")
        self._on: set[Rail] = set()
        self._setpoints: dict[Rail, float] = {}
        self._smu_rail: Rail | None = None
        self._smu_limit = SMU_CHARGING
        self._logic_follows_vin = any(rating.above for rating in chip.datasheet.ratings.values())
        self._smu_on_aux = False
        """Whether the SMU is free to feed the auxiliary rail throughout, which saves a swap."""
        self.wanted = self.nominal(chip.nominal_vin)
        """The voltage that each rail should have at its pin."""

    @property
    def is_up(self) -> bool:
        return bool(self._on)

    @property
    def feeds(self) -> frozenset[str]:
        """The relay through which the SMU is feeding a rail, if it is."""
        return frozenset([f"smu_{self._smu_rail}"] if self._smu_rail else [])

    def nominal(self, vin: float) -> dict[Rail, float]:
        board = self._chip.board
        volts: dict[Rail, float] = {rail: feed.nominal for rail, feed in board.supplies.items()}
        return volts | {"main": vin, "logic": board.logic}

    def share_smu(self, rails: Collection[str]) -> None:
        """Name the rail that each of a part's tests gives the SMU to, or "" for any other use."""
        self._smu_on_aux = "aux" in rails and all(rails)

    def up(self, *, without: Rail | None = None) -> None:
        """Bring the rails up in the datasheet's order, the logic rail last."""
        self._rack.note_power()
        for rail in self._order:
            if rail not in self._on and rail != without:
                if rail == "logic":
                    # An input that has tripped or is shorted would leave it beyond its rating.
                    self.confirm()
                self._switch_on(rail)

    def down(self) -> None:
        """Switching off would hide a trip or a current limit, so the rails are confirmed first."""
        self.confirm()
        self.off()

    def off(self) -> None:
        """Control pins first, then the logic rail, then the inputs."""
        if not self._on:
            return
        self._pins.all_low()
        settled = False
        for rail in reversed(self._order):
            if rail in self._on:
                self._switch_off(rail)
                # The SMU discharges its own rail, so only the rail before it may still be falling.
                last = not self._on and (rail != self._smu_rail or not settled)
                settled = rail == "logic" and self._logic_follows_vin
                if last or settled:
                    self._rack.clock.sleep(self._rack.supply.fall_time)
        self._rack.note_power()

    def set(self, rail: Rail, volts: float) -> None:
        """Move one rail, and wait for it. If the rail is off, it will come up at this voltage."""
        if rail in self._on:
            before = self._setpoints[rail]
            self._send(rail, volts)
            self._settle(rail, before, volts)
        else:
            self._interlock.preview(rail, volts, self.wanted["main"])
        self.wanted[rail] = volts
        self._pins.logic = self.wanted["logic"]

    def restore(self, vin: float) -> None:
        """Put every rail back to its nominal voltage, with the main one at `vin`."""
        nominal = self.nominal(vin)
        # The logic rail may not exceed the input: it goes down first, or up last.
        rising = nominal["logic"] > self.wanted["logic"]
        for rail in self._order if rising else reversed(self._order):
            if nominal[rail] != (self._setpoints if rail in self._on else self.wanted)[rail]:
                self.set(rail, nominal[rail])
            self.wanted[rail] = nominal[rail]

    def trim(self) -> Reading:
        """Correct the main rail for the drop in the leads at the present load. Returns VIN."""
        if not self._rack.has("scanner"):
            self.confirm()
            return self._rack.supply.voltage("main")
        wanted = self.wanted["main"]
        for _ in range(4):
            vin = self._meter.glance_at(["VIN"])[0]
            before = self._setpoints["main"]
            corrected = before + wanted - vin.value
            if abs(corrected - before) <= max(_TRIMMED, self._pace.trimmed * wanted):
                return vin
            if abs(corrected - wanted) > _WORST_LEADS:
                break
            self._send("main", round(corrected, 3))
            self._settle("main", before, corrected)
        self.confirm()
        raise InputNotHeld(
            f"VIN reads {vin.value:.3f} V at the pin, not {wanted:g} V. "
            "Check the supply's leads and the scanner's channel 10."
        )

    def confirm(self, rails: Collection[Rail] | None = None) -> None:
        """Raise unless every rail that should be on, or each of these, is regulating."""
        for rail in self._order:
            if rail in self._on and rail != self._smu_rail and rail in (rails or self._order):
                state = self._rack.supply.state(rail)
                if state != "regulating":
                    what = "in its current limit" if state == "limiting" else state
                    raise Compliance(
                        f"The supply's {rail} rail is {what}, so the readings say nothing about "
                        "the part. Look for a short on the board, or a reset of the supply."
                    )

    @contextmanager
    def from_smu(
        self, rail: Literal["main", "aux"], *, limit: float = SMU_CHARGING
    ) -> Iterator[Smu]:
        """Power the board afresh, with the SMU on this rail and the probes lifted.

        The chip comes up disabled, and the board is left unpowered. If the SMU is at its limit,
        the logic rail stays down.
        """
        smu = self._rack.smu
        self.down()
        with self._relays.closed(f"smu_{rail}", "probes_off"):
            self._smu_rail, self._smu_limit = rail, limit
            self.up(without="logic")
            # A part that has pulled its input down needs its control pins to stay below it.
            if not self._smu_is_limiting():
                self._confirm_smu_feeds(rail)
                self.up()
            yield smu
            self.down()
            self._smu_rail = None

    def shut_down_from_smu(
        self, rail: Literal["main", "aux"], *, limit: float = SMU_CHARGING, logic: float = 0.0
    ) -> AbstractContextManager[Smu]:
        """As `from_smu`, but the chip need only be disabled. `logic`: a level for that rail."""
        if logic:
            self.down()
            self.set("logic", logic)
        return self.from_smu(rail, limit=limit)

    def _smu_is_limiting(self) -> bool:
        try:
            self._rack.smu.current(nplc=0.01)
        except Compliance:
            return True
        return False

    def _switch_on(self, rail: Rail) -> None:
        self._start(rail, wait=True)
        self._rack.clock.sleep(self._rack.supply.rise_time)

    def _start(self, rail: Rail, *, wait: bool) -> None:
        supply = self._rack.supply
        self._interlock.preview(rail, self.wanted[rail], self.wanted["main"])
        if rail != self._smu_rail:
            limit = (
                _LOGIC_LIMIT if rail == "logic" else self._chip.board.supplies[rail].current_limit
            )
            supply.protect(
                rail,
                overvoltage=min(self._interlock.ceiling(rail), supply.ceiling(rail) + 0.2),
                current=min(limit, supply.most_current(rail)),
            )
        self._send(rail, self.wanted[rail])
        self._on.add(rail)
        if rail == self._smu_rail:
            self._rack.smu.switch(True)
        else:
            (supply.switch if wait else supply.begin_switch)(rail, True)

    def _confirm_smu_feeds(self, rail: Rail) -> None:
        """Or a stuck relay would pass for a chip that draws nothing."""
        node, wanted = NODES[rail], self.wanted[rail]
        found = self._meter.volts(node, nplc=_GLANCE).value
        if abs(found - wanted) > 0.1 * wanted:
            raise Compliance(
                f"{node} reads {found:.2f} V with the SMU at {wanted:g} V. Check relay smu_{rail}."
            )

    def _switch_off(self, rail: Rail) -> None:
        if rail == self._smu_rail:
            # Off is an open circuit, which would leave the input capacitor charged.
            self._rack.smu.force_voltage(0.0, limit=self._smu_limit)
            self._rack.clock.sleep(self._rack.supply.rise_time)
            self._rack.smu.switch(False)
        else:
            self._rack.supply.switch(rail, False)
        self._on.discard(rail)
        self._interlock.release(rail)

    def _send(self, rail: Rail, volts: float) -> None:
        self._interlock.admit(rail, volts)
        if rail == self._smu_rail:
            self._rack.smu.force_voltage(volts, limit=self._smu_limit)
        else:
            self._rack.supply.set_voltage(rail, volts)
        self._setpoints[rail] = volts

    def _settle(self, rail: Rail, before: float, after: float) -> None:
        supply = self._rack.supply
        # A supply cannot sink current, so even a small step down waits for a share of a full fall.
        falling = after < before and rail != self._smu_rail
        share = min(4 * (before - after) / before, 1.0) if falling else 0.0
        self._rack.clock.sleep(max(supply.rise_time, share * supply.fall_time))
