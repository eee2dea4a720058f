"""A simulated bench in real time, which the tests can look into and other processes can use."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from hil.bench import file as bench_files
from hil.bench import served, simulated
from hil.chips import catalogue
from hil.settings import Settings

PATIENCE = 90

PLAN = """
import ctypes, os, signal, sys, time
from pathlib import Path

import pytest


def hold():
    Path("lit").touch()
    for _ in range(1200):
        if Path("go").exists():
            break
        time.sleep(0.1)


@pytest.fixture
def everything_on(dut, bench):
    dut.light(0.005)
    bench.pins.pwm(20e3, 0.5)
    bench.rack.thermal.set_temperature(30)
    with bench.smu_at("ENP") as smu, bench.load_at("VOUT") as load:
        smu.force_voltage(1.0, limit=1e-3)
        load.draw(0.001)
        {setup}
        yield


def test_held(everything_on, check):
    check.that("reached", True)
    {call}
"""


class Lab:
    def __init__(self, folder, stack, timeout):
        self.folder = folder
        self.switched = []
        """(what, whether on, when), as the circuit felt it."""
        self._stack = stack
        chip, file = catalogue.find("ktz8866"), bench_files.load("sim")
        self.sim = sim = stack.enter_context(
            simulated.start(file, Settings(), [chip], realtime=True)
        )
        sim.fit("ktz8866")
        sim.insert(0)
        handler = stack.enter_context(served.serve_handler(sim.insert))
        text = served.bench_text(
            file, chip, sim.resources, adapter=sim.serve_adapter(), handler=handler
        )
        self.text = text.replace('::SOCKET"', f'::SOCKET"\ntimeout = "{timeout} s"')
        self.bench = folder / "bench.toml"
        self.bench.write_text(self.text, encoding="utf-8")
        self._spy("drive_supply", lambda rail, drive: (rail, drive.on))
        self._spy("drive_smu", lambda drive: ("smu", drive is not None))
        self._spy("drive_load", lambda amps: ("load", amps is not None))
        self._spy("drive_generator", lambda drive: ("generator", drive is not None))
        self._spy("drive_pins", lambda high: ("pins", bool(high)))
        self._spy("set_relay", lambda relay, closed: (f"relay {relay}", closed))

    def _spy(self, port, read):
        circuit = self.sim.circuit
        drive, states = getattr(circuit, port), {}

        def noted(*arguments):
            what, on = read(*arguments)
            if on != states.get(what, False):
                self.switched.append((what, on, time.monotonic()))
            states[what] = on
            drive(*arguments)

        setattr(circuit, port, noted)

    def start(self, *arguments, module="hil"):
        process = subprocess.Popen(
            [sys.executable, "-X", "utf8", "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            start_new_session=True,
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def run(self, *options, setup="pass", call="hold()", plain=False):
        """A test with every output on, which by default waits for the file `go`."""
        plan = self.folder / "test_plan.py"
        plan.write_text(PLAN.format(setup=setup, call=call), encoding="utf-8")
        if plain:
            options = ("-p", "hil.plugin", "--bench", self.bench, *options, plan)
            return self.start(*options, module="pytest")
        return self.start("run", "--bench", self.bench, *options, "--", plan)

    def lit(self, process):
        self.until(lambda: (self.folder / "lit").exists() or process.poll() is not None)
        assert process.poll() is None, process.stdout.read()
        assert len(self.sim.outputs_on()) == 6
        (self.folder / "lit").unlink()
        return process

    def send(self, role, command):
        """As another program would."""
        port = int(self.sim.resources[role].split("::")[2])
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as link:
            link.sendall(f"{command}\n*IDN?\n".encode())
            link.recv(200)

    def live(self):
        """All that is still on, the adapter's pins and the relays too."""
        outputs = self.sim.outputs_on()
        states = {what: on for what, on, _ in self.switched}
        return outputs + [w for w, on in states.items() if on and w.startswith(("pins", "relay"))]

    @staticmethod
    def ended(process):
        """The exit status and the output. The pipe stays open until the guardian has ended too."""
        output, _ = process.communicate(timeout=PATIENCE)
        return process.returncode, output

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)


@pytest.fixture(scope="session")
def open_lab(tmp_path_factory):
    @contextmanager
    def opened(timeout=3):
        with ExitStack() as stack:
            yield Lab(tmp_path_factory.mktemp("lab"), stack, timeout)

    return opened


@pytest.fixture
def lab(open_lab):
    with open_lab() as lab:
        yield lab
