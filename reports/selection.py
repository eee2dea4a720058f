"""Which parts a command is to look at."""

from dataclasses import dataclass

WHERE = """
    ({chip} IS NULL OR lower(chip) = lower({chip})) AND ({lot} IS NULL OR lot = {lot})
    AND ({since} IS NULL OR started >= {since}) AND ({until} IS NULL OR started <= {until})
"""
"""The condition on a table of parts, once each database has put in its own placeholders."""


@dataclass(frozen=True)
class Selection:
    chip: str | None = None
    lot: str | None = None
    since: float | None = None
    until: float | None = None
    """Unix times."""
