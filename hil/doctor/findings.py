"""What a check of the bench found."""

from typing import Literal, NamedTuple

from hil.quantities import show
from instruments.reading import Reading


class Finding(NamedTuple):
    level: Literal["ok", "note", "FIX"]
    text: str


def verdict(sound: bool, subject: str, trouble: str, *, evidence: str = "") -> Finding:
    if sound:
        return Finding("ok", f"{subject}: {evidence}" if evidence else subject)
    return Finding("FIX", f"{subject}: {trouble}")


def agreement(
    subject: str, found: Reading, true: Reading | float, unit: str, share: float, cure: str
) -> Finding:
    """Whether the two agree, within their uncertainties and `share` of the true value."""
    difference = found - true
    allowed = difference.uncertainty + share * abs(float(true))
    reads = f"reads {_rounded(found.value, unit)} for {_rounded(float(true), unit)}"
    evidence = f"{reads}, within {show(float(f'{allowed:.2g}'), unit)}"
    return verdict(abs(difference.value) <= allowed, subject, f"{reads}. {cure}", evidence=evidence)


def _rounded(value: float, unit: str) -> str:
    return show(float(f"{value:.4g}"), unit)
