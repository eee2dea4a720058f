import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pyftdi.i2c import I2cController

from hil.sim.bench import LinkFault


def test_messages_may_be_merged_or_split(rig):
    bench, supply = rig("DP832")
    supply.socket.sendall(b":VOLT 1\r\n:CURR 2\n:VO")
    assert bench.received("supply") == 2
    supply.socket.sendall(b"LT?;CURR?\r\n")
    assert supply.read() == "1.000;2.000"


def test_a_setting_returns_at_once_and_acts_in_its_turn(rig):
    bench, supply = rig("DP832")
    supply.write(":VOLT 3;:OUTP ON")
    assert (bench.received("supply"), bench.clock.now()) == (1, 0)
    bench.clock.sleep(0.049)
    assert bench.circuit.supply_terminals("main").volts == 0
    bench.clock.sleep(0.06)
    assert bench.circuit.supply_terminals("main").volts == pytest.approx(3, abs=0.03)


def test_instruments_work_at_the_same_time(rig):
    bench, scanner, dmm = rig("34972A", "34465A")
    scanner.write("CONF:VOLT (@101:108);:INIT")
    dmm.ask("READ?")
    assert len(scanner.numbers("FETC?")) == 8
    assert bench.clock.now() == pytest.approx(0.410 + 0.010)


def test_the_timing_of_threads_changes_nothing(rig):
    def run(dawdle):
        bench, supply, scanner = rig("DP832", "34972A")
        scanner.write("CONF:VOLT 10,MAX,(@110)")
        seen = []
        for step in range(60):
            supply.write(f":VOLT {1 + step % 3};:OUTP ON")
            dawdle()
            bench.clock.sleep(0.03 * (step % 4))
            supply.write(":CURR 1")
            dawdle()
            seen.append((scanner.ask("READ?"), bench.clock.now()))
        return seen

    chance = random.Random(1)
    assert run(lambda: None) == run(lambda: time.sleep(chance.random() / 1000))


def test_a_usb_transfer_waits_for_what_was_sent(rig):
    bench, supply = rig("DP832")
    supply.write(":OUTP ON")
    controller = I2cController()
    controller.configure(bench.usb_device())
    controller.close()
    assert supply.ask(":OUTP?") == "ON"
    assert bench.clock.now() == pytest.approx(0.080)


def test_each_client_gets_its_own_replies(rig, connect):
    bench, _ = rig("DP832")

    def client(channel):
        line = connect(bench, "supply")
        return {line.ask(f":SOUR{channel}:VOLT {channel};VOLT?") for _ in range(50)}

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(client, (1, 2, 3))) == [{"1.000"}, {"2.000"}, {"3.000"}]


def test_a_client_that_leaves_is_still_obeyed(rig):
    bench, supply = rig("DP832")
    supply.write(":OUTP CH1,ON;:OUTP CH3,ON")
    supply.close()
    bench.close()
    assert bench.outputs_on() == ["supply main", "supply logic"]


def test_a_bug_in_the_circuit_is_raised_and_hangs_nothing(rig, monkeypatch):
    bench, supply = rig("DP832")
    monkeypatch.setattr(bench.circuit, "drive_supply", lambda *_: 1 / 0)
    supply.write(":CURR 3;:OUTP ON")
    with pytest.raises(ZeroDivisionError):
        bench.clock.sleep(1)
    assert supply.ask(":CURR?") == "3.000"


def test_an_unread_long_reply_holds_up_nobody(rig):
    bench, scope, supply = rig("DSOX1204G", "DP832")
    scope.write(":DIG CHAN1;:WAV:FORM WORD;POIN:MODE RAW;:WAV:POIN 1e6" + "\n:WAV:DATA?" * 4)
    assert bench.replies("scope") == 4
    assert supply.ask(":OUTP?") == "OFF"
    assert [len(scope.read()) for _ in range(4)] == [2_000_010] * 4


def test_in_real_time_a_reply_is_held_until_it_is_due(rig):
    bench, supply = rig("DP832", realtime=True)
    began = time.monotonic()
    assert supply.number(":VOLT 3;:OUTP ON;:MEAS:VOLT?") == pytest.approx(3, abs=0.03)
    bench.clock.sleep(0.02)
    assert bench.clock.now() >= 0.15
    assert time.monotonic() - began >= 0.15


@pytest.fixture
def struck(rig):
    """Everything that arrives for three queries, of which the fault strikes the second."""

    def struck(fault, noise=0):
        bench, supply = rig("DP832", noise=noise)
        bench.arm("supply", fault, nth=2)
        assert supply.ask(":OUTP ON;:OUTP?") == "ON"
        supply.write(":CURR?")
        assert (bench.replies("supply"), bench.struck) == (2, [("supply", fault)])
        if fault not in (LinkFault.DROPPED, LinkFault.RESET):
            supply.write(":OUTP?")
        outputs = bench.outputs_on()
        bench.close()
        return supply.file.read(), outputs

    return struck


@pytest.mark.parametrize(
    ("fault", "arrives", "outputs"),
    [
        (LinkFault.LATE, b"3.000\nON\n", ["supply main"]),
        (LinkFault.SPLIT, b"3.000\nON\n", ["supply main"]),
        (LinkFault.MISSING, b"ON\n", ["supply main"]),
        (LinkFault.DROPPED, b"", ["supply main"]),
        (LinkFault.SILENT, b"", ["supply main"]),
        (LinkFault.RESET, b"", []),
        (LinkFault.TRIP, b"3.000\nOFF\n", []),
    ],
)
def test_a_fault_strikes_the_reply_that_it_was_armed_for(struck, fault, arrives, outputs):
    assert struck(fault) == (arrives, outputs)


@pytest.mark.parametrize("noise", range(8))
def test_a_damaged_reply_is_never_a_number_on_a_line_of_its_own(struck, noise):
    for fault in (LinkFault.GARBLED, LinkFault.TRUNCATED):
        arrived, _ = struck(fault, noise)
        with pytest.raises(ValueError, match="could not convert"):
            float(arrived.split(b"\n")[0])


def test_a_late_reply_waits_for_the_next_message(rig):
    bench, supply = rig("DP832")
    bench.arm("supply", LinkFault.LATE)
    supply.write(":CURR?")
    bench.clock.sleep(10)
    supply.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        supply.socket.recv(1)
    supply.socket.settimeout(20)
    assert supply.ask(":VOLT?") == "3.000"
