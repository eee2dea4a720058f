"""Reasons why a test gives no verdict on the part."""

from instruments.errors import BenchError


class InterlockError(BenchError):
    """The setting could harm the chip or the bench, and was not sent."""


class MissingInstrument(BenchError):
    def __init__(self, *roles: str) -> None:
        super().__init__(f"needs {', '.join(roles)}")


class OutsideOperatingRegion(Exception):
    """At this corner the datasheet does not promise that the chip can drive the board's strings."""
