"""Starts the simulated bench for a run, and plays its handler."""

from collections.abc import Mapping, Sequence

from hil.bench.file import BenchFile
from hil.chips.catalogue import Chip
from hil.settings import Settings
from hil.sim import chips as models
from hil.sim.bench import SimBench
from hil.sim.chips.base import Chip as Model
from hil.sim.parts import make_part
from hil.usercode import import_file, subclass_in
from reports.errors import InputError


def start(
    file: BenchFile, settings: Settings, chips: Sequence[Chip], *, realtime: bool = False
) -> SimBench:
    for chip in chips:
        make_part(model_of(chip), settings.part, 0, settings.inject)
    return SimBench(
        {role: entry.model for role, entry in file.entries.items()},
        part=settings.part,
        noise=settings.noise,
        inject=settings.inject,
        realtime=realtime,
    )


def model_of(chip: Chip) -> type[Model]:
    own = chip.folder / "model.py"
    if own.exists():
        return subclass_in(import_file(own), Model)  # type: ignore[type-abstract]
    if chip.key not in models.names():
        raise InputError(
            f"{own}: there is no such file, and the {chip.name} needs it to be simulated."
        )
    return models.find(chip.key)


class SimHandler:
    def __init__(self, sim: SimBench) -> None:
        self.sim = sim
        self.inject: Mapping[str, float] = {}
        """Further injections for the parts that it inserts."""
        self._fitted: Chip | None = None

    def fit(self, chip: Chip) -> bool:
        if chip is self._fitted:
            return False
        self.sim.fit(model_of(chip))
        self._fitted = chip
        return True

    def insert(self, chip: Chip, index: int, prompt: str) -> None:
        self.sim.insert(index, self.inject)
