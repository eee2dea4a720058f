import os
import subprocess
import sys

import pytest

from hil import project
from hil.cli import init


@pytest.fixture
def mylab(tmp_path, monkeypatch):
    """A new project, as the current folder."""
    folder = tmp_path / "my lab"
    init.command(folder)
    monkeypatch.chdir(folder)
    assert project.current().folder == folder
    return folder


@pytest.fixture(scope="session")
def plain_pytest():
    def run(*arguments, cwd, autoload=False):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        if not autoload:
            environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        return subprocess.run(
            [sys.executable, "-X", "utf8", "-m", "pytest", *arguments],
            cwd=cwd,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )

    return run
