"""Quantities as people type them: "20 mA", "3,6 V", "150us"."""

import math
import re
import unicodedata

from quantiphy import Quantity

_SPELLINGS = {
    "V": ("V", "v"),
    "A": ("A", "a"),
    "W": ("W", "w"),
    "Hz": ("Hz", "hz", "HZ"),
    "s": ("s", "sec"),
    "Ω": ("Ω", "ohm", "Ohm", "ohms", "Ohms"),
    "F": ("F",),
    "H": ("H",),
    "S": ("S",),
    "°C": ("°C", "oC", "degC", "C"),
    "%": ("%",),
    "bit": ("bit",),
    "A/A": ("A/A",),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_UNPREFIXED = ("°C", "%", "bit", "A/A")
# quantiphy alone reads "3,6 V" as 36 V and "4k7" as 4, so it sees only what has this shape.
_SHAPE = re.compile(
    r"(?P<number>[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*"
    rf"(?:(?P<prefix>[pnuμmkKMG]?)(?P<unit>{'|'.join(map(re.escape, _UNITS))}))?"
)


def split(text: str) -> tuple[float, str]:
    """The value with no prefix, and its unit, which is empty for a bare number."""
    match = _SHAPE.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())
    if not match:
        raise ValueError(f'"{text}" is not a number with a unit, such as "3.6 V" or "150 us"')
    number, prefix, unit = match["number"], match["prefix"] or "", _UNITS.get(match["unit"], "")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", number):
        raise ValueError(f'in "{text}" the comma may mark decimals or thousands; use a point')
    if prefix and (unit in _UNPREFIXED or "e" in number.lower()):
        raise ValueError(f'"{text}" cannot take the prefix "{prefix}"')
    value = float(Quantity(number.replace(",", ".") + prefix.replace("K", "k")))
    if not math.isfinite(value):
        raise ValueError(f'"{text}" is too large')
    return value, unit


def parse(text: str, unit: str, *, bare: bool = False) -> float:
    """The value in `unit`. With `bare`, the unit may be left out."""
    value, found = split(text)
    if found == unit or (bare and not found):
        return value
    if found:
        raise ValueError(f'"{text}" is in {found}, but must be in {unit}')
    raise ValueError(f'"{text}" has no unit; it must be in {unit}')


def show(value: float, unit: str) -> str:
    """For messages and settings: "20 mA"."""
    if not unit or unit in _UNPREFIXED:
        return f"{value:.5g} {unit}".strip()
    return str(Quantity(value, unit).render(prec=4)).replace("u", "µ")
