"""Behavioural models of the chips. A module named after a chip holds its model and its board."""

import importlib
import pkgutil

from hil.sim.chips.base import Chip
from reports.errors import InputError


def names() -> list[str]:
    """The chips that have a model, in lower case."""
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name for name in modules if name != "base" and "_" not in name)


def find(name: str) -> type[Chip]:
    if name.lower() not in names():
        raise InputError(f"The simulator has no model of {name}. It has {', '.join(names())}.")
    module = importlib.import_module(f"{__name__}.{name.lower()}")
    (model,) = (
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Chip) and item.__module__ == module.__name__
    )
    return model
