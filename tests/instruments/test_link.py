"""The link over real pyvisa, against stubs on loopback and on a pseudo-terminal."""

import os
import socket
import socketserver
import threading
import time
from contextlib import suppress

import pytest

from instruments import catalogue, replies
from instruments.clock import WallClock
from instruments.errors import LinkError
from instruments.link import Link
from instruments.transport import VisaTransport

IDENTITY = b"Keysight Technologies,34465A,MY00000001,A.03.01"
USUAL = {b"*IDN?": IDENTITY, b":SYST:ERR?": b'+0,"No error"', b":READ?": b"+2.00000000E+00"}
TIMEOUT = 0.4


class Stub(socketserver.StreamRequestHandler):
    """Answers as a 34465A, but hands each :READ? to the next of the server's `faults`."""

    def handle(self):
        with suppress(OSError):
            for line in self.rfile:
                self.server.heard.append(line)
                if line == b":READ?\n" and self.server.faults:
                    self.server.faults.pop(0)(self.connection)
                elif line[:-1] in USUAL:
                    self.wfile.write(USUAL[line[:-1]] + b"\n")


@pytest.fixture
def stub():
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Stub)
    server.daemon_threads = True
    server.faults, server.heard = [], []
    server.resource = f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def dmm(stub):
    driver = catalogue.find("dmm", "34465A")
    dmm = catalogue.connect(driver, stub.resource, clock=WallClock(), timeout=TIMEOUT)
    yield dmm
    dmm.close()


def sends(*parts):
    """A fault that sends bytes, with pauses given in seconds between them."""

    def fault(connection):
        for part in parts:
            connection.sendall(part) if isinstance(part, bytes) else time.sleep(part)

    return fault


FAULTS = {
    "missing": sends(),
    "late": sends(TIMEOUT * 1.3, b"+1.00000000E+00\n"),
    "half late": sends(b"+1.000", TIMEOUT * 1.3, b"00000E+00\n"),
    "truncated": sends(b"+1.00000000E+0\n"),
    "garbled": sends(b"+1.00\xff\x00000E+00\n"),
    "broken in two": sends(b"+1.000\n00000E+00\n"),
    "endless": sends(b"1" * 10_000),
    "dropped": lambda connection: connection.shutdown(socket.SHUT_RDWR),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_no_value_comes_of_a_spoilt_reply(stub, dmm, fault):
    stub.faults.append(FAULTS[fault])
    assert [dmm.voltage(up_to=10).value for _ in range(2)] == [2, 2]
    assert not stub.faults


def test_a_split_reply_is_joined(stub, dmm):
    stub.faults.append(sends(b"+1.50", 0.01, b"000000E+00", 0.01, b"\r\n"))
    assert dmm.voltage(up_to=10).value == 1.5
    assert dmm.link.seconds > 0.02


def test_a_long_integration_is_waited_for(stub, dmm):
    stub.faults.append(sends(TIMEOUT * 1.3, b"+1.50000000E+00\n"))
    assert dmm.voltage(up_to=10, nplc=100).value == 1.5


def test_a_lasting_fault_is_reported_with_its_cause_and_then_survived(stub, dmm):
    stub.faults += [FAULTS["dropped"]] * 3
    with pytest.raises(
        LinkError, match=r"dmm at TCPIP0.*closed the connection \(:READ\?\)\. Check"
    ):
        dmm.voltage(up_to=10)
    assert dmm.voltage(up_to=10).value == 2


def test_a_query_cut_short_by_ctrl_c_does_not_answer_the_next(stub, dmm, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    dmm.voltage(up_to=10)
    answered = threading.Event()
    stub.faults.append(lambda peer: (peer.sendall(b"+1.00000000E+00\n"), answered.set()))
    with monkeypatch.context() as patch:
        patch.setattr(VisaTransport, "read_line", interrupt)
        with pytest.raises(KeyboardInterrupt):
            dmm.voltage(up_to=10)
    assert answered.wait(5)
    with pytest.raises(LinkError, match="earlier reply"):
        dmm.link.ask(":READ?", replies.KEYSIGHT)
    assert dmm.voltage(up_to=10).value == 2


def test_messages_end_in_lf_alone_and_nagle_is_off(stub, dmm):
    assert stub.heard == [b"*IDN?\n"] * 2
    resource = dmm.link._transport._resource
    connection = resource.visalib.sessions[resource.session].interface
    assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("ending", [b"", b"\n"])
def test_a_block_is_read_by_its_length_whatever_it_holds(stub, dmm, ending):
    stub.faults.append(sends(b"#15a\nb", 0.01, b"\r\n" + ending))
    assert dmm.link.ask_block(":READ?", 5, terminated=bool(ending)) == b"a\nb\r\n"
    assert dmm.link.ask(":READ?", replies.KEYSIGHT) == 2


def test_a_refused_port_and_a_mistyped_resource_get_one_message():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for resource in (f"TCPIP0::127.0.0.1::{unheard.getsockname()[1]}::SOCKET", "TPCIP0::"):
            with pytest.raises(LinkError, match=r"^supply at T.*`resource`"):
                catalogue.connect(catalogue.find("supply", "DP832"), resource, clock=WallClock())


def test_late_replies_that_outlive_reopening_are_discarded(script, clock):
    says = script("ACME,1")
    link = Link(lambda: says, role="smu", resource="ASRL1::INSTR", clock=clock)
    late = "reopen\n*IDN? -> +1.0\\nACME,1\\nACME,1\nX? -> +2.0"
    with says("*IDN? -> ACME,1\n" * 2 + late):
        link.identify()
        link.resynchronise()
        assert link.ask("X?", replies.DECIMAL) == 2


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("role", "name", "sent", "answered"),
    [("smu", "2400", b"\r", b"\r"), ("thermal", "ATS-545", b"\n", b"\r\n")],
)
def test_a_serial_port_gets_its_model_s_terminators(role, name, sent, answered):
    far, near = os.openpty()
    heard = []

    def answer():
        for _ in range(2):
            heard.append(os.read(far, 100))
            os.write(far, f"ACME,{name},1,1".encode() + answered)

    threading.Thread(target=answer, daemon=True).start()
    resource = f"ASRL{os.ttyname(near)}::INSTR"
    instrument = catalogue.connect(catalogue.find(role, name), resource, clock=WallClock())
    instrument.close()
    os.close(far)
    os.close(near)
    assert (heard, instrument.identity) == ([b"*IDN?" + sent] * 2, f"ACME,{name},1,1")
