"""Moves the chip and the network through time, from one event to the next.

Between events every signal is a straight line. A steady circuit is one line without end, and
costs nothing.
"""

import logging
import math

from hil.sim.chips.base import OFF, Chip, Demand, Drive
from hil.sim.circuit.history import History, Piece
from hil.sim.circuit.network import FLOWS, RAILS, Network, Point

ROOM_CELSIUS = 25.0
_THERMAL_LAG = 30.0
_THERMAL_STEP = 3.0
_MOST_REACTIONS = 12
_CALM_EVENTS = 300
"""More events than this with no outside cause are an oscillation. It is slowed down more and more,
so that an hour of it costs little."""

log = logging.getLogger("hil.sim")


class Engine:
    def __init__(self, network: Network, now: float) -> None:
        self.network = network
        self.history = History()
        self.chip: Chip | None = None
        self.damage: str | None = None
        self.holds_sda = False
        self.charges = dict.fromkeys((*RAILS, "smu", "VOUT"), 0.0)
        """Shared with `point`: replace it, never change it."""
        self.point: Point
        self._now = self._disturbed = self._ovp_since = now
        self._events = 0
        self._air = ROOM_CELSIUS, ROOM_CELSIUS, now
        self._ahead: tuple[Piece, Point] | None = None
        self._chip_event = math.inf
        self._ratings: list[tuple[str, float, float, str | None]] = []
        self._rated: Point | None = None
        self._demand = OFF
        self._agreed: tuple[object, ...] = ()
        """The chip and its conditions when its demand last stood."""
        self.change_board()
        self.resume()

    def change_board(self) -> None:
        board = self.network.wiring.board
        pins = (node for node, pin in board.pins.items() if pin.farads)
        self.charges = self.charges | dict.fromkeys(("VOUT", *pins), 0.0)
        aliases = {
            "SINK": [f"SINK{string}" for string in range(1, board.strings + 1)],
            "PWM": ["PWM", "PWM.low"],
        }
        self._ratings = [
            (signal, rating.low - 1e-6, rating.high + 1e-6, rating.above)
            for node, rating in board.ratings.items()
            for signal in aliases.get(node, [node])
        ]

    def celsius(self, when: float) -> float:
        air, start, since = self._air
        if start == air:
            return air
        behind = (start - air) * math.exp((since - when) / _THERMAL_LAG)
        return air + behind if abs(behind) > 0.005 else air

    def blow(self, celsius: float) -> None:
        self._air = celsius, self.celsius(self._now), self._now

    def destroy(self, how: str) -> None:
        if self.damage is None:
            self.damage = how
            log.error("%s", how)
        self.chip, self._demand = None, OFF

    def socket(self, chip: Chip | None) -> None:
        self.chip, self._demand, self.damage = chip, OFF, None
        self.holds_sda = False

    def catch_up(self, now: float) -> Piece:
        """Returns the piece that holds `now`."""
        while True:
            piece, last = self._ahead = self._ahead or self._plan()
            if piece.end > now:
                return piece
            self._now = piece.end
            self._events += 1
            self._arrive(last)
            self._check_ratings()
            self._react()

    def pause(self, now: float) -> None:
        """Stop at `now`, for a change from outside. `resume` must follow."""
        if now > self._now and (piece := self.catch_up(now)).end < math.inf and self._ahead:
            done = (now - piece.start) / (piece.end - piece.start)
            if (last := self._ahead[1]) is not self.point:
                self.charges = {
                    name: volts + (last.charges[name] - volts) * done
                    for name, volts in self.charges.items()
                }
                self._demand = self._demand_ahead(now)
        self._now = self._disturbed = now
        self._events = 0

    def resume(self) -> None:
        self._solve()
        self._react()

    def listen(self, now: float) -> Chip | None:
        """Bring the chip up to `now` for a bus access. `answer` must follow."""
        self.catch_up(now)
        if chip := self.chip:
            chip.now = now
            if chip.next_event() != self._chip_event:
                self.pause(now)
                self.resume()
        return self.chip

    def answer(self, chip: Chip, now: float) -> None:
        """Most accesses change nothing outside the chip, and then the plan stands."""
        watched = chip.watched
        chip.place(self.celsius(self._now), chip.supply)
        chip.react()
        unmoved = chip.next_event() == self._chip_event and chip.watched == watched
        if not (unmoved and chip.demand(now) == self._demand):
            self.pause(now)
            self._demand, self._agreed = self._demand_at(now), ()
            self.resume()

    def _demand_at(self, when: float) -> Demand:
        if not self.chip:
            return OFF
        self.chip.place(self.celsius(when), self.chip.supply)
        return self.chip.demand(when)

    def _demand_ahead(self, when: float) -> Demand:
        """Between two events, only ramps and the temperature move what the chip asks for."""
        chip = self.chip
        if chip and not chip.is_ramping(self._now) and chip.celsius == self.celsius(when):
            return self._demand
        return self._demand_at(when)

    def _solve(self) -> None:
        chip, self.network.sda = self.chip, None
        if self.holds_sda and chip and chip.address() is not None:
            self.network.sda = Drive(0.0, chip["sda_output_low"] / chip.sda_test_amps)
        self._arrive(self.network.solve_now(self.charges, self._demand, self.celsius(self._now)))

    def _arrive(self, point: Point) -> None:
        if point.stage.state != "ovp" or self.point.stage.state != "ovp":
            self._ovp_since = self._now
        self.point, self.charges, self._demand = point, point.charges, point.demand
        self._ahead = None

    def _react(self) -> None:
        """Most events, such as the next piece of a ramp, are nothing to the chip."""
        self._chip_event = math.inf
        if not (chip := self.chip):
            return
        values = self.point.values
        chip.now = self._now
        chip.place(self.celsius(self._now), round(values["VIN.source"], 1))
        conditions = chip, chip.celsius, chip.supply, self.point.stage.state
        if conditions != self._agreed or self._events > _CALM_EVENTS or chip.heeds(values):
            self._agree(chip)
        else:
            chip.seen.signals = values
        self._chip_event = chip.next_event()
        self._check_ratings()

    def _agree(self, chip: Chip) -> None:
        """Let the chip and the network answer each other until they agree."""
        self._agreed = ()
        for _ in range(_MOST_REACTIONS):
            chip.seen.signals, chip.boost_state = self.point.values, self.point.stage.state
            chip.react()
            demand = chip.demand(self._now)
            if demand == self._demand:
                self._agreed = chip, chip.celsius, chip.supply, chip.boost_state
                return
            self._demand = demand
            self._solve()

    def _check_ratings(self) -> None:
        if self.point is self._rated:
            return
        self._rated, values = self.point, self.point.values
        for signal, low, high, above in self._ratings if self.chip else ():
            volts = values[signal]
            if above:
                high += values[above]
            if not low <= volts <= high and self.chip:
                self.destroy(
                    f"The {self.chip.name} is destroyed: {signal.split('.')[0]} reached "
                    f"{volts:.3f} V, beyond its absolute maximum of "
                    f"{high if volts > high else low:.3f} V"
                    + (f" with {above} at {values[above]:.3f} V." if above else ".")
                )
                self._solve()

    def _plan(self) -> tuple[Piece, Point]:
        """The piece from here to the next event."""
        first, now = self.point, self._now
        seconds = first.seconds
        if seconds > _THERMAL_STEP and self.celsius(now) != self._air[0]:
            seconds = _THERMAL_STEP
        end = now + seconds
        if self.chip and self._chip_event < end:
            end = self._chip_event
        last, values = first, first.values
        if end < math.inf and (seconds < math.inf or (self.chip and self.chip.is_ramping(now))):
            end, last = self._first_crossing(end, self._point_at(end, seconds))
            values = last.values
            if _steps(first, last):
                values = values | {flow: first.values[flow] for flow in FLOWS}
        if self._events > _CALM_EVENTS:
            end = max(end, now + (now - self._disturbed) / 50)
        piece = Piece(now, end, first, values, self.network.wiring.board, self._ovp_since)
        self.history.add(piece)
        return piece, last

    def _point_at(self, when: float, planned: float = math.inf) -> Point:
        """`planned` restores a step that was too short to add to the time without rounding."""
        first = self.point
        seconds = planned if when == self._now + planned else when - self._now
        charges = dict(first.charges)
        for name, motion in first.motions.items():
            charges[name] = motion.after(seconds)
        stage = first.stage
        lowest = stage.vout - stage.fall * seconds
        reach = lowest if lowest > 0 else 0.0, stage.vout + stage.rise * seconds
        return self.network.solve(charges, reach, self._demand_ahead(when), self.celsius(when))

    def _first_crossing(self, end: float, last: Point) -> tuple[float, Point]:
        """Cut a piece short just after it crosses a level that the chip watches."""
        start, before = self._now, self.point
        for overshoot in (1e-5, 0.01, 0.1):
            share = self._crossing(before, last) + overshoot
            when = start + (end - start) * share
            if share >= 1 or when <= start:
                break
            point = self._point_at(when)
            if self._crossing(before, point) <= 1:
                return when, point
            start, before = when, point
        return end, last

    def _crossing(self, first: Point, last: Point) -> float:
        """How far along the first watched level is crossed; infinite if none is."""
        share, start, end = math.inf, first.values, last.values
        for signal, level in self.chip.watched if self.chip else ():
            if (start[signal] > level) != (end[signal] > level):
                share = min(share, (level - start[signal]) / (end[signal] - start[signal]))
        return share


def _steps(first: Point, last: Point) -> bool:
    """Whether the circuit's mode changes between the two."""
    return (
        first.stage.state != last.stage.state
        or first.values["SMU.limited"] != last.values["SMU.limited"]
        or first.values["main.limited"] != last.values["main.limited"]
        or first.motions.keys() != last.motions.keys()
    )
