"""The rails of a production line: read until they have moved, and moved only if they must."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

from hil.bench.power import NODES, SMU_CHARGING, Power
from instruments.errors import BenchError, Compliance
from instruments.roles import Rail, Smu

_DOWN = 0.3
"""Volts: what any pin may have with the supplies at 0 V."""
_UP = 0.05
"""How near a rail must be to its level, as a share of it."""
_LATENCY = 0.15
"""How long a supply may take to act on a command."""


class WatchedPower(Power):
    """Needs the scanner. A board without bleed resistors is only slower."""

    def up(self, *, without: Rail | None = None) -> None:
        self._rack.note_power()
        if self._smu_on_aux and not self._on and not self._smu_rail and without != "aux":
            self._relays.close("smu_aux")
            self._smu_rail, self._smu_limit = "aux", self._chip.board.supplies["aux"].current_limit
        if late := self._raise([rail for rail in self._order if rail != without]):
            self._refuse(late)

    def off(self) -> None:
        if not self._on:
            return
        rails = self._lower(self._order)
        self._relays.begin(self._relays.now_closed - {*self.feeds, "probes_off"})
        self._smu_rail = None
        self._finish(rails)
        self._relays.settle()
        self._require_down(rails)
        self._rack.scanner.check()
        self._rack.note_power()

    def confirm(self, rails: Collection[Rail] | None = None) -> None:
        super().confirm(rails)
        if self._smu_rail:
            self._rack.confirm(["smu"])

    @contextmanager
    def shut_down_from_smu(
        self, rail: Literal["main", "aux"], *, limit: float = SMU_CHARGING, logic: float = 0.0
    ) -> Iterator[Smu]:
        """The other rails stay up unless a rating forbids it."""
        smu = self._rack.smu
        if rail == self._smu_rail and not logic:
            self._pins.all_low()
            usual, self._smu_limit = self._smu_limit, limit
            self._send(rail, self.wanted[rail])
            yield smu  # The probes load the main rail alone.
            self._smu_limit = usual
            self._send(rail, self.wanted[rail])
            return
        moving = {rail, self._smu_rail or rail}
        if logic or self._logic_follows_vin:
            moving.add("logic")
        self.confirm(moving)
        lowered = self._lower(moving)
        # A rail that has begun to sag is off, and cannot pass for the SMU's if the relay sticks.
        if self._watch([rail], self._has_sagged, self._rack.supply.fall_time):
            self._finish(lowered)
        if logic:
            self.set("logic", logic)
            if self._logic_follows_vin:  # It has been read to be down.
                self._rack.supply.preset_voltage("logic", logic)
        self._relays.set((self._relays.now_closed - self.feeds) | {f"smu_{rail}", "probes_off"})
        self._smu_rail, self._smu_limit = rail, limit
        # A part that pulls its input down is measured as it is, and the logic rail not raised.
        late = self._raise(self._order)
        if late and not (late == rail and self._smu_is_limiting()):
            self._refuse(late)
        yield smu
        self.down()

    def _raise(self, rails: Sequence[Rail]) -> Rail | None:
        """Start them in turn, the logic rail only once the rest are up if its rating needs that.

        Returns one that has not come up.
        """

        def is_up(rail: Rail, volts: float) -> bool:
            return abs(volts - self.wanted[rail]) < _UP * self.wanted[rail]

        rising = [rail for rail in rails if rail not in self._on]
        waiting = [rail for rail in rising if rail == "logic" and self._logic_follows_vin]
        for group in ([rail for rail in rising if rail not in waiting], waiting):
            for rail in group:
                self._start(rail, wait=False)
            if late := self._watch(group, is_up, self._rack.supply.rise_time):
                return late
        return None

    def _refuse(self, rail: Rail) -> None:
        if rail == self._smu_rail:
            self._rack.smu.current(nplc=0.01)
        self._rack.supply.check()
        self.confirm()
        relay = "" if rail == "logic" else f", relay smu_{rail}"
        raise Compliance(
            f"{NODES[rail]} has not reached {self.wanted[rail]:g} V. "
            f"Check the leads{relay} and the scanner's channel for it."
        )

    def _lower(self, rails: Collection[Rail]) -> list[Rail]:
        """Set them falling, the last to rise first. Returns those that were on."""
        self._pins.all_low()
        lowered = [rail for rail in reversed(self._order) if rail in rails and rail in self._on]
        for rail in lowered:
            if rail == self._smu_rail:
                # Off is an open circuit, which would leave the input capacitor charged.
                self._rack.smu.force_voltage(0.0, limit=self._smu_limit)
                self._fall([rail])
                self._rack.smu.switch(False)
            else:
                self._rack.supply.begin_switch(rail, False)
            if rail == "logic" and self._logic_follows_vin:
                # The next part's level. Never a higher one: the output is not yet known to be off.
                nominal = min(self._chip.board.logic, self._setpoints[rail])
                self._rack.supply.preset_voltage(rail, nominal)
                self._finish([rail])
                self._require_down([rail])
            self._on.discard(rail)
            self._interlock.release(rail)
        return lowered

    def _require_down(self, rails: Sequence[Rail]) -> None:
        if late := self._fall(rails):
            raise BenchError(
                f"{NODES[late]} is still above {_DOWN:g} V with its supply off. Leave the part in "
                "the socket, and check the supply's leads."
            )

    def _finish(self, rails: Collection[Rail]) -> None:
        """Return once the supply has switched these off, though a link fault lost the command."""
        self._rack.supply.check()
        for rail in rails:
            self._rack.supply.switch(rail, False)

    def _has_sagged(self, rail: Rail, volts: float) -> bool:
        return volts < (1 - 2 * _UP) * self._setpoints[rail]

    def _fall(self, rails: Sequence[Rail]) -> Rail | None:
        return self._watch(rails, lambda _, volts: volts < _DOWN, self._rack.supply.fall_time)

    def _watch(
        self, rails: Sequence[Rail], there: Callable[[Rail, float], bool], seconds: float
    ) -> Rail | None:
        """Read until all are there. Returns one that is not, when the time is up."""
        clock, nodes = self._rack.clock, [NODES[rail] for rail in rails]
        deadline = clock.now() + seconds + _LATENCY * len(self._order)
        while rails:
            readings = zip(rails, self._meter.glance_at(nodes), strict=True)
            late = next((rail for rail, volts in readings if not there(rail, volts.value)), None)
            if not late or clock.now() > deadline:
                return late
        return None
