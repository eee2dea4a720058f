"""What a characterisation is to measure, and in which order."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil import quantities
from hil.bench.file import BenchFile
from hil.case import Case
from hil.chips.catalogue import Chip
from hil.session import ROOM, Corner
from reports.errors import InputError

Work = dict[Corner, list[Case]]
"""One part's points, in the order in which they are taken."""


@dataclass(frozen=True)
class Study:
    """Each part is inserted once, and goes through every corner.

    A part is changed only at room temperature, so taking all the parts at one temperature before
    the next would need more changes of temperature as well as more changes of part.
    """

    chip: Chip
    vins: tuple[float, ...]
    temps: tuple[float, ...]
    serials: tuple[str, ...]
    soak: float

    @classmethod
    def of(
        cls, chip: Chip, vin: str | None, temp: str | None, serials: Iterable[str], soak: float
    ) -> "Study":
        """From the options as typed. Corners that are not given are the datasheet's."""
        rated, nominal = chip.datasheet.operating, chip.nominal_vin
        vins = {*rated.vin, nominal} if vin is None else _levels("--vin", vin, "V")
        temps = {*rated.temp, ROOM} if temp is None else _levels("--temp", temp, "°C")
        for corner in (Corner(volts, celsius) for volts in vins for celsius in temps):
            corner.check(chip)
        home = _nearest(vins, nominal)
        return cls(
            chip,
            tuple(sorted(vins, key=lambda volts: (volts != home, volts))),
            # The room first, where a bad contact costs no wait; heat last, which dries the board.
            tuple(sorted(temps, key=lambda celsius: (celsius != ROOM, celsius))),
            tuple(serials),
            soak,
        )

    def check(self, bench: BenchFile) -> None:
        if "thermal" not in bench.entries and self.temps != (ROOM,):
            away = listed(celsius for celsius in self.temps if celsius != ROOM)
            raise InputError(
                f"{bench.path} has no thermal instrument, so it cannot take a part to {away} °C. "
                f"Add one, or give --temp {ROOM:g}."
            )

    def work(self, cases: Sequence[Case]) -> Work:
        corners = (Corner(vin, temp) for temp in self.temps for vin in self.vins)
        work = {at: [case for case in cases if self._takes(case, at)] for at in corners}
        return {corner: there for corner, there in work.items() if there}

    def _takes(self, case: Case, corner: Corner) -> bool:
        if case.once_per == "part" and corner.temp != _nearest(self.temps, ROOM):
            return False
        own_vin = case.row.own_vin if case.row else None
        if case.once_per or own_vin:
            return corner.vin == _nearest(self.vins, own_vin or self.chip.nominal_vin)
        return True


def listed(levels: Iterable[float]) -> str:
    return ", ".join(f"{level:g}" for level in levels)


def _nearest(levels: Iterable[float], wanted: float) -> float:
    return min(sorted(levels), key=lambda level: abs(level - wanted))


def _levels(option: str, text: str, unit: str) -> set[float]:
    """Commas part the values, unless semicolons do."""
    items = text.split(";" if ";" in text else ",")
    if len(items) == 2 and re.fullmatch(rf"\s*-?\d+,\d+\s*{unit}\s*", text):
        raise InputError(
            f'{option}: "{text}" could be one value or two. Use a decimal point, or give each '
            "value its unit."
        )
    try:
        return {quantities.parse(item, unit, bare=True) + 0.0 for item in items}
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
