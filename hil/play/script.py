"""Reads a bring-up script, and refuses any line that this chip and bench could not carry out."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass

from hil import quantities, tomlfile
from hil.chips.catalogue import Chip
from instruments.adapter import check_pulses
from reports.errors import InputError

_LONGEST_WAIT = 24 * 3600.0
_MOST_COMPLAINTS = 20
_LONGEST_COMPLAINT = 200
_BYTE = re.compile(r"0x[0-9a-f]{1,8}|0b[01]{1,32}|[0-9]{1,8}")


@dataclass(frozen=True)
class SetPin:
    pin: str
    high: bool


@dataclass(frozen=True)
class Wait:
    seconds: float


@dataclass(frozen=True)
class Write:
    register: int
    value: int


@dataclass(frozen=True)
class Read:
    register: int


@dataclass(frozen=True)
class Pulses:
    pin: str
    steps: tuple[tuple[bool, float], ...]


@dataclass(frozen=True)
class Measure:
    pass


Action = SetPin | Wait | Write | Read | Pulses | Measure


@dataclass(frozen=True)
class Script:
    name: str
    actions: dict[int, Action]
    """By line number."""


def parse(
    text: str, name: str, chip: Chip, roles: Collection[str], *, irreversible: bool = False
) -> Script:
    """`roles`: the instruments that the bench has. One error lists every bad line."""
    grammar = _Grammar(chip, roles, irreversible)
    actions, complaints = {}, []
    for number, line in enumerate(text.split("\n"), 1):
        # Files that were joined keep a byte-order mark at each seam.
        code = unicodedata.normalize("NFKC", line).replace("\ufeff", "").partition("#")[0]
        if words := code.lower().split():
            try:
                actions[number] = grammar.action(words)
            except ValueError as error:
                complaints.append(f"{name}, line {number}: {_printable(str(error))}.")
    if len(complaints) > _MOST_COMPLAINTS:
        complaints[_MOST_COMPLAINTS:] = [f"{name}: {len(complaints)} bad lines in all."]
    if complaints:
        raise InputError("\n".join(complaints))
    if not actions:
        raise InputError(f"{name}: the script has no commands.")
    return Script(name, actions)


@dataclass(frozen=True)
class _Grammar:
    chip: Chip
    roles: Collection[str]
    irreversible: bool

    def action(self, words: list[str]) -> Action:
        commands: dict[str, tuple[Callable[[list[str]], Action | None], str]] = {
            "pin": (self._set_pin, "pin NAME 0|1"),
            "wait": (self._wait, "wait 150 us"),
            "write": (self._write, "write REGISTER VALUE"),
            "read": (self._read, "read REGISTER"),
            "pulses": (self._pulses, "pulses PIN LEVEL:TIME LEVEL:TIME ..."),
            "measure": (self._measure, "measure"),
        }
        word, *arguments = words
        if word not in commands:
            raise ValueError(f"unknown command `{word}`: {tomlfile.nearest(word, list(commands))}")
        read, form = commands[word]
        if (action := read(arguments)) is None:
            raise ValueError(f"the form is `{form}`, and a comment starts with #")
        return action

    def _set_pin(self, words: list[str]) -> Action | None:
        return SetPin(self._pin(words[0]), _level(words[1])) if len(words) == 2 else None

    def _wait(self, words: list[str]) -> Action | None:
        if not words:
            return None
        seconds = quantities.parse(" ".join(words), "s")
        if not 0 <= seconds <= _LONGEST_WAIT:
            raise ValueError(f"a wait lasts from 0 s to 24 hours, not {' '.join(words)}")
        return Wait(seconds)

    def _write(self, words: list[str]) -> Action | None:
        if len(words) != 2:
            return None
        register, value = self._register(words[0]), _byte(words[1], "value")
        if self.chip.driver.changes_for_good(register, value) and not self.irreversible:
            raise ValueError("this write changes the part for good, so it needs --irreversible")
        return Write(register, value)

    def _read(self, words: list[str]) -> Action | None:
        return Read(self._register(words[0])) if len(words) == 1 else None

    def _pulses(self, words: list[str]) -> Action | None:
        before, *pairs = re.split(r"(?:^| )([^ :]+) ?: ?", " ".join(words[1:]))
        if before or not pairs:
            return None
        pin = self._pin(words[0])
        if pin == "PWM" and "generator" in self.roles:
            raise ValueError("on this bench the generator drives PWM, and it cannot send a burst")
        steps = tuple(
            (_level(level), quantities.parse(time, "s"))
            for level, time in zip(pairs[::2], pairs[1::2], strict=True)
        )
        check_pulses(steps)
        return Pulses(pin, steps)

    def _measure(self, words: list[str]) -> Action | None:
        if "scanner" not in self.roles and "dmm" not in self.roles:
            raise ValueError("`measure` needs a scanner or a DMM, and this bench has neither")
        return None if words else Measure()

    def _pin(self, word: str) -> str:
        pins = {pin.lower(): pin for pin in (*self.chip.board.pins, "PWM")}
        if word not in pins:
            known = ", ".join(pins.values())
            raise ValueError(f"the {self.chip.name} has no control pin `{word}`, only {known}")
        return pins[word]

    def _register(self, word: str) -> int:
        if self.chip.board.i2c_address is None:
            raise ValueError(f"the {self.chip.name} has no registers; use `pin` and `pulses`")
        return _byte(word, "register")


def _level(word: str) -> bool:
    if word not in ("0", "1"):
        raise ValueError(f"a level is 0 or 1, not `{word}`")
    return word == "1"


def _byte(word: str, what: str) -> int:
    if not _BYTE.fullmatch(word):
        raise ValueError(f"the {what} `{word}` is not a number such as 0x5F, 95 or 0b1011111")
    value = int(word, 10 if word.isdecimal() else 0)
    if word.isdecimal() and word.startswith("0") and value > 9:
        raise ValueError(f"`{word}` may be octal, decimal or hexadecimal; drop the 0, or write 0x")
    if value > 0xFF:
        raise ValueError(f"a {what} is one byte, from 0 to 0xFF, not `{word}`")
    return value


def _printable(cause: str) -> str:
    """A cause quotes the file, which may be no script at all."""
    shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in cause)
    if len(shown) > _LONGEST_COMPLAINT:
        shown = f"{shown[: _LONGEST_COMPLAINT // 2]} … {shown[-_LONGEST_COMPLAINT // 2 :]}"
    return shown.removesuffix(".")
