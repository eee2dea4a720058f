"""Which parts a command is to look at."""

from dataclasses import dataclass
from datetime import date, datetime, time

from reports.errors import InputError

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


def select(chip: str | None, lot: str | None, since: str | None, until: str | None) -> Selection:
    """Dates are ISO 8601 in local time, and both days count."""
    return Selection(
        chip, lot, _moment("--since", since, time.min), _moment("--until", until, time.max)
    )


def _moment(option: str, text: str | None, of_day: time) -> float | None:
    if text is None:
        return None
    try:
        try:
            return datetime.combine(date.fromisoformat(text), of_day).timestamp()
        except ValueError:
            return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{option} {text}: not a date. Write it as 2025-03-31 or 2025-03-31T14:00."
        ) from None
