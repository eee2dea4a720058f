import errno
import socket
import subprocess
import sys
import threading
from itertools import pairwise

import pytest
import usb.core
from hypothesis import given
from hypothesis import strategies as st
from pyftdi.ftdi import FtdiError
from pyftdi.i2c import I2cController, I2cIOError, I2cNackError

from hil.sim.ftdi import Fault, Ft232h, remote_device, serve_usb
from hil.sim.ftdi.mpsse import parse
from hil.sim.timeline import Timeline

ADDRESS = 0x36


class Rig:
    """A register file in the socket, and a record of what reaches the board."""

    auto_increment = True

    def __init__(self, **needs):
        self.timeline = Timeline()
        self.needs = needs
        self.address = ADDRESS
        self.registers = bytearray(256)
        self.reads, self.edges = [], []
        self.sensed = self.syncs = 0
        self.holds_sda = False
        self.lock = threading.Lock()
        self.adapter = Ft232h(self.timeline, self, sync=self.sync, lock=self.lock)

    def open(self, device=None, frequency=400e3, latency=1):
        self.i2c = I2cController()
        self.i2c.set_retry_count(1)
        self.i2c.configure(device or self.adapter.device(), frequency=frequency, latency=latency)
        self.chip = self.i2c.get_port(ADDRESS)
        return self

    def raw(self, commands, replies=0):
        self.i2c.ftdi.write_data(bytes(commands))
        return bytes(self.i2c.ftdi.read_data_bytes(replies, 8))

    def sync(self):
        assert self.lock.locked()
        self.syncs += 1

    def drive_pins(self, high):
        self.edges.append((self.timeline.now, high))

    def sense_pins(self):
        return self.sensed

    def adapter_holds(self, lines):
        self.held_low = lines

    def chip_holds_sda(self, low):
        self.holds_sda = low

    def i2c_target(self):
        return self

    def i2c_address(self):
        return self.address

    def i2c_needs(self):
        return self.needs

    def i2c_write(self, register, value):
        self.registers[register] = value

    def i2c_read(self, register):
        self.reads.append(register)
        return self.registers[register]


@pytest.fixture
def rig():
    return Rig().open()


def test_it_is_an_ft232h(rig):
    device = rig.i2c.ftdi.usb_dev
    assert (rig.i2c.ftdi.ic_name, device.serial_number) == ("ft232h", "SIM00001")
    assert rig.syncs == rig.adapter.operations > 0


@given(st.integers(0, 240), st.binary(min_size=1, max_size=8), st.sampled_from([1e4, 4e5, 1e6]))
def test_registers_read_back_and_no_other_is_read(register, data, frequency):
    rig = Rig().open(frequency=frequency, latency=16)
    rig.chip.write_to(register, data)
    assert rig.chip.read_from(register, len(data)) == data
    assert rig.reads == list(range(register, register + len(data)))
    assert not rig.holds_sda


def test_without_auto_increment_a_burst_stays_on_one_register(rig):
    rig.auto_increment = False
    rig.chip.write_to(4, b"\x01\x02")
    assert rig.registers[4:6] == b"\x02\x00"


@pytest.mark.parametrize("address", [None, 0x11])
def test_another_address_gets_no_acknowledge(rig, address):
    rig.address = address
    with pytest.raises(I2cNackError):
        rig.chip.write_to(0, b"\x01")


@pytest.mark.parametrize("latency", [1, 16])
def test_a_write_costs_three_round_trips_and_one_empty_read(latency):
    rig = Rig().open(latency=latency)
    began = rig.timeline.now
    rig.chip.write_to(0, b"\x01")
    on_the_bus = rig.timeline.now - began - 4 * 0.5e-3 - latency * 1e-3
    assert 27 * 2.5e-6 < on_the_bus < 90e-6


