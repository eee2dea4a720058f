"""Whether a bench's instruments are in calibration, by the dates in its file."""

from datetime import date

from hil.bench.file import BenchFile


def overdue(file: BenchFile, today: date | None = None) -> list[str]:
    """A sentence for each instrument whose calibration has run out. Its due date still counts."""
    today = today or date.today()
    return [
        f"{file.path}: the {role} ({entry.model}) was due for calibration on "
        f"{entry.calibration_due}. Have it calibrated, and enter the new `calibration_due`."
        for role, entry in file.entries.items()
        if entry.calibration_due and entry.calibration_due < today
    ]


def undated(file: BenchFile) -> list[str]:
    """The real instruments for which the file gives no date."""
    if file.simulated:
        return []
    return [role for role, entry in file.entries.items() if entry.calibration_due is None]
