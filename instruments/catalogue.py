"""Finding a model's driver, and connecting it."""

import functools
import importlib
import pkgutil
from collections.abc import Callable

import instruments.models
from instruments.clock import Clock
from instruments.driver import Driver, model_in
from instruments.errors import InstrumentError
from instruments.link import Link
from instruments.transport import Transport, VisaTransport


def models(role: str) -> dict[str, type[Driver]]:
    """The drivers for a role, by model."""
    return {driver.model: driver for driver in _drivers() if driver.role == role}


def find(role: str, model: str) -> type[Driver] | None:
    """The driver for a model or one of its aliases, in any letter case."""
    for driver in models(role).values():
        if _plain(model) in map(_plain, (driver.model, *driver.aliases)):
            return driver
    return None


def connect(
    driver: type[Driver],
    resource: str,
    *,
    clock: Clock,
    visa_library: str = "@py",
    timeout: float = 3.0,
    mains: float = 50.0,
    wrap: Callable[[Callable[[], Transport]], Transport] | None = None,
    identity: str = "",
) -> Driver:
    """Open an instrument and check its model, changing nothing in it.

    `wrap` is given a function that opens the real transport, and returns the one to use. With
    an `identity` from an earlier connection nothing is asked, and the link starts distrusted.
    """

    def open_visa() -> Transport:
        return VisaTransport(resource, library=visa_library, timeout=timeout, serial=driver.serial)

    opener = functools.partial(wrap, open_visa) if wrap else open_visa
    link = Link(opener, role=driver.role, resource=resource, clock=clock)
    if identity:
        link.identity = identity
        return driver(link, clock, mains)
    try:
        link.identify()
        if not driver.recognises(link.identity):
            raise InstrumentError(
                f"{driver.role} answers as a {model_in(link.identity)} but the file says "
                f"{driver.model}. Correct `model` or `resource`."
            )
        instrument = driver(link, clock, mains)
        instrument.check_language()
    except BaseException:
        link.close()
        raise
    return instrument


@functools.cache
def _drivers() -> list[type[Driver]]:
    found = []
    for entry in pkgutil.iter_modules(instruments.models.__path__, "instruments.models."):
        for item in vars(importlib.import_module(entry.name)).values():
            is_driver = isinstance(item, type) and issubclass(item, Driver)
            if is_driver and item.__module__ == entry.name and "model" in vars(item):
                found.append(item)
    return found


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name)).upper()
