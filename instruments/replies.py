"""The shapes of replies. Each parser raises ValueError on anything but a whole, clean reply.

A number cut short is often still a number, so each shape is as narrow as its models allow.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

T = TypeVar("T")
Parser = Callable[[str], T]

OVERLOAD = r"[+-]?9\.9\d*[Ee]\+?37"


@dataclass(frozen=True)
class Number:
    pattern: str

    @cached_property
    def _shape(self) -> re.Pattern[str]:
        return re.compile(f"{self.pattern}|{OVERLOAD}", re.ASCII)

    def __call__(self, reply: str) -> float:
        if not self._shape.fullmatch(reply.strip(" ")):
            raise ValueError("not a number of the usual form")
        return float(reply)

    def times(self, count: int) -> Parser[list[float]]:
        """A parser for exactly this many, between commas."""

        def parse(reply: str) -> list[float]:
            fields = reply.split(",")
            if len(fields) != count:
                raise ValueError(f"a list of {len(fields)} values, not {count}")
            return [self(field) for field in fields]

        return parse


KEYSIGHT = Number(r"[+-]\d\.\d{8,}E[+-]\d\d")
KEITHLEY = Number(r"[+-]?\d\.\d{6,}E[+-]\d\d")
SCIENTIFIC = Number(r"[+-]?\d\.\d+[Ee][+-]\d\d")
DECIMAL = Number(r"[+-]?\d+\.\d+")
NUMBER = Number(r"[+-]?\d+(\.\d*)?([Ee][+-]?\d+)?")
"""Any form. Only for a value that is then compared with what it should be."""


def decimal(reply: str) -> tuple[float, float]:
    """A plain decimal and the weight of its last digit, which bounds any digits that were lost."""
    return DECIMAL(reply), 10.0 ** -len(reply.strip(" ").partition(".")[2])


def integer(reply: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]+", reply.strip(" ")):
        raise ValueError("not a whole number")
    return int(reply)


def word(*words: str) -> Parser[str]:
    def parse(reply: str) -> str:
        if reply.strip(" ") not in words:
            raise ValueError(f"not one of {', '.join(words)}")
        return reply.strip(" ")

    return parse


def boolean(reply: str) -> bool:
    return word("1", "ON", "YES", "0", "OFF", "NO")(reply) in ("1", "ON", "YES")


def error_entry(reply: str) -> tuple[int, str]:
    """The code and text of an answer to SYST:ERR?."""
    if reply == "0,No error":
        return 0, "No error"
    match = re.fullmatch(r'([+-]?[0-9]+), ?"(.*)"', reply.strip(" "))
    if not match:
        raise ValueError("not an entry of the error queue")
    return int(match[1]), match[2]
