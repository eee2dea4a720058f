"""Check LED backlight driver ICs against their datasheets.

This is the only package that users import. Its names load on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hil import _siblings

_siblings.claim()

if TYPE_CHECKING:
    from hil import instrument as instrument
    from hil import model as model
    from hil.bench.bench import Bench as Bench
    from hil.check import Check as Check
    from hil.chips import formulas as formulas
    from hil.chips.catalogue import Chip as Chip
    from hil.chips.datasheet import Row as Row
    from hil.chips.driver import Dimming as Dimming
    from hil.chips.driver import Driver as Driver
    from hil.chips.driver import Fault as Fault
    from hil.chips.driver import Remedy as Remedy
    from hil.errors import InterlockError as InterlockError
    from hil.marks import each as each
    from hil.marks import needs as needs
    from hil.marks import once_per as once_per
    from hil.marks import only as only
    from hil.marks import rows as rows
    from instruments.errors import BenchError as BenchError
    from instruments.reading import Reading as Reading
    from reports.errors import InputError as InputError
    from reports.frames import load as load
    from reports.frames import load_curves as load_curves
    from reports.frames import load_parts as load_parts

_MODULES = {"formulas": "hil.chips.formulas", "instrument": "hil.instrument", "model": "hil.model"}
_HOMES = {
    "hil.bench.bench": ("Bench",),
    "hil.check": ("Check",),
    "hil.chips.catalogue": ("Chip",),
    "hil.chips.datasheet": ("Row",),
    "hil.chips.driver": ("Dimming", "Driver", "Fault", "Remedy"),
    "hil.errors": ("InterlockError",),
    "hil.marks": ("each", "needs", "once_per", "only", "rows"),
    "instruments.errors": ("BenchError",),
    "instruments.reading": ("Reading",),
    "reports.errors": ("InputError",),
    "reports.frames": ("load", "load_curves", "load_parts"),
}

if not TYPE_CHECKING:
    __all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(_MODULES[name])
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