@pytest.mark.parametrize(
    ("setup", "period"),
    [
        ([0x8A, 0x8D, 0x86, 29, 0], 1e-6),
        ([0x8B, 0x8D, 0x86, 29, 0], 5e-6),
        ([0x8A, 0x8C, 0x86, 29, 0], 1.5e-6),
    ],
)
@pytest.mark.parametrize("directions", [0, 3])
def test_clock_commands_time_the_pins(rig, setup, period, directions):
    rig.raw([*setup, 0x80, 3, directions, 0x82, 1, 1, 0x8E, 2, 0x82, 0, 1, 0x8F, 9, 0, 0x82, 1, 1])
    times, levels = zip(*rig.edges, strict=True)
    assert levels == (1, 0, 1)
    widths = [b - a for a, b in pairwise(times)]
    assert widths == pytest.approx([3 * period + 0.5e-6, 80 * period + 0.5e-6])


def test_a_buffer_longer_than_the_fifo_has_a_gap(rig):
    rig.raw([0x82, 1, 1, 0x82, 0, 1] * 200)
    widths = sorted(b[0] - a[0] for a, b in pairwise(rig.edges))
    assert len(widths) == 399
    assert widths[-2] < 1e-6 < 200e-6 < widths[-1]


def test_a_long_burst_outlasts_a_few_reads(rig):
    rig.i2c.ftdi.write_data(bytes([0x80, 3, 0, 0x8F, 0xFF, 0, 0x83, 0x87]))
    assert rig.i2c.ftdi.read_data_bytes(1, 4) == b""
    assert rig.i2c.ftdi.read_data_bytes(1, 4) == b"\x00"


def test_inputs_are_sampled_at_their_time(rig):
    rig.timeline.at(rig.timeline.now + 260e-6, lambda: setattr(rig, "sensed", 0x08))
    assert rig.raw([0x82, 1, 1, 0x83, 0x8E, 7, 0x83, 0x87], 2) == b"\x01\x09"


def test_a_drive_zero_pin_is_never_driven_high(rig):
    rig.raw([0x9E, 7, 1, 0x82, 3, 3])
    assert rig.edges[-1][1] == 2


def test_without_drive_zero_no_acknowledge_is_seen(rig):
    rig.raw([0x9E, 0, 0])
    assert not rig.chip.poll(write=True)


def test_a_bad_opcode_is_echoed(rig):
    assert rig.raw([0xAB], 2) == b"\xfa\xab"


def test_loopback_returns_data_in_either_order(rig):
    commands = [0x84, 0x80, 0, 3, 0x31, 0, 0, 0xC5, 0x39, 0, 0, 0xC5, 0x33, 2, 0x40]
    assert rig.raw(commands, 3)[:2] == b"\xc5\xc5"
    assert rig.raw([0x33, 2, 0xA0], 1)[0] & 0x3F == 0b010_101


def test_unread_replies_stall_the_commands_behind_them(rig):
    rig.raw([0x81] * 1024 + [0x82, 1, 1])
    assert not rig.edges
    assert len(rig.i2c.ftdi.read_data_bytes(1024, 4)) == 1024
    assert rig.edges


@pytest.mark.parametrize("commands", [[0x89], [0x96, 0x8E, 0]])
def test_a_wait_for_an_unwired_pin_never_ends(rig, commands):
    assert rig.raw([*commands, 0x81, 0x87], 1) == b""
    with pytest.raises(FtdiError, match="timed out"):
        rig.raw([0x81] * 1024)


@given(st.binary(max_size=60), st.integers(0, 60))
def test_a_stream_parses_the_same_wherever_it_is_cut(stream, cut):
    def flat(commands):
        return [(c.opcode, c.argument, c.data) for c in commands for _ in range(c.repeats)]

    whole, rest = parse(stream)
    head, partial = parse(stream[:cut])
    tail, last = parse(partial + stream[cut:])
    assert (flat(head + tail), last) == (flat(whole), rest)


def test_closing_and_opening_reset_the_pins(rig):
    rig.raw([0x82, 1, 1])
    rig.i2c.close(freeze=True)
    assert rig.edges[-1][1] == 1
    rig.open()
    assert rig.edges[-1][1] == 0
    rig.raw([0x82, 1, 1])
    rig.i2c.close()
    assert [level for _, level in rig.edges] == [1, 0, 1, 0]


def sda_is_high(rig):
    return bool(rig.raw([0x81, 0x87], 1)[0] & 4)


def clock_out(rig):
    rig.raw([0x80, 2, 3, 0x8E, 7, 0x8E, 0, 0x80, 0, 3, 0x80, 1, 3, 0x80, 3, 3])


