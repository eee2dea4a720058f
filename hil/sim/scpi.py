"""The syntax of SCPI: messages out of a byte stream, commands out of a message, and headers.

Text is Latin-1 throughout, so that the bytes of a block pass through unchanged.
"""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

_STANDARD_ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -151: "Invalid string data",
    -161: "Invalid block data",
    -171: "Invalid expression",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -214: "Trigger deadlock",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}
_LANDMARK = re.compile(r""""[^"\n]*"|'[^'\n]*'|\([^()\n]*\)|#[0-9]|[;,\n]""")
_HEADER = re.compile(r"\s*([^\s?]*\??)(.*)", re.DOTALL)
_NODE = re.compile(r"(\[?):?([^:\[\]]+)\]?")
_DIGITS = "0123456789"
_LONGEST_CACHED = 1000


class ScpiError(Exception):
    """An entry for the error queue. A code of the maker's own comes with its text."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text or _STANDARD_ERRORS[code]
        super().__init__(code, self.text)


@dataclass(frozen=True, slots=True)
class Command:
    header: str
    """In capitals and from the root, with no leading colon. A query's ends in `?`."""
    arguments: tuple[str, ...] = ()
    channels: str | None = None
    """The channel list that follows the arguments."""


def _block_end(text: str, start: int) -> int:
    """Where the block at `start` ends, which is beyond `text` if it has not all arrived."""
    width = int(text[start + 1])
    if width == 0:
        end = text.find("\n", start)
        return len(text) if end < 0 else end
    count = text[start + 2 : start + 2 + width]
    if count.strip(_DIGITS):
        return start + 2
    return start + 2 + width + int(count or 0)


def _split(text: str, separator: str) -> list[str]:
    """Split outside strings, parentheses and blocks."""
    pieces = []
    start = position = 0
    while found := _LANDMARK.search(text, position):
        position = found.end()
        if found[0] == separator:
            pieces.append(text[start : found.start()])
            start = position
        elif found[0][0] == "#":
            position = _block_end(text, found.start())
    pieces.append(text[start:])
    return pieces


def split_messages(stream: str) -> tuple[list[str], str]:
    """The whole messages in what has arrived, and the unfinished rest."""
    *messages, rest = _split(stream, "\n") if "#" in stream else stream.split("\n")
    return messages, rest


def _trim(argument: str) -> str:
    argument = argument.lstrip()
    if len(argument) > 1 and argument[0] == "#" and argument[1] in _DIGITS:
        return argument[: _block_end(argument, 0)]
    return argument.rstrip()


def parse(message: str) -> tuple[Command, ...]:
    return _parse(message) if len(message) <= _LONGEST_CACHED else _parse.__wrapped__(message)


@lru_cache(maxsize=1024)
def _parse(message: str) -> tuple[Command, ...]:
    commands = []
    path = ""
    for unit in _split(message, ";"):
        found = _HEADER.match(unit)
        if not found or not found[1]:
            continue
        header, rest = found[1].upper(), found[2]
        if header.startswith(("*", ":*")):
            header = header.removeprefix(":")
        else:
            header = header[1:] if header[0] == ":" else path + header
            path = header[: header.rfind(":") + 1]
        arguments = [_trim(piece) for piece in _split(rest, ",")] if rest.strip() else []
        channels = arguments.pop() if arguments and arguments[-1].startswith("(") else None
        commands.append(Command(header, tuple(arguments), channels))
    return tuple(commands)


def short_form(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower())


@dataclass(frozen=True, slots=True)
class _Node:
    spellings: frozenset[str]
    optional: bool
    numbered: bool


@cache
def _nodes(pattern: str) -> tuple[_Node, ...]:
    nodes = []
    for bracket, text in _NODE.findall(pattern):
        keywords = text.removesuffix("#").split("|")
        spellings = frozenset(form for k in keywords for form in (k.upper(), short_form(k)))
        nodes.append(_Node(spellings, bool(bracket), text.endswith("#")))
    return tuple(nodes)


def _match(nodes: tuple[_Node, ...], words: list[str]) -> tuple[int, ...] | None:
    if not words:
        return () if all(node.optional for node in nodes) else None
    if not nodes:
        return None
    node, word = nodes[0], words[0]
    stem = word.rstrip(_DIGITS) if node.numbered else word
    if stem in node.spellings and (rest := _match(nodes[1:], words[1:])) is not None:
        return rest if stem == word else (int(word[len(stem) :][:9]), *rest)
    return _match(nodes[1:], words) if node.optional else None


def match(pattern: str, header: str) -> tuple[int, ...] | None:
    """The header's numeric suffixes, or None if it is no spelling of the pattern.

    A pattern is written as in a manual, `[SOURce#]:VOLTage[:LEVel]?`, with `#` where a suffix may
    stand and `|` between keywords that mean the same.
    """
    if pattern.endswith("?") != header.endswith("?"):
        return None
    return _match(_nodes(pattern.removesuffix("?")), header.removesuffix("?").split(":"))
