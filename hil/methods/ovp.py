"""The peak of VOUT with the strings open, on a scope corrected against the scanner."""

from contextlib import suppress
from dataclasses import dataclass, replace

from hil.bench.bench import Bench
from hil.bench.scope import Edge
from hil.methods.waveform import Waveform
from instruments.errors import Nack
from instruments.reading import Reading

_SPAN = 20e-3
_DIODE_TOLERANCE = 0.15
_PEAK_SAMPLES = 8
_SCOPE_LINEARITY = 1e-3
"""As a share of the window: what a correction at two points leaves."""


@dataclass(frozen=True)
class Correction:
    """From what the scope shows of VOUT to what it is."""

    gain: Reading
    offset: Reading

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
    return Correction(gain, -gain * zero)


def peak_with_strings_open(
    bench: Bench, correction: Correction, expected: float
) -> tuple[Reading, Waveform]:
    """Start the dark chip into open strings. Gives the peak where the datasheet specifies it."""
    dut, board = bench.dut, bench.chip.board
    low, high = _window(bench)
    # An output capacitor with no load keeps its charge, and the trigger must lie above that.
    resting = bench.volts("VOUT").value
    with bench.relays.closed(*(f"open_{string}" for string in range(1, board.strings + 1))):
        capture = bench.scope.capture(
            {"VOUT": (low, high)},
            _SPAN,
            trigger=Edge("VOUT", max(resting + 0.04 * high, expected / 2)),
            before=0.25,
            stimulus=lambda: dut.light(dut.gentle_current),
            smooth=True,
        )["VOUT"]
        # A threshold above the chip's rating may have destroyed it, and the peak must still count.
        with suppress(Nack):
            dut.dark()
    peak = correction.gain * capture.raw_peak(_PEAK_SAMPLES) + correction.offset
    peak += Reading.within(0.0, _SCOPE_LINEARITY * (high - low))
    if board.diode_drop:
        peak += Reading.within(board.diode_drop, _DIODE_TOLERANCE)
    return peak, correction.applied_to(capture)


def _window(bench: Bench) -> tuple[float, float]:
    return -2.0, 1.15 * bench.chip.datasheet.ratings["VOUT"].max
