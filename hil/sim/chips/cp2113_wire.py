"""The CP2113's receiver for pulses on EN.

The datasheet is silent on a bit that is out of time or ratio. Here it drops the frame.
"""

import math

from hil.sim.chips.base import Chip

ADDRESS = 0x8F
FRAME_BITS = 24
FULL_CODE = 0x1FF
REQUEST_FOR_ACKNOWLEDGE = 1 << 10
_ROUNDING = 2e-10


class Wire:
    """A new one for each start from shutdown, which is when the detection window opens."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self.selected = False
        self.code = FULL_CODE
        self.window_ends = chip.now + chip["detection_window"]
        self._started = self._rose = self._fell = chip.now
        self._high = True
        self._count: int | None = None
        self._frame = 0
        self._ack_starts = self._ack_ends = -math.inf

    @property
    def acknowledging(self) -> bool:
        return self._ack_starts <= self._chip.now < self._ack_ends

    def follow(self, high: bool) -> None:
        now = self._chip.now
        if high and not self._high:
            self._rose = now
            self._rise()
        elif self._high and not high:
            if self.selected and now >= self._ack_ends:
                self._fall(self._rose - self._fell, now - self._rose)
            self._fell = now
        self._high = high
        self._chip.wake_at(self._ack_starts)
        self._chip.wake_at(self._ack_ends)

    def _enough(self, seconds: float, parameter: str) -> bool:
        return seconds >= self._chip[parameter] - _ROUNDING

    def _within(self, seconds: float, parameter: str) -> bool:
        return seconds <= self._chip[parameter] + _ROUNDING

    def _rise(self) -> None:
        low = self._rose - self._fell
        if not self.selected:
            self.selected = (
                self._enough(self._fell - self._started, "detection_delay")
                and self._enough(low, "detection_time")
                and self._within(self._rose - self._started, "detection_window")
            )
        elif self._count == FRAME_BITS:
            self._count = None
            if self._enough(low, "end_shortest") and self._within(low, "end_longest"):
                self._accept()

    def _fall(self, low: float, high: float) -> None:
        """A falling edge ends one bit and starts the next."""
        if self._count is None or (bit := self._bit(low, high)) is None:
            self._count = 0 if self._enough(high, "start_time") else None
            self._frame = 0
            return
        self._frame |= bit << self._count
        self._count += 1
        # The acknowledge hides the end of the stream, so such a frame counts from its last edge.
        if self._count == FRAME_BITS and self._frame & REQUEST_FOR_ACKNOWLEDGE and self._accept():
            self._count = None
            self._ack_starts = self._chip.now + self._chip["ack_delay"]
            self._ack_ends = self._ack_starts + self._chip["ack_time"]

    def _bit(self, low: float, high: float) -> int | None:
        name, short, long = ("one", "low", "high") if high > low else ("zero", "high", "low")
        valid = (
            self._enough(min(low, high), f"{name}_{short}_shortest")
            and self._within(min(low, high), f"{name}_{short}_longest")
            and self._within(max(low, high), f"{name}_{long}_longest")
            and max(low, high) >= min(low, high) * self._chip[f"{name}_ratio"] - _ROUNDING
        )
        return int(high > low) if valid else None

    def _accept(self) -> bool:
        if self._frame >> 16 != ADDRESS:
            return False
        self.code = self._frame & FULL_CODE
        return True
