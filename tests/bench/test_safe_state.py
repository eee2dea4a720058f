"""However a run ends, the instruments themselves must show that everything is off."""

import json
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from hil.sim.bench import LinkFault
from reports.reader import Reader

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

ORDER = ["generator", "pins", "load", "logic", "smu", "main", "relay"]


def assert_safe(lab):
    assert lab.live() == []
    assert lab.sim.damage is None
    since = max(when for _, on, when in lab.switched if on)
    off = [what.split()[0] for what, on, when in lab.switched if not on and when > since]
    assert list(dict.fromkeys(off)) == ORDER


def assert_broken(lab):
    results = lab.folder / "results"
    with Reader(results) as reader:
        (part,) = reader.parts()
        assert [test.status for test in reader.tests(part.id)] == ["broken"]
    assert allure_statuses(results / "allure-results") == ["broken"]
    assert junit_outcomes(results / "junit.xml") == [["error"]]
    assert json.loads((results / "summary.json").read_bytes())["verdict"] == "error"


def allure_statuses(folder):
    return [json.loads(path.read_bytes())["status"] for path in folder.glob("*-result.json")]


def junit_outcomes(path):
    cases = ElementTree.parse(path).iter("testcase")
    return [[e.tag for e in case if e.tag in ("error", "failure", "skipped")] for case in cases]


def stopped(lab, process, status):
    found, output = lab.ended(process)
    assert found == status, output
    assert "guardian" not in output
    assert_safe(lab)
    assert_broken(lab)
    return output


def ctrl_c_again_and_again(lab):
    process = lab.lit(lab.run())
    while "main" not in [what for what, on, _ in lab.switched if not on]:
        os.killpg(process.pid, signal.SIGINT)
        time.sleep(0.05)
    assert "Traceback" not in stopped(lab, process, 130)


def sigterm(lab):
    process = lab.lit(lab.run())
    process.terminate()
    assert "stopped by SIGTERM" in stopped(lab, process, 143)


def ctrl_c_under_plain_pytest_with_its_own_reports(lab):
    own = ("-p", "allure_pytest.plugin", "--alluredir=allure", "--junitxml=own.xml")
    process = lab.lit(lab.run(*own, plain=True))
    os.killpg(process.pid, signal.SIGINT)
    stopped(lab, process, 130)
    assert allure_statuses(lab.folder / "allure") == ["broken"]
    assert junit_outcomes(lab.folder / "own.xml")[0] == ["failure"]


def sigterm_during_set_up_under_plain_pytest(lab):
    process = lab.lit(lab.run(setup="hold()", plain=True))
    process.terminate()
    stopped(lab, process, 143)


def exception_during_set_up(lab):
    assert "ZeroDivisionError" in stopped(lab, lab.run(setup="1 / 0"), 3)


def signal_that_the_plan_swallows(lab):
    process = lab.lit(lab.run(call="try: hold()\n    except BaseException: pass"))
    process.terminate()
    stopped(lab, process, 143)


def crash_of_the_interpreter(lab):
    call = "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); ctypes.string_at(0)"
    status, output = lab.ended(lab.run(call=call))
    assert status == -signal.SIGSEGV
    assert "Its guardian has switched the bench off" in output
    assert_safe(lab)
    assert_broken(lab)


def instrument_that_fails_during_teardown(lab):
    process = lab.lit(lab.run())
    lab.sim.arm("load", LinkFault.SILENT)
    process.terminate()
    status, output = lab.ended(process)
    assert status == 143
    assert output.count("may not be safe; check its outputs by hand. load at") == 1
    assert set(lab.live()) <= {"load"}
    assert_broken(lab)


def ctrl_c_during_the_last_switching_off(lab):
    process = lab.lit(lab.run())
    (lab.folder / "go").touch()
    lab.until(lambda: not {"supply main", "supply logic"} & set(lab.sim.outputs_on()))
    before = lab.sim.received("generator")
    lab.until(lambda: lab.sim.received("generator") > before)
    os.killpg(process.pid, signal.SIGINT)
    status, output = lab.ended(process)
    assert (status, lab.live()) == (130, []), output
    assert (lab.folder / "results" / "summary.json").exists()


def instrument_that_is_silent_at_opening(lab):
    lab.send("supply", ":SOUR1:VOLT 3;:OUTP CH1,ON")
    lab.until(lambda: lab.live() == ["supply main"])
    lab.sim.arm("smu", LinkFault.SILENT)
    status, output = lab.ended(lab.run())
    assert (status, lab.live()) == (3, [])
    assert output.count("no answer within") == 1
    assert "bench.toml: smu at TCPIP0" in output


ENDINGS = [
    instrument_that_fails_during_teardown,
    instrument_that_is_silent_at_opening,
    ctrl_c_again_and_again,
    sigterm,
    ctrl_c_under_plain_pytest_with_its_own_reports,
    sigterm_during_set_up_under_plain_pytest,
    exception_during_set_up,
    signal_that_the_plan_swallows,
    crash_of_the_interpreter,
    ctrl_c_during_the_last_switching_off,
]


@pytest.fixture(scope="module")
def endings(request, open_lab):
    """Each spends most of its time waiting for its bench, so several run side by side."""

    def play(ending):
        with open_lab(timeout=2) as lab:
            ending(lab)

    specs = [getattr(item, "callspec", None) for item in request.session.items]
    chosen = [spec.params["ending"] for spec in specs if spec and "ending" in spec.params]
    with ThreadPoolExecutor(4) as pool:
        yield {ending: pool.submit(play, ending) for ending in chosen}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_bench_ends_safe_after(ending, endings):
    endings[ending].result()
