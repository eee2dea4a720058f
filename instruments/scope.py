"""What the oscilloscopes share: one single shot, polled against a deadline."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments import replies
from instruments.driver import Driver, repeatable
from instruments.errors import NoTrigger
from instruments.roles import Trace, Trigger, Window

CHANNELS = (1, 2, 3, 4)
DIVISIONS = 8
ARMING_TIME = 2.0
SOURCE = ":WAV:SOUR CHAN{}"


@dataclass(frozen=True)
class Vertical:
    """A channel's settings, in volts at the probe's tip."""

    scale: float
    centre: float
    probe: float

    @property
    def accuracy(self) -> float:
        gain = 0.04 if self.scale < 0.01 * self.probe else 0.03
        offset = 0.1 * self.scale + 0.002 * self.probe + 0.01 * abs(self.centre)
        return gain * DIVISIONS * self.scale + offset


@dataclass(frozen=True)
class Preamble:
    points: int
    x_step: float
    x_origin: float
    x_reference: float
    y_step: float
    y_origin: float
    y_reference: float

    def times(self) -> NDArray[np.float64]:
        index = np.arange(self.points, dtype=np.float64)
        return (index - self.x_reference) * self.x_step + self.x_origin


def preamble(data_format: int, middle: Sequence[int]) -> replies.Parser[Preamble]:
    """A parser that knows the format's code and the converter's middle code, the last field."""

    def parse(reply: str) -> Preamble:
        found, _, points, _, *scales = replies.NUMBER.times(10)(reply)
        result = Preamble(int(points), *scales)
        if found != data_format or result.y_reference not in middle:
            raise ValueError("not the preamble of the format that was set")
        if points < 2 or result.x_step <= 0 or result.y_step <= 0:
            raise ValueError("the preamble of an empty record")
        return result

    return parse


def round_up(value: float, steps: Sequence[float]) -> float:
    """To the next of the steps, which run from 1 to 10 in each decade."""
    decade = 10.0 ** math.floor(math.log10(value))
    return float(f"{decade * min(s for s in steps if s * decade >= value * (1 - 1e-9)):.3g}")


FINE = tuple(tenths / 10 for tenths in range(10, 101))
COARSE = (1, 2, 5, 10)


class ScopeDriver(Driver, ABC):
    role = "scope"

    width: ClassVar[int]
    """Horizontal divisions."""
    time_steps: ClassVar[Sequence[float]]
    wide_offset_from: ClassVar[float]
    """Below this many volts per division at the input, the offset reaches only ±2 V."""
    offset_sign: ClassVar[int]
    bandwidth_limit: ClassVar[tuple[str, str]]
    """The words for off and on."""
    latency: ClassVar[float]
    """How long it may take to show that a shot has begun or ended."""
    set_time_scale: ClassVar[str]
    set_time_centre: ClassVar[str]
    force_trigger: ClassVar[str]

    @abstractmethod
    def is_armed(self, waited: float) -> bool:
        """Whether the shot has begun, `waited` seconds after it could have."""

    @abstractmethod
    def is_stopped(self) -> bool: ...

    @abstractmethod
    def read_trace(self, vertical: Vertical) -> Trace:
        """The record of the source selected."""

    def off(self) -> None:
        self.insist([("{}", ":STOP")])

    def capture(
        self,
        windows: Mapping[int, Window],
        span: float,
        *,
        trigger: Trigger | None = None,
        before: float = 0.1,
        stimulus: Callable[[], object] | None = None,
        timeout: float = 1.0,
        smooth: bool = False,
        afterwards: Callable[[], object] | None = None,
    ) -> dict[int, Trace]:
        self.require("a span", span, 1e-9, 500.0, "s")
        self.require("a pre-trigger", before, 0.0, 1.0, "spans")
        self.require("a timeout", timeout, 0.0, 3600.0, "s")
        verticals = {n: self._vertical(n, window) for n, window in windows.items()}
        edge = self._edge(trigger, verticals)
        scale = round_up(max(span / self.width, 5e-9), self.time_steps)
        length = scale * self.width
        self._arm(verticals, edge, scale, before, smooth)
        armed, after = self.clock.now(), length * (1 - before)
        if stimulus:
            stimulus()
        # An edge may have come at any time since arming, so the shot may be over that much sooner.
        sooner = min(self.clock.now() - armed, after) if trigger else 0.0
        wait = timeout if trigger else ARMING_TIME
        if not self._finish(after - sooner, wait + sooner, force=trigger is None):
            self.off()
            raise NoTrigger(
                f"{self.role} ({self.model}) saw no {'rising' if edge.rising else 'falling'} edge "
                f"through {edge.level:g} V on channel {edge.channel} within {wait:g} s. "
                "Check the probe and the level."
            )
        if afterwards:
            afterwards()
        return self._read(verticals)

    def _vertical(self, channel: int, window: Window) -> Vertical:
        self.require("a channel", channel, 1, len(CHANNELS), "")
        self.require("a probe", window.probe, 0.1, 1000.0, "to 1")
        height, centre = window.high - window.low, (window.high + window.low) / 2
        self.require("a window", height, 1e-6, 75 * window.probe, "V")
        self.require("a centre", centre, -100 * window.probe, 100 * window.probe, "V")
        least = self.wide_offset_from if abs(centre) > 2 * window.probe else 1e-3
        # The margin keeps the window's edges on screen despite the gain and offset errors.
        scale = max(1.06 * height / DIVISIONS, least * window.probe)
        return Vertical(round_up(scale, FINE), centre, window.probe)

    def _edge(self, trigger: Trigger | None, verticals: Mapping[int, Vertical]) -> Trigger:
        if not verticals or (trigger and trigger.channel not in verticals):
            raise self.refusal("needs a window on at least one channel, and on its trigger's.")
        if trigger is None:
            # A level above the screen, so that only the forced trigger starts the shot.
            vertical = verticals[min(verticals)]
            return Trigger(min(verticals), vertical.centre + 4.5 * vertical.scale)
        vertical = verticals[trigger.channel]
        low, high = (vertical.centre + n * vertical.scale for n in (-4.5, 4.5))
        self.require("a trigger level", trigger.level, low, high, "V")
        return trigger

    @repeatable
    def _arm(
        self,
        verticals: Mapping[int, Vertical],
        edge: Trigger,
        scale: float,
        before: float,
        smooth: bool,
    ) -> None:
        if self.held.pop("state", None) != "stopped":
            self.send(":STOP")
            self.send("*CLS")
        level = ":TRIG:EDGE:LEV {}"
        for channel in CHANNELS:
            self.set(f":CHAN{channel}:DISP {{}}", int(channel in verticals))
            if channel in verticals and self._set_vertical(channel, verticals[channel], smooth):
                self.forget(level)
        self.set(":ACQ:TYPE {}", "HRES" if smooth else "NORM")
        if self.set(self.set_time_scale, scale):
            self.forget(self.set_time_centre)
        self.set(self.set_time_centre, scale * self.width * (0.5 - before))
        if self.set(":TRIG:EDGE:SOUR CHAN{}", edge.channel):
            self.forget(level)
        self.set(":TRIG:EDGE:SLOP {}", "POS" if edge.rising else "NEG")
        self.set(level, edge.level)
        self.set(SOURCE, min(verticals))
        self.commit()
        self.link.write(":SING")
        self.link.sleep(scale * self.width * before)
        start = self.clock.now()
        if not self._poll(lambda: self.is_armed(self.clock.now() - start), ARMING_TIME):
            raise self.refusal("did not arm. Close any menu or dialogue on its screen.")

    def _set_vertical(self, channel: int, vertical: Vertical, smooth: bool) -> bool:
        self.set(f":CHAN{channel}:BWL {{}}", self.bandwidth_limit[smooth])
        changed = False
        # Each of these rescales or limits those after it.
        for name, value in (
            ("PROB", vertical.probe),
            ("SCAL", vertical.scale),
            ("OFFS", self.offset_sign * vertical.centre + 0.0),
        ):
            command = f":CHAN{channel}:{name} {{}}"
            if changed:
                self.forget(command)
            changed = self.set(command, value)
        return changed

    def _finish(self, after: float, timeout: float, *, force: bool) -> bool:
        """Only the polls are repeated after a link fault: arming again would lose the shot."""

        def stopped() -> bool:
            if self.is_stopped():
                return True
            if force:
                self.link.write(self.force_trigger)
            return False

        if force:
            self.transact(lambda: self.link.write(self.force_trigger))
        self.link.sleep(after)
        return self._poll(lambda: self.transact(stopped), timeout + self.latency)

    def _poll(self, done: Callable[[], bool], seconds: float) -> bool:
        start = self.clock.now()
        while True:
            waited = self.clock.now() - start
            if done():
                return True
            if waited >= seconds:
                return False
            self.link.sleep(max(min(waited / 4, seconds - waited), 0.01))

    @repeatable
    def _read(self, verticals: Mapping[int, Vertical]) -> dict[int, Trace]:
        self.held["state"] = "stopped"
        traces = {}
        for channel in sorted(verticals):
            self.set(SOURCE, channel)
            traces[channel] = self.read_trace(verticals[channel])
        return traces
