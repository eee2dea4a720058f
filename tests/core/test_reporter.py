"""The second process only saves time."""

import subprocess
import sys

import psutil
import pytest

from hil.reporter import Reporter
from reports.errors import InputError


@pytest.fixture(scope="module")
def stored(hil, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert hil("run", "cp2113", "--", "-m", "contact", cwd=folder).returncode == 0
    return folder / "results"


@pytest.fixture
def page(stored):
    """What the run wrote, which is then removed."""
    path = stored / "report.html"
    written = path.read_bytes()
    path.unlink()
    yield written
    path.write_bytes(written)


def test_its_process_writes_the_report(stored, page, monkeypatch):
    monkeypatch.setattr("hil.reporter.write_report", lambda *_, **__: pytest.fail("made in ours"))
    with Reporter() as reporter, reporter.reporting(stored, 1):
        pass
    assert (stored / "report.html").read_bytes() == page


def test_the_run_writes_the_same_report_if_that_process_has_died(stored, page):
    with Reporter() as reporter:
        reporter._process.kill()
        reporter._process.wait()
        with reporter.reporting(stored, 1):
            pass
    assert (stored / "report.html").read_bytes() == page


def test_its_failure_is_reported_with_the_cause(tmp_path):
    refusal = pytest.raises(InputError, match=tmp_path.name)
    with Reporter() as reporter, refusal, reporter.reporting(tmp_path, 1):
        pass


def test_it_ends_with_a_run_that_needs_no_report():
    with Reporter() as reporter:
        process = reporter._process
    assert process.poll() is not None


def test_it_ends_with_a_run_that_is_killed():
    script = "import hil.reporter as r\nwith r.Reporter(): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with psutil.Popen([sys.executable, "-c", script], **pipes) as run:
        run.stdout.readline()
        orphan = run.children(recursive=True)[-1]
        run.kill()
    gone, _ = psutil.wait_procs([orphan], timeout=60)
    assert gone == [orphan]
