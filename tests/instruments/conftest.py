"""A transport that plays the instrument's side of a written dialogue."""

from collections import deque
from contextlib import contextmanager

import pytest

from instruments import catalogue
from instruments.errors import LinkError

IDENTITIES = {
    "DP832": "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.14",
    "E36313A": "Keysight Technologies,E36313A,MY00000001,2.1.0-1.0.4-1.12",
    "2400": "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J",
    "2450": "KEITHLEY INSTRUMENTS,MODEL 2450,04000001,1.6.7c",
    "34465A": "Keysight Technologies,34465A,MY00000001,A.03.01-03.15-03.01-00.52-03-02",
    "DMM6500": "KEITHLEY INSTRUMENTS,MODEL DMM6500,04000001,1.7.12b",
    "34972A": "Agilent Technologies,34972A,MY00000001,1.17-1.12-02-02",
    "34970A": "HEWLETT-PACKARD,34970A,0,13-2-2",
    "DAQ6510": "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04000001,1.7.12b",
    "DL3021": "RIGOL TECHNOLOGIES,DL3021,DL3A000000001,00.01.05.00.01",
    "SDL1020X": "Siglent Technologies,SDL1020X,SDL000000001,1.1.1.23R4",
    "DSOX1204G": "KEYSIGHT TECHNOLOGIES,DSOX1204G,CN00000001,02.12.2021071625",
    "DS1054Z": "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000001,00.04.04",
    "33500B": "Agilent Technologies,33522B,MY00000001,5.00-1.19-2.00-58-00",
    "DG1000Z": "Rigol Technologies,DG1062Z,DG1ZA000000001,03.01.12",
    "ATS-545": "TEMPTRONIC,ATS-545,4000,Ver 3.2.0",
    "F4T": '"Watlow Electric","F4T1L4EAA1H1AAA",10001,"4.08"',
}
ROLES = ("supply", "smu", "scanner", "dmm", "load", "generator", "scope", "thermal")
DRIVERS = {name: driver for role in ROLES for name, driver in catalogue.models(role).items()}


class StepClock:
    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


class Script:
    """Each line is a message that must be sent, then `->` and the reply if it has one.

    `ok` is a look at an empty error queue, and `recover` a whole resynchronisation. The reply
    `silence` never comes, and `block` stands for `self.block`.
    """

    def __init__(self, identity):
        self.identity = identity
        self.lines = deque()
        self.waiting = b""
        self.block = b""
        self.closed = False

    @contextmanager
    def __call__(self, dialogue=""):
        for line in filter(None, map(str.strip, dialogue.splitlines())):
            self.lines += {
                "ok": [':SYST:ERR? -> +0,"No error"'],
                "recover": ["reopen", f"*IDN? -> {self.identity}", "*ESR? -> 0", "*CLS"],
            }.get(line, [line])
        yield
        assert not self.lines, f"never sent: {list(self.lines)}"

    def write(self, message):
        assert self.lines, f"sent too: {message}"
        expected, _, reply = self.lines.popleft().partition(" -> ")
        assert message == expected
        if reply == "block":
            self.waiting += self.block
        elif reply not in ("", "silence"):
            self.waiting += reply.replace("\\n", "\n").encode() + b"\n"

    def read_line(self, patience=0.0):
        return self.read_bytes(self.waiting.find(b"\n") + 1).decode().strip()

    def read_bytes(self, count):
        if not 0 < count <= len(self.waiting):
            raise LinkError("no answer")
        data, self.waiting = self.waiting[:count], self.waiting[count:]
        return data

    def reopen(self):
        self.waiting = b""
        self.write("reopen")

    def close(self):
        self.closed = True


@pytest.fixture
def clock():
    return StepClock()


@pytest.fixture
def script():
    return Script


@pytest.fixture
def scripted(clock):
    """Connect a model, and prepare it if that dialogue is given. Gives the driver and script."""

    def connect(model, preparation=None, *, resource="GPIB0::5::INSTR", language="SCPI"):
        says = Script(IDENTITIES[model])
        greeting = f"*IDN? -> {says.identity}\n" * 2
        if model in ("2450", "DMM6500", "DAQ6510"):
            greeting += f"*LANG? -> {language}"
        with says(greeting):
            driver = catalogue.connect(DRIVERS[model], resource, clock=clock, wrap=lambda _: says)
        if preparation:
            with says(preparation):
                driver.prepare()
        return driver, says

    return connect


@pytest.fixture(params=DRIVERS)
def model(request):
    return request.param
