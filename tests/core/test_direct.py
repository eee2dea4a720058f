"""A schedule's plans end the same, whether they are called directly or by pytest's protocol."""

from pathlib import Path

import pytest

from fixtures import conductor
from hil.runner import Request, run_plans
from hil.session import Session
from hil.settings import Settings
from reports.reader import Reader
from reports.records import PartInfo

PLAIN = """
import pytest, hil

def test_passes(check):
    check.that("true", True)

@pytest.mark.parametrize("volts", [1.0, 2.0])
@hil.rows("current_accuracy")
def test_has_parameters(check, chip, row, volts):
    check.note(f"{chip.key} {row.id}", volts, "V")

def test_uses_the_bench(check, dut, bench):
    check.that("powered", bench.power.is_up and dut is bench.dut)

@pytest.mark.usefixtures("bench")
def test_is_powered_unasked(check):
    check.that("true", True)

def test_fails(check, bench):
    check.require("false", False)
    check.that("never reached", True)

def test_asserts(check):
    assert 1 == 2

def test_raises(check):
    raise ValueError("a slip")

def test_skips_itself(check):
    pytest.skip("not today")

def test_records_nothing(check):
    pass

class TestClass:
    def test_method(self, check):
        check.that("true", True)

@hil.needs("dmm")
def test_lacks_an_instrument(bench, check):
    check.that("true", True)
"""
SPECIAL = """
import pytest

@pytest.fixture
def own(check):
    yield 2.0
    check.that("torn down", True)

@pytest.fixture
def doubled(request):
    return 2 * request.param

@pytest.fixture
def bench():
    return 2.0

def test_own_fixture(check, own):
    check.that("two", own == 2.0)

def test_replaced_fixture(check, bench):
    check.that("two", bench == 2.0)

@pytest.mark.parametrize("doubled", [1.0], indirect=True)
def test_indirect(check, doubled):
    check.that("two", doubled == 2.0)

def test_request(check, request):
    check.that("named", request.node.originalname == "test_request")

@pytest.mark.skipif(True, reason="not today")
def test_marked(check):
    check.that("true", True)

class TestSetUp:
    def setup_method(self):
        self.ready = True

    def test_set_up(self, check):
        check.that("ready", self.ready)
"""
ONE = "def test_one(check):\n    check.that('true', True)\n"


@pytest.fixture
def scheduled(tmp_path_factory, monkeypatch):
    """Runs a project's plans twice. Gives the request, and the cases that took the protocol."""
    protocol = conductor.runtestprotocol

    def scheduled(files):
        folder = tmp_path_factory.mktemp("project")
        monkeypatch.chdir(folder)
        for name, text in {"hil.toml": "format = 1", **files}.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        slow = set()

        def watched(item, **options):
            slow.add(item.originalname)
            return protocol(item, **options)

        def schedule(session, cases, run):
            session.open({})
            session.begin_part(cases[0].chip, PartInfo(cases[0].chip.name, "1"))
            request.records += [(case.name, run(case)) for case in [*cases, *cases]]

        monkeypatch.setattr(conductor, "runtestprotocol", watched)
        settings = Settings(chips=("cp2113",), out=folder / "results")
        request = Request(Session(settings), schedule, reports=False)
        run_plans(request, [name for name in files if "test_" in name])
        return request, slow

    return scheduled


def outcomes(request):
    return [
        (name, test.status, test.message, test.results, list(test.instrument_seconds))
        for name, test in request.records
    ]


def test_plain_plans_are_called_directly_and_end_as_under_pytest(scheduled, monkeypatch):
    direct, slow = scheduled({"test_plain.py": PLAIN})
    assert not slow
    assert {test.status for _, test in direct.records} == {"passed", "failed", "broken", "skipped"}
    monkeypatch.setattr(conductor, "direct_plan", lambda *_: None)
    usual, slow = scheduled({"test_plain.py": PLAIN})
    assert len(slow) == PLAIN.count("def test_")
    assert outcomes(direct) == outcomes(usual)


def test_only_a_plan_that_has_the_bench_causes_traffic(scheduled):
    plans = ONE + "def test_two(bench, check):\n    check.that('true', True)\n"
    request, _ = scheduled({"test_traffic.py": plans})
    assert [bool(test.instrument_seconds) for _, test in request.records] == [False, True] * 2


def test_plans_that_need_pytest_get_it(scheduled):
    request, slow = scheduled({"test_special.py": SPECIAL})
    assert len(slow) == SPECIAL.count("def test_")
    others = [name for name, test in request.records if test.status != "passed"]
    assert others == ["test_marked"] * 2
    assert [result.parameter for result in request.records[0][1].results] == ["two", "torn down"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("conftest.py", "def pytest_runtest_setup(item):\n    {}"),
        ("conftest.py", "import pytest\n@pytest.fixture(autouse=True)\ndef guard():\n    {}"),
        ("guarded/__init__.py", "def setup_module():\n    {}"),
    ],
    ids=["hook", "autouse", "package"],
)
def test_a_users_guard_is_not_bypassed(scheduled, name, text):
    guard = text.format("raise RuntimeError('the lid is open')")
    request, _ = scheduled({name: guard, name.replace(Path(name).name, "test_one.py"): ONE})
    assert ["the lid is open" in test.message for _, test in request.records] == [True, True]


def test_a_signal_that_the_plan_swallows_still_cuts_it_short(scheduled):
    plan = (
        "import contextlib, signal\n"
        "def test_deaf(check):\n"
        "    with contextlib.suppress(BaseException):\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "    check.that('true', True)\n"
    )
    request, slow = scheduled({"test_deaf.py": plan})
    assert not slow
    assert isinstance(request.error, KeyboardInterrupt)
    with Reader(request.session.settings.out) as reader:
        (test,) = reader.tests(1)
    assert (test.status, test.message) == ("broken", "cut short")