def test_a_read_cut_short_leaves_sda_low_until_nine_clocks(rig):
    assert rig.chip.poll()
    assert rig.holds_sda
    assert not sda_is_high(rig)
    clock_out(rig)
    assert sda_is_high(rig)
    assert not rig.holds_sda
    rig.chip.write_to(1, b"\x5a")
    assert rig.registers[1] == 0x5A


def test_the_chip_holds_an_acknowledge_until_it_loses_power(rig):
    rig.raw([0x80, 1, 3, 0x80, 0, 3, 0x11, 0, 0, ADDRESS << 1, 0x80, 2, 3])
    assert rig.holds_sda
    rig.address = None
    assert sda_is_high(rig)


TIMES = {
    "low": 3e-6,
    "high": 2e-6,
    "period": 5e-6,
    "data_setup": 2e-6,
    "data_hold": 1e-6,
    "start_hold": 1.5e-6,
    "start_setup": 2.5e-6,
    "stop_setup": 3.5e-6,
    "bus_free": 4e-6,
}


def hand_built_transfers_work(rig):
    """Write 0x55 to register 2 and read it back, in set-bits commands that keep to TIMES."""

    def hold(scl, sda, name, less=0):
        return [0x80, scl | sda << 1, 3] * (round(TIMES[name] / 0.5e-6) - less)

    def clock(bit, sampled):
        high = [0x80, 1 | bit << 1, 3, 0x81, *hold(1, bit, "high", 2)]
        return (
            hold(0, bit, "data_setup")
            + (high if sampled else hold(1, bit, "high"))
            + hold(0, bit, "data_hold")
        )

    def byte(value, sampled=False):
        bits = [clock(value >> n & 1, sampled) for n in range(7, -1, -1)]
        return [code for bit in bits for code in bit] + clock(1, True)

    start = hold(1, 0, "start_hold") + hold(0, 0, "data_hold")
    restart = hold(0, 1, "data_setup") + hold(1, 1, "start_setup") + start
    stop = hold(0, 0, "data_setup") + hold(1, 0, "stop_setup") + hold(1, 1, "bus_free")
    write, read = ADDRESS << 1, ADDRESS << 1 | 1
    seen = b"".join(
        rig.raw(commands, replies)
        for commands, replies in [
            (start + byte(write) + byte(2) + byte(0x55), 3),
            (stop + start + byte(write) + byte(2), 2),
            (restart + byte(read) + byte(0xFF, sampled=True) + stop, 10),
        ]
    )
    return [pins >> 2 & 1 for pins in seen] == [0] * 6 + [0, 1] * 4 + [1]


@pytest.mark.parametrize("name", TIMES)
def test_a_target_follows_its_shortest_time_and_no_shorter(name):
    assert hand_built_transfers_work(Rig(**TIMES).open())
    assert not hand_built_transfers_work(Rig(**{name: TIMES[name] * 1.01}).open())


def test_data_that_comes_late_is_misread():
    assert hand_built_transfers_work(Rig(data_valid=3.5e-6).open())
    assert not hand_built_transfers_work(Rig(data_valid=3.6e-6).open())


def test_pyftdi_at_1_mhz_is_too_fast_for_a_400_khz_part():
    needs = {"period": 2.5e-6, "low": 1.3e-6, "high": 0.6e-6, "data_valid": 0.9e-6}
    assert Rig(**needs).open(frequency=400e3).chip.poll(write=True)
    assert not Rig(**needs).open(frequency=1e6).chip.poll(write=True)


@given(
    st.dictionaries(st.sampled_from([*TIMES, "data_valid"]), st.floats(0, 3e-6), max_size=2),
    st.integers(0, 255),
)
def test_whole_bytes_act_as_their_bits_do(needs, value):
    def outcome(write, read):
        rig = Rig(**needs).open()
        start = [0x80, 3, 3] * 4 + [0x80, 1, 3] * 4 + [0x80, 0, 3] * 2
        ack = [0x80, 2, 3, 0x22, 0]
        commands = [*start]
        for byte in (ADDRESS << 1, 1, value):
            commands += [*write, byte, *ack]
        commands += [*start, *write, ADDRESS << 1 | 1, *ack, *read, 0x87]
        rig.registers[2] = value
        return rig.raw(commands, 5), rig.registers, rig.reads, round(rig.timeline.now, 9)

    assert outcome([0x11, 0, 0], [0x20, 0, 0]) == outcome([0x13, 7], [0x22, 7])


