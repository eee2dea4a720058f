"""The kinds of data that SCPI commands take and give."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from hil.sim.scpi import ScpiError, match, short_form

OVERLOAD = 9.9e37
NOT_A_NUMBER = 9.91e37

_DECIMAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:\s*E\s*([+-]?\d{1,5}))?\s*([A-Z%/]*)")
_RADIX = {"#H": 16, "#Q": 8, "#B": 2}
_PREFIX = {"": 0, "G": 9, "MA": 6, "K": 3, "M": -3, "U": -6, "N": -9, "P": -12}
_SPAN = re.compile(r"\s*([0-9]{1,4})\s*(?::\s*([0-9]{1,4})\s*)?")


def decimal(text: str, unit: str = "") -> float:
    text = text.upper()
    if text[:2] in _RADIX:
        try:
            return float(int(text[2:], _RADIX[text[:2]]))
        except (ValueError, OverflowError):
            raise ScpiError(-104) from None
    found = _DECIMAL.fullmatch(text)
    if not found:
        raise ScpiError(-104 if text else -109)
    digits, exponent, suffix = found.groups()
    # M is milli, but for the standard's two exceptions.
    prefix = "MA" if suffix in ("MHZ", "MOHM") else suffix.removesuffix(unit)
    if suffix and not (unit and suffix.endswith(unit) and prefix in _PREFIX):
        raise ScpiError(-131)
    return float(f"{digits}e{int(exponent or 0) + _PREFIX[prefix]}")


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    unit: str = ""
    default: float | None = None
    """What DEF stands for, if not the lowest value."""
    whole: bool = False
    endless: bool = False
    """Whether INFinity is allowed."""

    def named(self, text: str) -> float | None:
        word = text.upper()
        if word in ("MIN", "MINIMUM"):
            return self.low
        if word in ("MAX", "MAXIMUM"):
            return self.high
        if word in ("DEF", "DEFAULT"):
            return self.low if self.default is None else self.default
        return math.inf if self.endless and word in ("INF", "INFINITY") else None

    def parse(self, text: str) -> float:
        if (value := self.named(text)) is not None:
            return value
        value = decimal(text, self.unit)
        if self.endless and value >= OVERLOAD:
            return math.inf
        if not self.low - abs(self.low) * 1e-9 <= value <= self.high + abs(self.high) * 1e-9:
            raise ScpiError(-222)
        return round(value) if self.whole else value


def count(low: int, high: int, *, endless: bool = False) -> Number:
    return Number(low, high, whole=True, endless=endless)


@dataclass(frozen=True)
class Switch:
    once: bool = False
    """Whether ONCE is allowed, which leaves the switch off."""

    def parse(self, text: str) -> bool:
        word = text.upper()
        if word == "ON":
            return True
        if word == "OFF" or (self.once and word == "ONCE"):
            return False
        if word[:1].isalpha():
            raise ScpiError(-224)
        return abs(decimal(word)) >= 0.5


@dataclass(frozen=True)
class Choice:
    options: str
    """Patterns with spaces between them. The value is the short form of the one that is meant."""

    def parse(self, text: str) -> str:
        return _choose(self.options, text.upper())


@lru_cache(maxsize=1024)
def _choose(options: str, word: str) -> str:
    for option in options.split():
        if match(option, word) is not None:
            return short_form(re.sub(r"\[.*?\]|\|[^:]*", "", option))
    raise ScpiError(-224)


@dataclass(frozen=True)
class Text:
    """Its value is in double quotes, as a query gives it back."""

    def parse(self, text: str) -> str:
        return '"' + unquote(text).replace('"', '""') + '"'


Kind = Number | Switch | Choice | Text
SWITCH = Switch()


def unquote(text: str) -> str:
    quote = text[:1]
    if quote not in ("'", '"'):
        raise ScpiError(-104)
    if len(text) < 2 or text[-1] != quote or quote in text[1:-1].replace(quote * 2, ""):
        raise ScpiError(-151)
    return text[1:-1].replace(quote * 2, quote)


@lru_cache(maxsize=256)
def channel_list(text: str, existing: tuple[int, ...]) -> tuple[int, ...]:
    """Both ends of a range have to exist; numbers between them that do not are skipped."""
    if not (text.startswith("(@") and text.endswith(")")):
        raise ScpiError(-171)
    channels: list[int] = []
    for span in text[2:-1].split(",") if text[2:-1].strip() else ():
        if not (found := _SPAN.fullmatch(span)):
            raise ScpiError(-171)
        first, last = int(found[1]), int(found[2] or found[1])
        if first not in existing or last not in existing:
            raise ScpiError(-222)
        inside = [n for n in existing if min(first, last) <= n <= max(first, last)]
        channels += inside if first <= last else reversed(inside)
    return tuple(channels)


def listed(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


def block(data: str, width: int = 0) -> str:
    length = str(len(data)).zfill(width)
    return f"#{len(length)}{length}{data}"


def unblock(text: str) -> str:
    found = re.match(r"#([0-9])", text)
    if not found:
        raise ScpiError(-104)
    data = text[2 + int(found[1]) :]
    if found[1] != "0" and text != block(data, int(found[1])):
        raise ScpiError(-161)
    return data
