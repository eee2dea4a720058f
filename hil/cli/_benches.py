"""`hil run` on several benches, or on one that is elsewhere."""

import sys
from collections.abc import Sequence

from hil import signals
from hil.bench.file import BenchFile
from hil.cli._results import print_tables
from hil.closing import EXIT_STATUS, findings, verdict_lines
from hil.distributed.controller import JointRun
from hil.distributed.shares import share_out
from hil.settings import Settings


def run_together(settings: Settings, files: Sequence[BenchFile], arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    shares = share_out(settings, files)
    chips = {share.session.file.name: ", ".join(share.serials) for share in shares}
    for file in files:
        print(f"{file.name}: {chips.get(file.name, 'not needed')}", file=sys.stderr, flush=True)
    run = JointRun(shares, arguments)
    run.conduct()
    for each in run.benches:
        print_tables(each.session.file, each.records, f" on {each.session.file.name}")
    for each in run.benches:
        for line in findings(each.session, each.records):
            print(f"{line}  [{each.session.file.name}]")
    used = [share.session.file for share in shares]
    print(*run.troubles, *verdict_lines(run.verdict, used, settings), sep="\n")
    return signals.exit_status(run.stops[0]) if run.stops else EXIT_STATUS[run.verdict]
