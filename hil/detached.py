"""Starts one of our modules as a process that a signal to the run does not reach."""

import os
import subprocess
import sys

_APART = ("DETACHED_PROCESS", "CREATE_NEW_PROCESS_GROUP")


def start(module: str, *, stdout: int, stderr: int | None = None) -> subprocess.Popen[bytes]:
    """It imports from where we do, and its input closes when we end, however that is."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        bufsize=0,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        start_new_session=True,
        creationflags=sum(getattr(subprocess, flag, 0) for flag in _APART),
    )
