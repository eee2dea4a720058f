"""`hil off`."""

from hil.cli import _bench


def command(bench: _bench.Bench, wait: _bench.Wait = 0) -> None:
    """Switch every output of a bench off, in the safe order."""
    from hil.bench import file as bench_files
    from hil.bench import lock, rescue, safe
    from hil.signals import interruptible, uninterrupted

    file = bench_files.load(bench)
    if file.in_process:
        print(f"{bench} is simulated within each run, so nothing is on.")
        return
    with interruptible(), lock.held(file, wait), uninterrupted():
        if failures := rescue.switch_off(file):
            raise safe.unsafe(failures.values())
        print(f"{bench}: every output is off, and every relay open.")