@pytest.mark.parametrize("fault", [Fault.NACK_ADDRESS, Fault.NACK_DATA])
def test_a_nack_strikes_once_at_its_operation(rig, fault):
    rig.adapter.arm(fault, operation=9)
    rig.chip.write_to(1, b"\x01")
    with pytest.raises(I2cNackError):
        rig.chip.write_to(1, b"\x02")
    assert rig.chip.read_from(1, 1) == b"\x01"


@pytest.mark.parametrize("fault", [Fault.SDA_STUCK, Fault.SDA_STUCK_FOR_GOOD])
def test_stuck_sda(rig, fault):
    rig.adapter.arm(fault)
    assert not sda_is_high(rig)
    clock_out(rig)
    assert sda_is_high(rig) == (fault is Fault.SDA_STUCK)
    rig.adapter.free_sda()
    assert rig.chip.poll(write=True)


def test_stuck_sda_reads_as_acknowledged_zeros(rig):
    rig.registers[1] = 0xFF
    rig.adapter.arm(Fault.SDA_STUCK_FOR_GOOD)
    assert rig.chip.read_from(1, 1) == b"\x00"


def test_a_missing_reply(rig):
    rig.adapter.arm(Fault.MISSING_REPLY, operation=8)
    assert rig.chip.read_from(1, 1) == b""
    assert rig.reads == [1]
    rig.adapter.arm(Fault.MISSING_REPLY)
    with pytest.raises(I2cIOError, match="No answer"):
        rig.chip.read_from(1, 1)


def test_unplugging_drops_the_pins_and_needs_a_new_device(rig):
    rig.raw([0x82, 1, 1])
    rig.adapter.arm(Fault.UNPLUGGED)
    with pytest.raises(FtdiError, match="Errno 19"):
        rig.chip.read_from(1, 1)
    assert rig.edges[-1][1] == 0
    with pytest.raises(usb.core.USBError):
        rig.adapter.device()
    rig.adapter.plug_in()
    with pytest.raises(FtdiError, match="Errno 19"):
        rig.chip.read_from(1, 1)
    assert rig.open().chip.poll(write=True)


def test_a_served_adapter_has_one_owner_at_a_time():
    rig = Rig()
    with serve_usb(rig.adapter) as port:
        rig.open(remote_device(port))
        with pytest.raises(FtdiError, match="busy"):
            I2cController().configure(remote_device(port))
        rig.chip.write_to(3, b"\xa5")
        rig.i2c.close()
        assert rig.open(remote_device(port)).chip.read_from(3, 1) == b"\xa5"
    with pytest.raises(FtdiError, match="Errno 19"):
        rig.chip.read_from(3, 1)


def test_the_pins_outlive_a_client_that_dies():
    client = """if True:
        import os, sys
        from pyftdi.i2c import I2cController
        from hil.sim.ftdi import remote_device
        i2c = I2cController()
        i2c.configure(remote_device(int(sys.argv[1])))
        i2c.ftdi.write_data(bytes([0x82, 1, 1]))
        os._exit(0)
    """
    rig = Rig()
    with serve_usb(rig.adapter) as port:
        subprocess.run([sys.executable, "-c", client, str(port)], check=True, timeout=60)
        assert rig.edges[-1][1] == 1
        rig.open(remote_device(port))
        assert rig.edges[-1][1] == 0


def test_the_server_hangs_up_on_another_protocol():
    rig = Rig()
    with serve_usb(rig.adapter) as port:
        with socket.create_connection(("127.0.0.1", port), 10) as stranger:
            stranger.sendall(b"*IDN?;*OPC?\n")
            assert stranger.recv(1) == b""
        assert rig.open(remote_device(port)).chip.poll(write=True)


def test_a_port_with_no_server_is_an_unplugged_adapter():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(usb.core.USBError) as raised:
            remote_device(reserved.getsockname()[1])
    assert raised.value.errno == errno.ENODEV
