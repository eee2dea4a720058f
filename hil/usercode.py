"""Loads the drivers and models that users keep beside their own files."""

import hashlib
import inspect
import sys
import traceback
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from reports.errors import InputError

Base = TypeVar("Base")


def import_file(path: Path) -> ModuleType:
    name = f"hil_user_{path.stem}_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = spec_from_file_location(name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise InputError(f"{path}: no such Python file.")
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == spec.origin]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}.") from None
    return module


def subclass_in(module: ModuleType, base: type[Base]) -> type[Base]:
    """The one subclass of `base` that the module itself defines."""
    found = [
        value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, base)
        and value.__module__ == module.__name__
    ]
    if len(found) != 1:
        raise InputError(f"{module.__file__}: must define one subclass of {base.__name__}.")
    if missing := sorted(getattr(found[0], "__abstractmethods__", ())):
        raise InputError(f"{module.__file__}: {found[0].__name__} lacks {', '.join(missing)}.")
    return found[0]
