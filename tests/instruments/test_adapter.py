import errno
import logging
from contextlib import nullcontext, suppress
from dataclasses import asdict
from itertools import pairwise

import pytest
import usb.core
from hypothesis import given
from hypothesis import strategies as st
from pyftdi.ftdi import Ftdi
from pyftdi.usbtools import UsbTools, UsbToolsError

from hil.sim.ftdi import Fault, Ft232h
from hil.sim.timeline import Timeline
from instruments.adapter import (
    PULSE_OVERSHOOT,
    BusTiming,
    Ft232hAdapter,
    check_pulses,
    driven_times,
)
from instruments.errors import AdapterError, Nack

CHIP = 0x11
FLAGS = 0x0F
FAST_MODE = {"period": 2.5e-6, "low": 1.3e-6, "high": 0.6e-6, "bus_free": 1.3e-6}
FAST_MODE |= dict.fromkeys(["start_setup", "start_hold", "stop_setup"], 0.6e-6)
FAST_MODE |= {"data_setup": 100e-9, "data_valid": 0.9e-6}


class Socket:
    """The board, a chip whose FLAGS clear when read, and the clock."""

    auto_increment = True

    def __init__(self, **needs):
        self.timeline = Timeline()
        self.needs = needs
        self.registers = bytearray(256)
        self.reads, self.writes, self.edges = [], [], []
        self.holds_sda = False
        self.usb = Ft232h(self.timeline, self, sync=lambda: None, lock=nullcontext())
        self.adapter = Ft232hAdapter(self.find, self)
        self.adapter.prepare()

    def find(self):
        self.device = self.usb.device()
        return self.device

    def now(self):
        return self.timeline.now

    def drive_pins(self, high):
        self.edges.append((self.now(), high))

    @property
    def pins(self):
        return self.edges[-1][1] if self.edges else 0

    def sense_pins(self):
        return (self.pins & 1) << 3

    def adapter_holds(self, lines):
        self.held_low = lines

    def chip_holds_sda(self, low):
        self.holds_sda = low

    def i2c_target(self):
        return self

    def i2c_address(self):
        return CHIP

    def i2c_needs(self):
        return self.needs

    def i2c_write(self, register, value):
        self.writes.append((register, value))
        self.registers[register] = value

    def i2c_read(self, register):
        self.reads.append(register)
        value = self.registers[register]
        if register == FLAGS:
            self.registers[FLAGS] = 0
        return value


@pytest.fixture(autouse=True)
def no_real_usb(monkeypatch):
    monkeypatch.setattr(UsbTools, "BACKENDS", ())


@pytest.fixture
def socket():
    socket = Socket(**FAST_MODE)
    assert socket.adapter.answers(CHIP)
    return socket


@given(st.integers(16, 240), st.binary(min_size=1, max_size=6), st.floats(1e3, 4e5))
def test_registers_read_back_within_fast_mode_times(first, data, hertz):
    socket = Socket(**FAST_MODE)
    assert 0.97 * hertz < socket.adapter.set_frequency(hertz) < hertz * (1 + 1e-6)
    for register, value in enumerate(data, first):
        socket.adapter.write(CHIP, register, value, repeatable=register % 2 == 0)
    assert socket.adapter.read_burst(CHIP, first, len(data)) == data
    assert socket.writes == list(enumerate(data, first))
    assert socket.reads == list(range(first, first + len(data)))


@pytest.mark.parametrize(("asked", "real"), [(1e5, 1e5), (4e5, 4e5), (1e6, 1e6), (3.4e6, 1e7 / 3)])
def test_the_real_frequency_is_reported(socket, asked, real):
    assert socket.adapter.set_frequency(asked) == pytest.approx(real)
    assert socket.adapter.answers(CHIP) == (real <= 4e5)
    socket.adapter.prepare()
    assert socket.adapter.answers(CHIP)


def test_the_longest_burst_at_the_slowest_clock(socket):
    socket.registers[:] = range(256)
    socket.adapter.set_frequency(1e3)
    assert socket.adapter.read_burst(CHIP, 0, 256) == bytes(range(256))


def test_a_write_is_one_round_trip_and_a_read_two(socket):
    before = socket.usb.operations
    socket.adapter.write(CHIP, 1, 2)
    assert socket.usb.operations - before == 2
    socket.adapter.read(CHIP, 1)
    assert socket.usb.operations - before == 6
    assert socket.adapter.seconds == pytest.approx(socket.now())


