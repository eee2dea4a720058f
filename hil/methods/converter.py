"""The boost converter: its switch node, its inductor and its power."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.bench import Bench
from hil.chips.driver import Driver
from hil.chips.formulas import Currents
from hil.methods.waveform import Waveform
from instruments.reading import Reading

SERIES_LIMIT = 0.1
"""Amperes: the SMU's compliance in a string, well above what any sink draws."""
_VOUT_SETTLING = 50e-3
_INDUCTOR_SPAN = 50e-6
_PART_PERIOD = 0.015
"""What the ripple of an incomplete period can add to the mean of a capture."""


def output_power(bench: Bench, currents: Currents | None = None) -> Reading:
    """What leaves VOUT: the LEDs, their shunts and the sinks take it."""
    currents = currents or bench.string_currents()
    return bench.volts("VOUT") * Reading.mean(list(currents.values())) * len(currents)


def efficiency(bench: Bench, currents: Currents | None = None) -> Reading:
    """In %, from the main rail. `currents`: the strings', if they have just been read."""
    return 100 * output_power(bench, currents) / (bench.volts("VIN") * bench.input_current())


def switch_node(bench: Bench, span: float) -> Waveform:
    top = bench.volts("VOUT").value
    return bench.scope.capture({"SW": (-0.1 * top, 1.2 * top)}, span)["SW"]


def switching_frequency(bench: Bench, nominal: float) -> Reading:
    """Over about 30 periods; 0 Hz if the converter does not switch."""
    node = switch_node(bench, 30 / nominal)
    # Near the top, so that the ringing of an idle inductor, about VIN, makes no edges.
    top = node.raw_peak().value
    return node.frequency(0.75 * top, 0.3 * top) or Reading(0.0)


def duty(node: Waveform, vin: float) -> Reading:
    """In %. The switch is on while its node lies below the input; the edges count as uncertain."""
    top = node.raw_peak().value
    off, off_at_half_swing = node.duty(vin / 2, vin / 8), node.duty(top / 2, top / 8)
    if off is None or off_at_half_swing is None:
        return Reading(0.0)
    return 100 * (1 - off + Reading.within(0.0, off.value - off_at_half_swing.value))


@contextmanager
def output_at(dut: Driver, volts: float, current: float) -> Iterator[float]:
    """Light string 1 alone, made as long as `volts` by the SMU. Gives the current to expect."""
    bench = dut.bench
    with bench.smu_at("SERIES") as smu:
        smu.force_voltage(0.0, limit=SERIES_LIMIT)
        target = dut.light_alone(current)
        smu.force_voltage(round(volts - bench.volts("VOUT").value, 2), limit=SERIES_LIMIT)
        bench.wait(_VOUT_SETTLING)
        yield target
        dut.dark()


def inductor(bench: Bench, up_to: float) -> Waveform:
    return bench.scope.capture({"IL": (-0.15 * up_to, up_to)}, _INDUCTOR_SPAN)["IL"]


def inductor_peak(bench: Bench, running: Waveform, idle: Waveform) -> Reading:
    """The probe's zero comes from the idle converter, and its gain from the input shunt.

    The inductor's mean current is the input current, so this needs a converter in a steady state.
    """
    zero = idle.raw_mean()
    mean = (running.raw_mean() - zero) * Reading.within(1.0, _PART_PERIOD)
    # Noise lifts the highest sample, by no more than it does in the idle record.
    noise = (idle.raw_peak() - zero).value
    peak = running.raw_peak() - zero - Reading.within(noise / 2, noise / 2)
    return peak * bench.input_current() / mean
