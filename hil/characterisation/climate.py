"""The part's temperature: reaching it, soaking at it, and coming back to be handled."""

from collections.abc import Callable

from hil.bench.rack import Rack
from hil.session import ROOM
from instruments.errors import BenchError

WINDOW = 1.0
"""Kelvin: the part is at its temperature once it has stayed this near for the whole soak."""
DRIFT = 3.0
"""Kelvin: any further off between two tests, and it is brought back first."""
HANDLING = (20.0, 35.0)
"""Above a laboratory's dew point, and cool to the touch."""
_POLL = 2.0
_PATIENCE, _SLOWEST_RATE = 600.0, 1 / 60
"""The deadline is ten minutes, and a minute for each kelvin: a large chamber manages that."""


def can_be_handled(celsius: float) -> bool:
    return HANDLING[0] <= celsius <= HANDLING[1]


class Climate:
    """On a bench with no thermal instrument, the part is taken to be at room temperature."""

    def __init__(self, rack: Rack, soak: float, watch: Callable[[float], None]) -> None:
        """`watch` is given each reading of a wait."""
        self._rack = rack
        self._soak = soak
        self._watch = watch
        self._present = rack.has("thermal")
        self._soaked_at: float | None = None
        self.last_reading = ROOM

    def holds(self, celsius: float) -> bool:
        if not self._present:
            return True
        return self._soaked_at == celsius and abs(self._read() - celsius) <= DRIFT

    def reach(self, celsius: float) -> None:
        if self._present:
            self._wait(celsius, lambda now: abs(now - celsius) <= WINDOW, self._soak)
            self._soaked_at = celsius

    def release(self) -> None:
        """Return when the part may be changed, with the air off and the head raised."""
        if self._present:
            if not can_be_handled(self._read()):
                self._wait(ROOM, can_be_handled, 0.0)
            self._soaked_at = None
            self._rack.thermal.off()

    def _wait(self, celsius: float, there: Callable[[float], bool], soak: float) -> None:
        clock = self._rack.clock
        allowed = _PATIENCE + abs(self._read() - celsius) / _SLOWEST_RATE
        self._soaked_at = None
        self._rack.thermal.set_temperature(celsius)
        began = clock.now()
        arrived: float | None = None
        while True:
            reading, now = self._read(), clock.now()
            self._watch(reading)
            if there(reading):
                arrived = now if arrived is None else arrived
                if now - arrived >= soak:
                    return
            elif now - began > allowed:
                raise BenchError(
                    f"The part is at {reading:.1f} °C, and has not settled at {celsius:g} °C in "
                    f"{(now - began) / 60:.0f} min. Check the thermal instrument and its sensor."
                )
            else:
                arrived = None
            clock.sleep(max(_POLL, soak / 100))

    def _read(self) -> float:
        self.last_reading = self._rack.thermal.temperature().value
        return self.last_reading
