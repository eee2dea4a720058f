"""Runs the plans under pytest, from a program."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import pytest

from hil._siblings import HOME
from hil.case import Case
from hil.session import Session
from reports.records import TestRecord

PLANS = HOME / "testplans"
REQUEST = "hil-request"
"""The name under which pytest registers a `Request`."""

RunCase = Callable[[Case], TestRecord]
Schedule = Callable[[Session, Sequence[Case], RunCase], None]
"""Opens the session and takes parts through the selected cases, in place of pytest's one pass."""


@dataclass(eq=False)
class Request:
    """Handed to the plugin in place of its command-line options, and filled in by it."""

    __name__ = REQUEST

    session: Session
    schedule: Schedule | None = None
    reports: bool = True
    """Whether to make the summary and the report from the store."""
    error: BaseException | None = None
    """What stopped the run."""
    records: list[tuple[str, TestRecord]] = field(default_factory=list)
    """Each test of pytest's own pass, with its chip's name."""
    status: int = 3


def run_plans(request: Request, arguments: Sequence[str] = ()) -> None:
    """With pytest's arguments; if they name no file or folder, all our plans."""
    named = any(
        Path(argument.partition("::")[0]).suffix == ".py" or _holds_plans(argument)
        for argument in arguments
    )
    quiet = ["-qq", "--no-header", "--tb=no", "-rN", "--disable-warnings"]
    if request.schedule:
        quiet += ["--capture=no", "-p", "no:logging"]
    command = [
        *("-c", str(PLANS / "hil.ini"), "--rootdir", str(PLANS), "-p", "hil.plugin"),
        *("-p", "no:cacheprovider", "--import-mode=importlib", *quiet),
        *(() if named else (str(PLANS),)),
        *arguments,
    ]
    # Whatever else is installed has no business in a measurement; `-p` can still ask for it.
    with mock.patch.dict(os.environ, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", PYTEST_ADDOPTS=""):
        status = pytest.main(command, plugins=[request])
    request.status = 2 if status == pytest.ExitCode.USAGE_ERROR else int(status)


def _holds_plans(argument: str) -> bool:
    return os.sep in argument and Path(argument).is_dir()
