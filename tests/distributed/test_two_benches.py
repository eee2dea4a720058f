"""Two served benches: `near` has a worker here, and `far` one behind a socket gateway."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from hil.bench import file as bench_files
from hil.bench import served, simulated
from hil.chips import catalogue
from hil.cli import init
from hil.settings import Settings
from reports.reader import Reader

PATIENCE = 180
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

PLAN = """
import os
from pathlib import Path

import pytest

pytestmark = pytest.mark.sinks


def test_first(check):
    check.that("ran", True, setting=str(Path(__file__).parent))


def test_held(dut, bench, chip, check):
    dut.light(dut.gentle_current)
    marks = Path({marks!r})
    (marks / f"{{chip.key}} {{os.getpid()}}").touch()
    while not (marks / "go").exists():
        bench.wait(0.1)
    check.that("released", True)


def test_last(check):
    check.that("ran", True)
"""


def start(stack, *arguments, cwd):
    process = subprocess.Popen(
        [sys.executable, "-u", "-X", "utf8", *arguments],
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def serve(stack, name):
    chip, file = catalogue.find(name), bench_files.load("sim")
    sim = stack.enter_context(simulated.start(file, Settings(), [chip], realtime=True))
    sim.fit(name)
    sim.insert(0)
    handler = stack.enter_context(served.serve_handler(sim.insert))
    text = served.bench_text(
        file, chip, sim.resources, adapter=sim.serve_adapter(), handler=handler
    )
    return sim, text.replace('::SOCKET"', '::SOCKET"\ntimeout = "20 s"')


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ExitStack() as stack:
        elsewhere = tmp_path_factory.mktemp("elsewhere")
        server = start(stack, "-m", "execnet.script.socketserver", "127.0.0.1:0", cwd=elsewhere)
        port = re.search(r"(\d+)\)", server.stdout.readline())[1]
        (near, near_text), (far, far_text) = serve(stack, "cp2113"), serve(stack, "ktz8866")
        far_text = f'gateway = "socket=127.0.0.1:{port}"\n{far_text}'
        yield SimpleNamespace(sims=(near, far), files={"near": near_text, "far": far_text})


class Lab:
    def __init__(self, site, folder, stack):
        self.site, self.folder, self._stack = site, folder, stack
        init.command(folder)
        self.marks = folder / "marks"
        self.marks.mkdir()
        self.write("plans/test_mine.py", PLAN.format(marks=str(self.marks)))
        for name, text in site.files.items():
            self.write(f"{name}.toml", text)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def run(self, *selection, program=("-m", "hil")):
        benches = ("--bench", "near.toml", "--bench", "far.toml")
        arguments = selection or ("plans/test_mine.py",)
        self.process = start(
            self._stack, *program, "run", *benches, "--", *arguments, cwd=self.folder
        )

    def lit(self):
        """The workers' process ids, by chip, once both hold their strings lit."""
        until(lambda: len(list(self.marks.iterdir())) == 2 or self.process.poll() is not None)
        assert self.process.poll() is None, self.process.stdout.read()
        assert all(sim.outputs_on() for sim in self.site.sims)
        return {chip: int(pid) for chip, pid in (m.name.split() for m in self.marks.iterdir())}

    def ended(self):
        output, _ = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, output

    def safe(self):
        return not any(sim.outputs_on() for sim in self.site.sims)

    def tests(self):
        with Reader(self.folder / "results") as reader:
            assert len(reader.runs()) == 1
            return {p.bench: {t.name: t for t in reader.tests(p.id)} for p in reader.parts()}

    def statuses(self):
        names = ("test_first", "test_held", "test_last")
        return {bench: [own[n].status for n in names] for bench, own in self.tests().items()}


@pytest.fixture
def lab(site, tmp_path):
    with ExitStack() as stack:
        yield Lab(site, tmp_path, stack)


