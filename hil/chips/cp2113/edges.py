"""EN on the scope: how long the adapter's steps really are, and the chip's acknowledge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hil.bench.bench import Bench
from hil.bench.scope import Edge
from hil.chips.cp2113 import wire
from hil.methods.waveform import Waveform
from instruments.errors import BenchError
from instruments.reading import Reading

_TICK = 0.1e-6
_HYSTERESIS = 0.1
_ATTEMPTS = 4


@dataclass(frozen=True)
class Trimmed:
    asked: float
    """Of the adapter."""
    shortest: Reading
    longest: Reading
    """With `shortest`: the step at the pin, for a threshold at either printed logic level."""


def trim(bench: Bench, level: bool, seconds: float) -> Trimmed:
    """The shortest step that lasts this long at the pin. The chip must be shut down, by PWM.

    The adapter alone promises a step only to 2 µs, which is as long as the shortest limits.
    """
    ticks, best = round(seconds / _TICK), None
    for _ in range(_ATTEMPTS):
        step = _measure(bench, level, ticks * _TICK)
        spare = math.floor((step.shortest.value - step.shortest.uncertainty - seconds) / _TICK)
        if spare >= 0 and (best is None or step.asked < best.asked):
            best = step
        if spare == 0 or (spare > 0 and ticks == 1):
            break
        ticks = max(ticks - spare, 1)
    if best is None:
        raise BenchError("The adapter's pulses on EN do not keep time. Check EN's pull-up.")
    return best


@dataclass(frozen=True)
class Reply:
    """EN after the falling edge that ends a frame's last bit."""

    waveform: Waveform
    fell: Reading
    rose: Reading
    """The end of the record, if EN stayed low."""

    @property
    def low_time(self) -> Reading:
        return self.rose - self.fell


def reply_to(
    bench: Bench, frame: Sequence[wire.Step], then: Sequence[wire.Step], watch: float
) -> Reply:
    """Send both as one burst, and record EN until `watch` seconds after the frame."""
    longest = sum(2 * seconds - wire.at_most(seconds) for _, seconds in frame)
    waveform = _capture(bench, [*frame, *then], longest + watch, rising=False)
    middle = bench.pins.logic / 2
    falls = waveform.edges(middle, rising=False, hysteresis=_HYSTERESIS)
    if len(falls) <= wire.BITS:
        raise BenchError(
            f"The scope shows {len(falls)} of a frame's {wire.BITS + 1} falling edges on EN. "
            "Check EN's pull-up and the scope's routed channel."
        )
    fell = falls[wire.BITS]
    rises = (t for t in waveform.edges(middle, hysteresis=_HYSTERESIS) if t.value > fell.value)
    return Reply(waveform, fell, next(rises, Reading(float(waveform.trace.times[-1]))))


def _measure(bench: Bench, level: bool, asked: float) -> Trimmed:
    bench.pins.set("EN", not level)
    waveform = _capture(bench, [(level, asked), (not level, 10e-6)], asked + 5e-6, rising=level)
    rows = bench.chip.datasheet.rows
    widths = []
    for volts in (*rows["logic_low_en"].limits, *rows["logic_high_en"].limits):
        starts = waveform.edges(volts, rising=level, hysteresis=_HYSTERESIS)
        ends = waveform.edges(volts, rising=not level, hysteresis=_HYSTERESIS)
        widths.append(ends[0] - starts[0] if starts and ends else Reading(0.0))
    return Trimmed(asked, min(widths, key=float), max(widths, key=float))


def _capture(bench: Bench, steps: Sequence[wire.Step], after: float, *, rising: bool) -> Waveform:
    logic = bench.pins.logic
    return bench.scope.capture(
        {"EN": (-0.2 * logic, 1.2 * logic)},
        after / 0.9,
        trigger=Edge("EN", logic / 2, rising),
        before=0.1,
        stimulus=lambda: bench.pins.pulses("EN", steps),
    )["EN"]
