"""The peak of VOUT with the strings open, on a scope corrected against the scanner."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from hil.bench.bench import Bench
from hil.bench.scope import Edge
from hil.methods.waveform import Waveform
from instruments.errors import Nack, NoTrigger
from instruments.reading import Reading

_SPAN = 20e-3
_DIODE_TOLERANCE = 0.15
_PEAK_SAMPLES = 8
_FAILING = 0.94
"""Of the nominal threshold: clear of the limits that a trigger must lie under."""
_SCOPE_LINEARITY = 1e-3
"""As a share of the window: what a correction at two points leaves."""
_SCOPE_ACCURACY = 0.04
"""As a share of the window, with no correction."""
CORRECTION_LIFE = 300.0
"""Seconds. A failed test ends it sooner, since the bench then starts afresh."""


@dataclass(frozen=True)
class Correction:
    """From what the scope shows of VOUT to what it is."""

    gain: Reading
    offset: Reading
    made: float
    """When, by the bench's clock."""

    def applied_to(self, waveform: Waveform) -> Waveform:
        volts = self.gain.value * waveform.trace.volts + self.offset.value
        return replace(waveform, trace=replace(waveform.trace, volts=volts))


def correct_scope(bench: Bench) -> Correction:
    """At the capture's own scale: the offset with the probe lifted, the gain at a steady VOUT."""

    def shown() -> Reading:
        return bench.scope.capture({"VOUT": _window(bench)}, _SPAN, smooth=True)["VOUT"].raw_mean()

    with bench.relays.closed("probes_off"):
        zero = shown()
    gain = bench.volts("VOUT") / (shown() - zero)
    bench.scope_correction = Correction(gain, -gain * zero, bench.now())
    return bench.scope_correction


def uncorrected(bench: Bench) -> Correction:
    """The scope's own accuracy, for a part that gives no steady VOUT to correct it against."""
    low, high = _window(bench)
    offset = Reading.within(0.0, _SCOPE_ACCURACY * (high - low))
    return Correction(Reading(1.0), offset, bench.now())


def kept_correction(bench: Bench) -> Correction | None:
    """The last one, if the pace reuses it and it is still fresh."""
    kept = bench.scope_correction if bench.pace.reuses else None
    return kept if kept and bench.now() - kept.made < CORRECTION_LIFE else None


def peak_with_strings_open(
    bench: Bench, correction: Correction, expected: float, select_again: Callable[[], object]
) -> tuple[Reading, Waveform]:
    """Start the dark chip into open strings. Gives the peak where the datasheet specifies it.

    `select_again` restores the OVP setting after a reset.
    """
    dut, board = bench.dut, bench.chip.board
    low, high = _window(bench)
    capture = _start_into_open_strings(bench, _trigger_level(bench, expected), _SPAN)
    if capture is None:
        # The threshold may lie under the trigger, so start again from an empty capacitor.
        dut.drain_output()
        dut.reset()
        select_again()
        capture = _start_into_open_strings(bench, _trigger_level(bench, 0.0), 3 * _SPAN)
    if capture is None:
        capture = _output_that_never_rose(bench, expected)
    peak = correction.gain * capture.raw_peak(_PEAK_SAMPLES) + correction.offset
    peak += Reading.within(0.0, _SCOPE_LINEARITY * (high - low))
    if board.diode_drop:
        peak += Reading.within(board.diode_drop, _DIODE_TOLERANCE)
    return peak, correction.applied_to(capture)


def has_room(bench: Bench, expected: float) -> bool:
    """Whether VOUT, left as it is, lies far enough under this threshold to trigger on its rise."""
    return _trigger_level(bench, expected) <= _FAILING * expected


def _start_into_open_strings(bench: Bench, level: float, span: float) -> Waveform | None:
    """None if VOUT is not seen to rise past the level."""
    dut, relays, capture = bench.dut, bench.relays, None
    healthy = relays.now_closed

    def start() -> None:
        relays.settle()
        dut.light(dut.gentle_current)

    def stop() -> None:
        # A threshold above the chip's rating may have destroyed it, and the peak must still count.
        with suppress(Nack):
            dut.dark()
        relays.begin(healthy)

    # The relays move while the scope arms, and again while it hands over its record.
    relays.begin(healthy | {f"open_{string}" for string in range(1, dut.board.strings + 1)})
    try:
        capture = bench.scope.capture(
            {"VOUT": _window(bench)},
            span,
            trigger=Edge("VOUT", level),
            before=0.25,
            stimulus=start,
            afterwards=stop,
            smooth=True,
        )["VOUT"]
    except NoTrigger:
        stop()
    relays.settle()
    return capture


def _output_that_never_rose(bench: Bench, expected: float) -> Waveform:
    """The part is at fault only if the scanner agrees with the scope that VOUT is far too low."""
    low, high = _window(bench)
    capture = bench.scope.capture({"VOUT": (low, high)}, _SPAN, smooth=True)["VOUT"]
    vout = bench.volts("VOUT").value
    if abs(capture.raw_mean().value - vout) > _SCOPE_ACCURACY * (high - low):
        raise NoTrigger("The scope does not show VOUT. Check the probe on its channel 1.")
    if not has_room(bench, expected):
        raise NoTrigger("VOUT rests too near its OVP threshold, and needs the load to drain it.")
    return capture


def _trigger_level(bench: Bench, expected: float) -> float:
    """An output capacitor with no load keeps its charge, and the trigger must lie above that.

    In half volts, so that the scope seldom needs a new setting.
    """
    (resting,) = bench.meter.glance_at(["VOUT"])
    return math.ceil(2 * max(resting.value + 0.04 * _window(bench)[1], expected / 2)) / 2


def _window(bench: Bench) -> tuple[float, float]:
    return -2.0, 1.15 * bench.chip.datasheet.ratings["VOUT"].max
