"""Reasons why a test gives no verdict on the part."""

from instruments.errors import BenchError
from reports.errors import InputError


class InterlockError(BenchError):
    """The setting could harm the chip or the bench, and was not sent."""


class InputNotHeld(BenchError):
    """The supply could not be trimmed to give the wanted voltage at the pin."""


class MissingInstrument(BenchError):
    def __init__(self, *roles: str) -> None:
        super().__init__(f"needs {', '.join(roles)}")


class NothingSelected(InputError):
    def __init__(self) -> None:
        super().__init__("No test is selected, and a run that measures nothing cannot pass.")


class OutsideOperatingRegion(Exception):
    """At this corner the datasheet does not promise that the chip can drive the board's strings."""
