"""A second process, which loads pandas while the bench works and then makes the HTML report.

It only saves time: if it fails in any way, the run makes the report itself, and so has the cause.
"""

import gc
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Self

from hil import detached
from reports.html import write_report


class Reporter:
    """Its process lives from `with` until it has made one report. Without one, it works in ours."""

    def __init__(self) -> None:
        self._process: Popen[bytes] | None = None

    def __enter__(self) -> Self:
        with suppress(OSError):
            self._process = detached.start(__name__, stdout=DEVNULL, stderr=DEVNULL)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._process:
            with self._process as unused:
                unused.kill()

    @contextmanager
    def reporting(self, folder: Path, run: int) -> Iterator[None]:
        """The report is made during the block, or else after it."""
        process, self._process = self._process, None
        if process and process.stdin:
            with process:
                with suppress(OSError):
                    process.stdin.write(json.dumps([str(folder.absolute()), run]).encode() + b"\n")
                yield
        else:
            yield
        if not process or process.returncode:
            write_report(folder, run=run)


def main() -> None:
    gc.disable()
    import_module("reports.html.run")
    folder, run = json.loads(sys.stdin.buffer.readline())
    write_report(Path(folder), run=run)
    gc.freeze()  # Spares the search for garbage at exit, for which the run would wait.


if __name__ == "__main__":
    main()