def test_outputs_start_low_and_hold_through_transfers(socket):
    assert socket.adapter.identity == "FTDI,FT232H,SIM00001"
    assert not any(high for _, high in socket.edges)
    assert not socket.adapter.get_pin(3)
    socket.adapter.set_pin(4, True)
    socket.adapter.set_pin(0, True)
    socket.edges[:] = socket.edges[-1:]
    socket.adapter.write(CHIP, 1, 2)
    socket.adapter.read(CHIP, 1)
    assert {high for _, high in socket.edges} == {0x11}
    assert socket.adapter.get_pin(3)
    socket.adapter.off()
    assert socket.pins == 0


def test_closing_drops_the_outputs_and_frees_the_device(socket):
    socket.adapter.set_pin(0, True)
    other = Ft232hAdapter(socket.find, socket)
    with pytest.raises(AdapterError, match="other program"):
        other.prepare()
    assert socket.pins == 1
    socket.adapter.close()
    assert socket.pins == 0
    with pytest.raises(AdapterError, match="not open"):
        socket.adapter.set_pin(0, True)
    other.prepare()
    assert other.answers(CHIP)


def test_modes_left_by_a_killed_program_do_not_matter(socket):
    socket.device.write(2, bytes([0x8B, 0x84, 0x8D, 0x86, 0, 0, 0x82, 0xFF, 0xFF, 0x81, 0x86]))
    socket.adapter.prepare()
    socket.adapter.write(CHIP, 1, 0xA5)
    assert (socket.adapter.read(CHIP, 1), socket.pins) == (0xA5, 0)


def test_an_absent_chip_is_a_nack_and_polling_touches_nothing(socket, caplog):
    caplog.set_level(logging.DEBUG)
    assert not socket.adapter.answers(0x12)
    with pytest.raises(Nack, match="0x12 did not acknowledge its address"):
        socket.adapter.read(0x12, 0)
    with pytest.raises(Nack):
        socket.adapter.write(0x12, CHIP << 1, 0)
    assert socket.reads == socket.writes == caplog.records == []


PASSING = [Fault.NACK_ADDRESS, Fault.NACK_DATA, Fault.SDA_STUCK, Fault.MISSING_REPLY]


@pytest.mark.parametrize("fault", PASSING)
@pytest.mark.parametrize("operation", range(1, 9))
def test_a_passing_fault_is_ridden_out(socket, fault, operation):
    socket.usb.arm(fault, operation)
    socket.adapter.write(CHIP, 1, 0x5A)
    assert socket.adapter.read(CHIP, 1) == 0x5A
    assert socket.adapter.answers(CHIP)
    assert set(socket.writes) == {(1, 0x5A)}
    assert set(socket.reads) == {1}


@pytest.mark.parametrize("fault", Fault)
@pytest.mark.parametrize("operation", range(1, 9))
def test_what_cannot_be_repeated_happens_at_most_once(socket, fault, operation):
    socket.registers[FLAGS] = 0x42
    socket.usb.arm(fault, operation)
    with suppress(AdapterError, Nack):
        assert socket.adapter.read(CHIP, FLAGS, repeatable=False) == 0x42
        socket.adapter.write(CHIP, 1, 0x5A, repeatable=False)
        assert socket.writes
    assert socket.reads in ([], [FLAGS])
    assert socket.writes in ([], [(1, 0x5A)])


@pytest.mark.parametrize("operation", [1, 3])
def test_an_address_nack_is_always_repeated(socket, operation):
    socket.registers[FLAGS] = 0x42
    socket.usb.arm(Fault.NACK_ADDRESS, operation)
    assert socket.adapter.read(CHIP, FLAGS, repeatable=False) == 0x42


def test_a_stuck_bus_is_neither_data_nor_an_answer(socket):
    socket.usb.arm(Fault.SDA_STUCK_FOR_GOOD)
    for call in (lambda: socket.adapter.read(CHIP, 1), lambda: socket.adapter.answers(0x12)):
        with pytest.raises(AdapterError, match="SDA is stuck low"):
            call()
    socket.usb.free_sda()
    assert socket.adapter.answers(CHIP)


@pytest.mark.parametrize("delay", [100, 260, 520])
def test_a_late_reply_never_answers_the_next_request(socket, delay):
    socket.registers[1:3] = b"\x11\x22"
    read, held, polls = socket.device.read, [], iter(range(2, -delay, -1))

    def late(*args):
        packet = bytes(read(*args))
        held.append(packet[2:])
        if next(polls, 1) in (0, *range(-delay, 0)):
            return packet[:2]
        return packet[:2] + b"".join(held.pop(0) for _ in list(held))

    socket.device.read = late
    assert [socket.adapter.read(CHIP, register) for register in (1, 2, 1)] == [0x11, 0x22, 0x11]


