"""The chip's control pins: the adapter's outputs, and the generator on PWM."""

from collections.abc import Collection, Sequence

from hil.bench.interlock import Interlock
from hil.bench.rack import Rack
from hil.chips.board import PWM_JUMPER, Board
from instruments.adapter import PULSE_OVERSHOOT
from instruments.errors import BenchError

EN_READ_BACK = 3


class Pins:
    def __init__(self, rack: Rack, interlock: Interlock, board: Board) -> None:
        self._rack = rack
        self._interlock = interlock
        self._board = board
        self._high: set[str] = set()
        self._generating = self._unconfirmed = False
        self.logic = board.logic
        """The high level: that of the logic rail."""

    def is_high(self, name: str) -> bool:
        """Whether the pin was last set high, or left pulsing."""
        return name in self._high

    def set(self, name: str, high: bool) -> None:
        if name == "PWM" and self._rack.has("generator"):
            if high or self._generating:
                self.pwm_level(self.logic if high else 0.0)
            return
        self._admit(name, high)
        self._rack.adapter.set_pin(self._number(name), high)
        self._note(name, high)

    def pulses(
        self, name: str, steps: Sequence[tuple[bool, float]], *, sample_after: Collection[int] = ()
    ) -> list[bool]:
        """One timed burst of (level, seconds). Returns EN's level at the end of the given steps."""
        if name == "PWM" and self._rack.has("generator"):
            raise BenchError("PWM is wired to the generator, which cannot send a burst of pulses.")
        self._admit(name, any(level for level, _ in steps))
        sense = EN_READ_BACK if sample_after else None
        number = self._number(name)
        seen = self._rack.adapter.pulses(number, steps, sense=sense, sample_after=sample_after)
        self._note(name, steps[-1][0])
        return seen

    def enable_and_poll(self, seconds: float, address: int) -> bool:
        """Raise the enable pin. Returns whether the chip answers a call begun within `seconds`."""
        name = self._board.enable_pin
        self._admit(name, True)
        self._note(name, True)
        wait = seconds - 2 * PULSE_OVERSHOOT
        return self._rack.adapter.answers_after(self._number(name), wait, address)

    def pwm(
        self, frequency: float, duty: float, *, high: float | None = None, low: float = 0.0
    ) -> float:
        """Pulse the PWM pin. Returns the duty that the generator really gives."""
        high = self.logic if high is None else high
        if duty in (0, 1):
            self.pwm_level(high if duty else low)
            return duty
        generator = self._rack.generator
        self._interlock.admit("pwm", low, high)
        actual = generator.pulse(frequency, duty, high=high, low=low)
        self._generate(True)
        return actual

    def pwm_level(self, volts: float) -> None:
        generator = self._rack.generator
        self._interlock.admit("pwm", volts)
        generator.hold(volts)
        self._generate(volts > 0)

    def all_low(self) -> None:
        for name in sorted(self._high & self._board.pins.keys()):
            self.set(name, False)
        if self._generating:
            self._rack.generator.switch(False)
            self._interlock.release("pwm")
            self._generating = False
        elif self.is_high("PWM"):
            self.set("PWM", False)
        self._high.clear()

    def confirm(self) -> None:
        """Raise if the generator has been used since the last call, and has restarted."""
        if self._unconfirmed:
            self._unconfirmed = False
            self._rack.confirm(["generator"])

    def _generate(self, high: bool) -> None:
        self._generating = self._unconfirmed = True
        self._rack.generator.switch(True)
        self._note("PWM", high)

    def _admit(self, name: str, high: bool) -> None:
        if high and name == self._board.enable_pin:
            self._interlock.admit_enable()

    def _note(self, name: str, high: bool) -> None:
        (self._high.add if high else self._high.discard)(name)

    def _number(self, name: str) -> int:
        numbers = self._board.pins | {"PWM": PWM_JUMPER}
        if name not in numbers:
            raise BenchError(f"This board has no pin `{name}`; it has {', '.join(numbers)}.")
        return numbers[name]
