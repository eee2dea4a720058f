"""Twins of the bench's instruments, written from their manuals and never from our drivers."""

import importlib
import pkgutil
from functools import cache

from hil.sim.instruments.twin import Twin
from reports.errors import InputError


@cache
def known() -> dict[str, type[Twin]]:
    """Every twin in this package, under each name that it answers to."""
    twins: dict[str, type[Twin]] = {}
    for module in pkgutil.iter_modules(__path__):
        for member in vars(importlib.import_module(f"{__name__}.{module.name}")).values():
            if isinstance(member, type) and issubclass(member, Twin):
                twins |= dict.fromkeys(member.models, member)
    return twins


def find(role: str, model: str) -> tuple[type[Twin], str]:
    """The twin, and the model's name as its maker spells it."""
    choices = {name: twin for name, twin in known().items() if twin.role == role}
    if not choices:
        roles = ", ".join(sorted({twin.role for twin in known().values()}))
        raise InputError(f"The simulated bench has no role {role!r}. It has: {roles}.")
    for name, twin in choices.items():
        if name.casefold() == model.casefold():
            return twin, name
    raise InputError(f"No simulated {role} is called {model!r}. There are: {', '.join(choices)}.")