def test_each_chip_goes_to_its_bench_and_all_comes_to_one_store(lab):
    lab.run("-k", "test_contact or test_first or test_current_accuracy and 20mA")
    status, output = lab.ended()
    assert status == 0, output
    assert lab.safe()
    tests = lab.tests()
    assert all(own["test_contact"].status == "passed" for own in tests.values())
    places = {bench: own["test_first"].results[0].setting for bench, own in tests.items()}
    assert places["near"] == str(lab.folder / "plans") != places["far"]
    accuracy = tests["far"]["test_current_accuracy[current_accuracy_20mA]"].results[-1]
    assert (accuracy.limit_source, accuracy.high) == ("user", 1.5)
    with Reader(lab.folder / "results") as reader:
        assert [(p.chip, p.bench) for p in reader.parts()] == [
            ("CP2113", "near"),
            ("KTZ8866", "far"),
        ]
        benches = reader.info(1).benches
    assert sorted(bench.name for bench in benches) == ["far", "near"]
    assert all(each.identity for bench in benches for each in bench.instruments)
    summary = json.loads((lab.folder / "results/summary.json").read_text(encoding="utf-8"))
    assert (summary["verdict"], summary["parts"], summary["good"]) == ("pass", 2, 2)
    assert (lab.folder / "results/report.html").exists()


@posix
def test_a_killed_workers_tests_are_errors_and_the_other_finishes(lab):
    lab.run()
    os.kill(lab.lit()["ktz8866"], signal.SIGKILL)
    until(lambda: not lab.site.sims[1].outputs_on())
    (lab.marks / "go").touch()
    status, output = lab.ended()
    assert status == 3, output
    assert "far: Its worker was lost" in output
    assert lab.safe()
    assert lab.statuses() == {"near": ["passed"] * 3, "far": ["passed", "broken", "broken"]}
    assert 'errors="2"' in (lab.folder / "results/junit.xml").read_text(encoding="utf-8")


@posix
@pytest.mark.parametrize(("send", "number"), [("killpg", "SIGINT"), ("kill", "SIGTERM")])
def test_a_signal_leaves_every_bench_safe(lab, send, number):
    lab.run()
    lab.lit()
    getattr(os, send)(lab.process.pid, signal.Signals[number])
    status, output = lab.ended()
    assert status == 128 + signal.Signals[number], output
    assert lab.safe()
    assert lab.statuses() == {bench: ["passed", "broken", "broken"] for bench in ("near", "far")}
    assert all(own["test_held"].message == "cut short" for own in lab.tests().values())


@posix
def test_workers_that_lose_their_controller_switch_off(lab):
    impatient = "from hil.distributed import workers as w; w.WORKERS_PATIENCE = 6"
    lab.run(program=("-c", f"{impatient}; import hil.__main__"))
    lab.lit()
    lab.process.kill()
    until(lab.safe)
    lab.ended()
    assert lab.statuses() == {bench: ["passed", "broken", "broken"] for bench in ("near", "far")}


def test_a_machine_that_refuses_does_not_stop_the_other(lab):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"socket=127.0.0.1:{deaf.getsockname()[1]}"
        lab.write("far.toml", re.sub(r"socket=[\d.:]+", address, lab.site.files["far"]))
        lab.run("plans/test_mine.py::test_first")
        status, output = lab.ended()
    assert status == 3, output
    assert f"far: No worker started at {address}" in output
    assert lab.tests()["near"]["test_first"].status == "passed"


def test_a_plan_that_cannot_be_collected_stops_all_before_any_power(lab):
    lab.write("plans/test_mine.py", "import lost_module\n")
    sent = [sim.received("supply") for sim in lab.site.sims]
    lab.run()
    status, output = lab.ended()
    assert status == 2, output
    assert "lost_module" in output
    assert "Traceback" not in output
    assert [sim.received("supply") for sim in lab.site.sims] == sent
    assert not (lab.folder / "results").exists()


GONE_FIRST = """
from execnet.gateway_io import ProxyIO
from hil.cli import main

def wait(io):
    raise EOFError

ProxyIO.wait = wait
main()
"""


def test_a_gateway_that_breaks_as_it_is_closed_costs_nothing(lab):
    lab.run("-k", "test_first", program=("-c", GONE_FIRST))
    status, output = lab.ended()
    assert (status, "Traceback" in output) == (0, False), output
    assert (lab.folder / "results" / "report.html").exists()