@pytest.mark.parametrize("reads", [0, 1])
def test_an_interrupted_read_leaves_nothing_behind(socket, reads):
    socket.registers[1:3] = b"\x11\x22"
    read, left = socket.device.read, iter(range(reads, -1, -1))

    def interrupted(*args):
        if next(left, None) == 0:
            raise KeyboardInterrupt
        return read(*args)

    socket.device.read = interrupted
    with pytest.raises(KeyboardInterrupt):
        socket.adapter.read(CHIP, 1)
    assert (socket.adapter.read(CHIP, 2), socket.writes) == (0x22, [])


def test_only_prepare_or_off_reconnects(socket):
    socket.usb.arm(Fault.UNPLUGGED)
    with pytest.raises(AdapterError, match="unplugged"):
        socket.adapter.read(CHIP, 1)
    with pytest.raises(AdapterError, match=r"Cannot open.*USB cable"):
        socket.adapter.off()
    socket.usb.plug_in()
    with pytest.raises(AdapterError):
        socket.adapter.read(CHIP, 1)
    socket.adapter.prepare()
    assert socket.adapter.answers(CHIP)


@pytest.mark.parametrize("fault", [Fault.UNPLUGGED, Fault.MISSING_REPLY])
@pytest.mark.parametrize("operation", range(1, 25))
def test_a_fault_while_opening_leaves_it_openable(socket, fault, operation):
    socket.adapter.close()
    socket.usb.arm(fault, operation)
    for _ in range(2):
        with suppress(AdapterError):
            socket.adapter.prepare()
    socket.usb.plug_in()
    socket.adapter.prepare()
    assert socket.adapter.answers(CHIP)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (ValueError("The device has no langid"), "udev rule"),
        (usb.core.USBError("Access denied", errno=errno.EACCES), "udev rule"),
        (NotImplementedError("Operation not supported or unimplemented"), "Zadig"),
        (UsbToolsError("2 USB devices match URL"), "serial number"),
        (UsbToolsError("No USB device with S/N FT1"), "USB cable"),
    ],
)
def test_a_missing_adapter_says_what_to_fix(socket, monkeypatch, error, advice):
    def fail(url):
        assert not UsbTools.UsbDevices
        raise error

    monkeypatch.setattr(UsbTools, "UsbDevices", {(0x403, 0x6014): "unplugged since"})
    monkeypatch.setattr(Ftdi, "get_device", fail)
    with pytest.raises(AdapterError, match=f"ftdi://ftdi:232h/1: .*{advice}"):
        Ft232hAdapter("ftdi://ftdi:232h/1", socket).prepare()


@pytest.mark.parametrize(
    ("url", "advice"),
    [("ftdi://ftdi:232h/1", "Install libusb"), ("ftdi:///?", "Write"), ("COM3", "Write")],
)
def test_no_libusb_or_a_bad_url(socket, url, advice):
    with pytest.raises(AdapterError, match=advice):
        Ft232hAdapter(url, socket).prepare()


@given(st.lists(st.floats(1e-7, 50e-3) | st.floats(2e-6, 360e-6), min_size=1, max_size=60))
def test_no_step_is_short_or_much_too_long(times):
    socket = Socket()
    socket.adapter.set_pin(1, True)
    socket.edges.clear()
    steps = [(index % 2 == 0, seconds) for index, seconds in enumerate([*times, 1e-6])]
    levels = socket.adapter.pulses(0, steps, sense=3, sample_after=range(len(steps)))
    assert levels == [level for level, _ in steps]
    assert [high for _, high in socket.edges] == [2 | level for level in levels]
    for asked, (begin, end) in zip(times, pairwise(socket.edges), strict=True):
        assert asked - 1e-12 <= end[0] - begin[0] <= asked + PULSE_OVERSHOOT
    socket.adapter.set_pin(1, False)
    assert socket.pins == levels[-1]


def test_a_long_step_is_waited_for(socket):
    began = socket.now()
    socket.adapter.pulses(0, [(True, 1.5)])
    assert socket.now() - began == pytest.approx(1.5, abs=0.005)
    assert socket.adapter.answers(CHIP)


def test_pulses_are_never_repeated(socket):
    socket.edges.clear()
    socket.usb.arm(Fault.MISSING_REPLY)
    with pytest.raises(AdapterError):
        socket.adapter.pulses(0, [(True, 1e-4), (False, 1e-4)])
    assert [high for _, high in socket.edges] == [1, 0]


