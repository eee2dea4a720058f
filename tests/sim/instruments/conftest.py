import socket
from contextlib import ExitStack

import pytest

from hil.sim.bench import SimBench
from hil.sim.instruments import known


class Line:
    """A bare socket to one twin, so that these tests rest on no driver."""

    def __init__(self, resource):
        _, host, port, _ = resource.split("::")
        self.socket = socket.create_connection((host, int(port)), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")

    def write(self, message):
        self.socket.sendall(message.encode("latin-1") + b"\n")

    def read(self):
        if self.file.peek(1)[:1] != b"#":
            return self.file.readline().decode("latin-1").removesuffix("\n")
        start = self.file.read(2)
        length = self.file.read(int(start[1:]))
        data = self.file.read(int(length))
        assert self.file.read(1) == b"\n"
        return (start + length + data).decode("latin-1")

    def ask(self, message):
        self.write(message)
        return self.read()

    def numbers(self, message):
        return [float(field) for field in self.ask(message).replace(";", ",").split(",")]

    def number(self, message):
        (value,) = self.numbers(message)
        return value

    def error(self):
        return int(self.ask(":SYST:ERR?").split(",")[0])

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(bench, role):
            line = Line(bench.resources[role])
            stack.callback(line.close)
            return line

        yield connect


@pytest.fixture
def rig(connect):
    """Makes a bench of these models around a nominal CP2113, and a line to each."""
    with ExitStack() as stack:

        def rig(*models, **options):
            roles = {known()[model].role: model for model in models}
            bench = stack.enter_context(SimBench(roles, part=None, **options))
            bench.fit("cp2113")
            bench.insert(0)
            return bench, *(connect(bench, role) for role in roles)

        yield rig


@pytest.fixture
def light():
    """Lights the strings at 20 mA from a DP832, with EN and PWM high."""

    def light(bench, supply):
        supply.ask(":SOUR1:VOLT 3.6;:OUTP CH1,ON;:SOUR3:VOLT 1.8;:OUTP CH3,ON;*OPC?")
        bench.circuit.drive_pins(0b10001)
        bench.clock.sleep(0.5)

    return light
