"""Starts the simulated bench for a run, and plays its handler."""

from collections.abc import Callable, Mapping, Sequence

from hil.bench import file as bench_files
from hil.bench.file import BenchFile
from hil.chips.catalogue import Chip
from hil.settings import SIM, Settings
from hil.sim import chips as models
from hil.sim.bench import SimBench
from hil.sim.chips.base import Chip as Model
from hil.sim.circuit.faults import split
from hil.sim.parts import make_part
from hil.usercode import import_file, subclass_in
from instruments import catalogue as drivers
from instruments.transport import Transport
from reports.errors import InputError


def start(
    file: BenchFile, settings: Settings, chips: Sequence[Chip], *, realtime: bool = False
) -> SimBench:
    for chip in chips:
        make_part(model_of(chip), settings.part, 0, split(settings.inject)[1])
    return SimBench(
        {role: entry.model for role, entry in file.entries.items()},
        part=settings.part,
        noise=settings.noise,
        inject=settings.inject,
        realtime=realtime,
    )


def twin_of(file: BenchFile, chip: Chip) -> BenchFile:
    """The same models and the same tolerance of shunt, simulated, with this chip's board."""
    lines = [
        f"format = {bench_files.FORMAT}",
        f'boards = ["{chip.key}"]',
        f'shunts."{chip.key}".tolerance = {file.shunts_of(chip.key).tolerance:f}',
        f'adapter.resource = "{SIM}"',
    ]
    for role in file.entries:
        lines.append(f'{role} = {{ model = "{twin_model(file, role)}", resource = "{SIM}" }}')
    return bench_files.parse("\n".join(lines), file.path)


def twin_model(file: BenchFile, role: str) -> str:
    """For a user's own driver, the model that it builds on, or else the reference bench's."""
    ours = {driver: model for model, driver in drivers.models(role).items()}
    kin = (ours[driver] for driver in file.drivers[role].__mro__ if driver in ours)
    return next(kin, "") or (
        "34465A" if role == "dmm" else bench_files.load(SIM).entries[role].model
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


class Attended:
    """A transport to the simulated bench that has it answer in the reader's own thread."""

    def __init__(self, sim: SimBench, connect: Callable[[], Transport]) -> None:
        self._attend = sim.clock.attend
        self._visa = connect()
        self._written = False

    def write(self, message: str) -> None:
        self._written = True
        self._visa.write(message)

    def read_line(self, patience: float = 0.0) -> str:
        self._answer()
        return self._visa.read_line(patience)

    def read_bytes(self, count: int) -> bytes:
        self._answer()
        return self._visa.read_bytes(count)

    def reopen(self) -> None:
        self._visa.reopen()

    def close(self) -> None:
        self._visa.close()

    def _answer(self) -> None:
        if self._written:
            self._written = False
            self._attend()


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