def test_check_pulses_knows_what_fits():
    check_pulses([(True, 3e-6)] * 125)
    with pytest.raises(ValueError, match="first 126 of these 200"):
        check_pulses([(True, 3e-6)] * 200)


@pytest.mark.parametrize(
    "call",
    [
        lambda adapter: adapter.set_pin(3, True),
        lambda adapter: adapter.get_pin(8),
        lambda adapter: adapter.write(0x80, 0, 0),
        lambda adapter: adapter.write(CHIP, 0, 256),
        lambda adapter: adapter.read(CHIP, -1),
        lambda adapter: adapter.read_burst(CHIP, 0, 0),
        lambda adapter: adapter.set_frequency(0),
        lambda adapter: adapter.pulses(0, [(True, float("nan"))]),
        lambda adapter: adapter.pulses(0, [(True, 3e-6)] * 200),
        lambda adapter: adapter.pulses(0, [(True, 1e-6)], sample_after=[0]),
        lambda adapter: adapter.pulses(0, [(True, 1e-6)], sense=3, sample_after=[1]),
        lambda adapter: adapter.timed_read(CHIP, 0, BusTiming(low=-1)),
    ],
)
def test_a_bad_argument_sends_nothing(socket, call):
    before = socket.usb.operations
    with pytest.raises(ValueError, match=r"\.$"):
        call(socket.adapter)
    assert socket.usb.operations == before


TIMES = st.floats(0.2e-6, 5e-6)
TIMINGS = st.builds(
    BusTiming, *[TIMES] * 6, data_setup=TIMES | st.just(0.0), data_hold=TIMES | st.just(0.0)
)


@given(TIMINGS, st.integers(0, 255))
def test_no_bus_time_is_below_its_lower_bound(timing, value):
    driven = driven_times(timing)
    assert all(driven[name].shortest > asked - 1e-12 for name, asked in asdict(timing).items())
    socket = Socket(**{name: span.shortest - 1e-11 for name, span in driven.items()})
    assert socket.adapter.timed_write(CHIP, 1, value, timing)
    assert socket.adapter.timed_read(CHIP, 1, timing) == value
    assert (socket.writes, socket.reads) == ([(1, value)], [1])


@pytest.mark.parametrize("name", driven_times(BusTiming()))
@pytest.mark.parametrize(
    "timing",
    [
        BusTiming(),
        BusTiming(low=1.3e-6, high=1.3e-6, bus_free=1.3e-6, start_hold=0.6e-6),
        BusTiming(low=1.9e-6, high=0.6e-6, start_setup=0.6e-6, stop_setup=0.6e-6),
        BusTiming(low=1e-6, high=0.5e-6, data_hold=0.1e-6),
    ],
)
def test_a_chip_that_needs_more_than_the_upper_bound_fails(timing, name):
    socket = Socket(**{name: driven_times(timing)[name].longest + 1e-9})
    assert socket.adapter.timed_read(CHIP, 1, timing) != 0


def test_equal_low_and_high_times_are_exact():
    driven = driven_times(BusTiming(low=1.25e-6, high=1.25e-6))
    assert driven["low"] == driven["high"] == pytest.approx((1.25e-6, 1.25e-6), abs=1e-12)
    assert driven["data_hold"] == (0, 0)


def test_the_acknowledge_is_held_and_then_finished(socket):
    with socket.adapter.holding_ack(CHIP):
        assert socket.holds_sda
    assert not socket.holds_sda
    with pytest.raises(KeyError), socket.adapter.holding_ack(CHIP):
        raise KeyError
    assert not socket.holds_sda
    with pytest.raises(Nack), socket.adapter.holding_ack(0x12):
        pytest.fail("nothing holds SDA")
    assert socket.reads == socket.writes == []


def test_an_acknowledge_that_was_lost_meanwhile_is_an_error(socket):
    with pytest.raises(AdapterError, match="let go"), socket.adapter.holding_ack(CHIP):
        socket.adapter.answers(CHIP)


@pytest.mark.parametrize("scl", [False, True])
@pytest.mark.parametrize("sda", [False, True])
def test_static_lines_hold_until_the_next_transfer(socket, scl, sda):
    socket.adapter.set_lines(scl=scl, sda=sda)
    socket.adapter.set_pin(0, True)
    socket.device.write(2, b"\x81\x87")
    assert socket.device.read(0x81, 512)[2] & 0b101 == scl | sda << 2
    socket.adapter.write(CHIP, 1, 2, repeatable=False)
    assert socket.writes == [(1, 2)]
