"""A second process, which switches the bench off if the run dies without doing so.

The run sends it three lines: the bench, the instruments' identities before any power, and a
farewell. If the pipe closes between the last two, the run has been killed.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hil import detached, project, signals
from hil.bench import file as bench_files
from hil.bench import lock, rescue, safe
from hil.bench.file import BenchFile
from hil.settings import Settings
from instruments.errors import BenchError
from reports.errors import InputError, StoreError
from reports.outputs import write_outputs
from reports.reader import Reader

_READY = b"guarding"
_FAREWELL = 5.0


@contextmanager
def guarding(file: BenchFile, settings: Settings) -> Iterator[Callable[[Mapping[str, str]], None]]:
    """Start the guardian. Yields the function that puts it on watch, given the identities."""
    process = detached.start("hil.bench.guardian", stdout=subprocess.PIPE)
    to_it, from_it = process.stdin, process.stdout
    assert to_it is not None
    assert from_it is not None
    watching = False

    def tell(message: object) -> None:
        with suppress(OSError):
            to_it.write(json.dumps(message).encode() + b"\n")

    def watch(identities: Mapping[str, str]) -> None:
        nonlocal watching
        if not any(line.strip().endswith(_READY) for line in from_it):
            raise BenchError("The guardian process did not start, so no power is applied.")
        watching = True
        tell(dict(identities))

    try:
        tell([file.text, file.path, str(project.current().folder or "."), str(settings.out)])
        yield watch
    finally:
        if watching:
            tell("farewell")
        to_it.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_FAREWELL if watching else 0)
        process.kill()
        process.wait()
        from_it.close()


def main() -> None:
    lines = sys.stdin.buffer
    if not (orders := lines.readline()).endswith(b"\n"):
        return
    text, path, home, out = json.loads(orders)
    project.look_from(Path(home))
    file = bench_files.parse(text, path)
    with signals.uninterrupted(), lock.guarded(file):
        with suppress(OSError):
            os.write(sys.stdout.fileno(), _READY + b"\n")
        identities = lines.readline()
        if not identities.endswith(b"\n") or lines.readline():
            return
        failures = rescue.switch_off(file, identities=json.loads(identities))
        _report_the_run(Path(out))
    done = "Its guardian has switched the bench off."
    outcome = safe.unsafe(failures.values()) if failures else done
    with suppress(OSError):
        print(f"{path}: the run was killed. {outcome}", file=sys.stderr, flush=True)


def _report_the_run(out: Path) -> None:
    """Give a CI job the outputs of the run that was cut short."""
    with suppress(InputError, StoreError):
        with Reader(out) as reader:
            run = reader.run()
        if run.ended is None:
            write_outputs(out, run.id, ci=run.kind != "screen")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
