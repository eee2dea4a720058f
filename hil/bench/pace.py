"""What a run trades for time. `hil run` gives nothing away; screening does (docs/production.md)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pace:
    auto_zero: bool = True
    glance: float = 1.0
    """Mains cycles for a reading that only tells lit from dark, up from down, or a high bit."""
    trimmed: float = 0.0
    """The share of the input that the leads may drop before it is made up."""
    samples: bool = False
    """Whether a sweep takes one string and one code a bit, and a fault two strings."""
    reuses: bool = False
    """Whether matching takes the scan made for accuracy, and the scope keeps its correction."""
    checks_later: bool = False
    """Whether the rails, and settings taken before, are checked once a part and not each time."""
    reads_rails: bool = False
    """Whether a rail is read until it has risen or fallen, and moves only if it must."""
    foresees: bool = False
    """Whether the scanner is set up during a wait, as the last part needed it next."""


FULL = Pace()
BRISK = Pace(
    auto_zero=False,
    glance=0.02,
    trimmed=0.05,
    samples=True,
    reuses=True,
    checks_later=True,
    reads_rails=True,
    foresees=True,
)
