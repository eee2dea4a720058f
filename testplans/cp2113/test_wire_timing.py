"""The one-wire interface, driven at each printed limit with every other time left easy."""

import pytest

import hil
from hil import Bench, Check, Reading, Row
from hil.chips.cp2113 import edges, wire
from hil.chips.cp2113.driver import Cp2113
from hil.chips.cp2113.wire import Bit, at_least, at_most
from hil.quantities import show
from testplans.cp2113.codes import NEW, OLD, takes

pytestmark = pytest.mark.bus_timing

QUICK = Bit(4e-6, 14e-6)
"""Keeps a frame short, so that the scope resolves its end."""


def selects_one_wire(dut: Cp2113, detection: list[wire.Step]) -> bool:
    dut.start_one_wire(detection)
    dut.wait_for_start()
    return takes(dut, wire.frame(NEW))


def trimmed(bench: Bench, check: Check, row: Row, level: bool, seconds: float) -> edges.Trimmed:
    step = edges.trim(bench, level, seconds)
    setting = f"{row.id}, {'high' if level else 'low'}"
    check.note("applied_pulse", step.shortest, "s", setting=setting)
    return step


def takes_bit(dut: Cp2113, row: Row, bit: Bit) -> bool:
    is_one = bool(row.conditions.bit)
    return takes(dut, wire.frame(NEW, one=bit) if is_one else wire.frame(NEW, zero=bit))


@hil.rows("detection_delay")
def test_detection_delay(dut: Cp2113, check: Check, row: Row) -> None:
    (shortest,) = row.limits
    check.works(row, selects_one_wire(dut, wire.detection(delay=at_least(shortest))))


@hil.rows("detection_time")
def test_detection_time(dut: Cp2113, check: Check, row: Row) -> None:
    (shortest,) = row.limits
    check.works(row, selects_one_wire(dut, wire.detection(low=at_least(shortest))))


@hil.rows("detection_window")
def test_detection_window(dut: Cp2113, check: Check, row: Row) -> None:
    (window,) = row.limits
    pattern = wire.detection(delay=at_most(0.7 * window), low=at_most(0.3 * window))
    check.works(row, selects_one_wire(dut, pattern))


@hil.rows("stream_start_time")
@hil.needs("scanner", "scope")
def test_start_of_stream(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    (shortest,) = row.limits
    start = trimmed(bench, check, row, True, shortest).asked
    # EN idles high, so only a frame just ahead can bound the start condition.
    check.works(row, takes(dut, wire.frame(OLD) + wire.frame(NEW, start=start)))


@hil.rows("stream_end_time")
@hil.needs("scanner", "scope")
def test_end_of_stream(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    shortest, longest = row.limits
    ends = {shortest: trimmed(bench, check, row, False, shortest).asked, longest: at_most(longest)}
    for limit, end in ends.items():
        check.works(row, takes(dut, wire.frame(NEW, end=end)), setting=show(limit, "s"))


@hil.rows("bit_short_time")
@hil.needs("scanner", "scope")
def test_short_half_of_a_bit(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    shortest, longest = row.limits
    quickest = trimmed(bench, check, row, not row.conditions.bit, shortest).asked
    for limit, bit in {shortest: Bit(quickest), longest: wire.two_to_one(2 * longest)}.items():
        check.works(row, takes_bit(dut, row, bit), setting=show(limit, "s"))


@hil.rows("bit_long_time")
@hil.needs("scanner", "scope")
def test_long_half_of_a_bit(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    shortest, longest = row.limits
    long_is_high = bool(row.conditions.bit)
    short = trimmed(bench, check, row, not long_is_high, shortest / 2)
    long = trimmed(bench, check, row, long_is_high, 2 * short.longest.value)
    bits = {
        "2:1 at the highest rate": Bit(short.asked, long.asked),
        "2:1 at the lowest rate": wire.two_to_one(longest),
        show(longest, "s"): Bit(long=at_most(longest)),
    }
    for setting, bit in bits.items():
        check.works(row, takes_bit(dut, row, bit), setting=setting)


@hil.rows("acknowledge_delay")
@hil.needs("scanner", "scope")
def test_acknowledge_delay(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    """The host's own low hides the start. Released at the limit, EN rises if the chip is late."""
    (latest,) = row.limits
    held = trimmed(bench, check, row, False, latest)
    dut.set_code(OLD)
    frame = wire.frame(OLD, acknowledge=True, zero=QUICK, one=QUICK, end=held.asked)
    reply = edges.reply_to(bench, frame, wire.release(), watch=10 * latest)
    check.works(row, reply.low_time.value > 2 * held.longest.value)


@hil.rows("acknowledge_time")
@hil.needs("scanner", "scope")
def test_acknowledge_time(dut: Cp2113, bench: Bench, check: Check, row: Row) -> None:
    (longest,) = row.limits
    (latest,) = dut.datasheet.rows["acknowledge_delay"].limits
    dut.set_code(OLD)
    frame = wire.frame(OLD, acknowledge=True)
    reply = edges.reply_to(bench, frame, wire.release(), watch=1.5 * longest)
    check.require("acknowledges", reply.low_time.value > 5 * latest)
    check(row, reply.low_time - Reading.within(latest / 2, latest / 2))
    check.waveform("A frame and its acknowledge", reply.waveform)
