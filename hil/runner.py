"""Runs the plans under pytest, from a program."""

import gc
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import pytest

from hil import project
from hil._siblings import PLANS
from hil.case import Case
from hil.reporter import Reporter
from hil.session import Session
from reports.records import TestRecord

REQUEST = "hil-request"
"""The name under which pytest registers a `Request`."""
_ONE_PASS_OBJECTS, _SCHEDULE_OBJECTS = 1_000_000, 10_000
"""How many may be gained between two searches for garbage, which at Python's default take 7 % of
a simulated run. One pass ends soon; part after part, the garbage would look like a leak."""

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
    reporter: Reporter | None = None
    error: BaseException | None = None
    """What stopped the run."""
    records: list[tuple[str, TestRecord]] = field(default_factory=list)
    """Each test of pytest's own pass, with its chip's name."""
    status: int = 3


def run_plans(request: Request, arguments: Sequence[str] = ()) -> None:
    """With pytest's arguments; if they name no file or folder, `every_plan`."""
    named = any(map(names_plans, arguments))
    quiet = ["-qq", "--no-header", "--tb=no", "-rN", "--disable-warnings"]
    if request.schedule:
        quiet += ["--capture=no", "-p", "no:logging"]
    root = str(project.current().folder or PLANS)
    command = [
        *(
            "-c",
            str(PLANS / "hil.ini"),
            "--rootdir",
            root,
            "--confcutdir",
            root,
            "-p",
            "hil.plugin",
        ),
        *("-p", "no:cacheprovider", "--import-mode=importlib", *quiet),
        # It collects all garbage five times over at the end, for warnings that are not shown.
        *("-p", "no:unraisableexception"),
        *(() if named else every_plan()),
        *arguments,
    ]
    # Whatever else is installed has no business in a measurement; `-p` can still ask for it.
    alone = mock.patch.dict(os.environ, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", PYTEST_ADDOPTS="")
    objects = _SCHEDULE_OBJECTS if request.schedule else _ONE_PASS_OBJECTS
    with alone, _collecting_after(objects):
        status = pytest.main(command, plugins=[request])
    request.status = 2 if status == pytest.ExitCode.USAGE_ERROR else int(status)


@contextmanager
def _collecting_after(objects: int) -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(objects)
    try:
        yield
    finally:
        # What has been gained counts as old, or the next object made would start a search.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*before)


def every_plan() -> list[str]:
    """Ours, and those of the user's project, in which hil.toml stands for ours."""
    own = project.current()
    ours = own.folder / project.FILE if own.folder else PLANS
    return [str(path) for path in (ours, own.plans, own.chips) if path]


def names_plans(argument: str) -> bool:
    """Whether one of pytest's arguments is a file or a folder of plans."""
    path = Path(argument.partition("::")[0])
    own = project.current()
    pathlike = os.sep in argument or "/" in argument or path.resolve() in (own.plans, own.chips)
    return path.suffix == ".py" or path.name == project.FILE or (pathlike and path.is_dir())
