"""Behavioural models of the chips. A module named after a chip holds its model and its board."""

import importlib
import pkgutil
import runpy
from collections.abc import Iterable
from pathlib import Path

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
    return _only_model(vars(module).values(), module.__name__)


def load(path: Path) -> type[Chip]:
    """The model in a user's own file."""
    try:
        contents = runpy.run_path(str(path), run_name=str(path))
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}") from error
    return _only_model(contents.values(), str(path))


def _only_model(contents: Iterable[object], module: str) -> type[Chip]:
    models = [
        item
        for item in contents
        if isinstance(item, type) and issubclass(item, Chip) and item.__module__ == module
    ]
    if len(models) != 1:
        raise InputError(f"{module}: needs one subclass of Chip, and has {len(models)}.")
    return models[0]
