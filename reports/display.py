"""Numbers and results as people read them."""

import math
import re
from datetime import datetime

from reports.records import Result

OUTSIDE_REGION = "outside_operating_region"
"""The parameter that marks a test at a corner where the chip is not promised to drive the board."""

_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_PREFIXED = frozenset(("A", "V", "Hz", "s", "Ω", "W", "F", "H", "A/s", "V/s"))
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def scale(unit: str, *values: float | None) -> tuple[float, str]:
    """The divisor and the prefixed unit that suit the largest of the values."""
    largest = max((abs(v) for v in values if v is not None and math.isfinite(v)), default=0.0)
    if unit not in _PREFIXED or not largest:
        return 1.0, unit
    power = min(max(3 * math.floor(math.log10(largest * 1.00005) / 3), -12), 9)
    return 10.0**power, _PREFIXES[power] + unit


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, but never rounding a whole number."""
    if 10**digits - 1 <= abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """`20 mA`; empty for None."""
    if value is None:
        return ""
    divisor, prefixed = scale(unit, value)
    return f"{number(value / divisor, digits)} {prefixed}".rstrip()


def is_yes_or_no(unit: str, low: float | None, high: float | None) -> bool:
    return not unit and low == high == 1


def reading(result: Result) -> str:
    """`0.91 % ± 0.03`: the digits that the uncertainty supports, and that tell it from a limit."""
    value, uncertainty = result.value, result.uncertainty
    if value is None or math.isnan(value):
        return "no reading"
    if is_yes_or_no(result.unit, result.low, result.high):
        return "yes" if value else "no"
    limits = [each for each in (result.low, result.high) if each is not None and each != value]
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        texts = [quantity(each, result.unit) for each in (value, *limits)]
        return quantity(value, result.unit, 9) if texts[0] in texts[1:] else texts[0]
    divisor, unit = scale(result.unit, value, uncertainty)
    value, uncertainty = value / divisor, uncertainty / divisor
    places = min(max(0, -math.floor(math.log10(uncertainty) - math.log10(2.95))), 9)
    while places < 9 and any(round(value, places) == round(v / divisor, places) for v in limits):
        places += 1
    shown = f"{round(value, places) + 0.0:.{places}f} {unit}".rstrip()
    return f"{shown} ± {uncertainty:.{places}f}"


def limits(result: Result) -> str:
    """`limit 0.7 %`, `lower limit 1.2 V` or `limits 30 V to 33 V`; empty where there is none."""
    if is_yes_or_no(result.unit, result.low, result.high):
        return "" if result.value == 1 else "expected yes"
    low, high = (quantity(each, result.unit, 6) for each in (result.low, result.high))
    if low and high:
        return f"expected {low}" if low == high else f"limits {low} to {high}"
    return f"lower limit {low}" if low else high and f"limit {high}"


def corner(vin: float | None, temp: float | None) -> str:
    return ", ".join(filter(None, (quantity(vin, "V"), quantity(temp, "°C"))))


def conditions(result: Result, vin: float | None = None, temp: float | None = None) -> str:
    """`20 mA, 3.6 V, 25 °C; string 3`."""
    where = ", ".join(filter(None, (result.setting, corner(vin, temp))))
    string = "" if result.channel is None else f"string {result.channel}"
    return "; ".join(filter(None, (where, string)))


def describe(chip: str, result: Result, vin: float | None, temp: float | None) -> str:
    """`FAIL  KTZ8866 current_matching  0.91 % ± 0.03, limit 0.7 %  (20 mA, 3.6 V, 25 °C)`."""
    where = conditions(result, vin, temp)
    words = (
        result.verdict.upper(),
        f"{chip.upper()} {result.parameter}".strip(),
        ", ".join(filter(None, (reading(result), limits(result)))),
        where and f"({where})",
    )
    return "  ".join(filter(None, words))


def moment(unix_time: float) -> str:
    """ISO 8601 in local time, with the offset."""
    return datetime.fromtimestamp(unix_time).astimezone().isoformat(timespec="seconds")


def duration(seconds: float) -> str:
    if seconds < 120:
        return quantity(seconds, "s", 3)
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60} h {minutes % 60} min"


def inert(text: str) -> str:
    """For CSV: an apostrophe before what a spreadsheet would run as a formula.

    Text that already looks so guarded gets one more, so that taking one off always restores it.
    """
    return f"'{text}" if _FORMULA.match(text) else text


def as_typed(text: str) -> str:
    """The inverse of `inert`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def legible(text: str) -> str:
    """With escapes for the characters that XML cannot hold."""
    return re.sub(
        "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]",
        lambda found: ascii(found[0])[1:-1],
        text,
    )
