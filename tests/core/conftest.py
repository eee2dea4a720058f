from contextlib import ExitStack

import pytest

from hil.bench import file as bench_files
from hil.bench.bench import Bench
from hil.bench.handler import fit_board
from hil.bench.opening import open_rack
from hil.chips import catalogue
from hil.settings import Settings


@pytest.fixture
def board():
    """Gives a chip's board on the simulated bench, powered, and the simulator behind it."""
    with ExitStack() as stack:

        def powered(name):
            chip = catalogue.find(name)
            rack = stack.enter_context(
                open_rack(bench_files.load("sim"), Settings(part=None), [chip])
            )
            fit_board(rack, chip, first=True)
            rack.handler.insert(chip, 0, "")
            bench = Bench(rack, chip)
            bench.bring_up(chip.nominal_vin)
            return bench, rack.handler.sim

        yield powered
