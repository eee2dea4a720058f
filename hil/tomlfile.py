"""TOML files checked against a model, with errors that name the line."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from hil import quantities
from reports.errors import InputError


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: quantities.parse(str(value), unit, bare=True))


Volts = Annotated[float, _in("V")]
Amperes = Annotated[float, _in("A")]
Ohms = Annotated[float, _in("Ω")]
Hertz = Annotated[float, _in("Hz")]
Seconds = Annotated[float, _in("s")]
Celsius = Annotated[float, _in("°C")]
Percent = Annotated[float, _in("%")]

Model = TypeVar("Model", bound=BaseModel)


def parse(text: str, name: str, model: type[Model]) -> Model:
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: not valid TOML: {error}.{_hint(text, str(error))}") from None
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise refusal(text, name, first["loc"], _cause(first, model)) from None


def refusal(text: str, name: str, keys: Sequence[str | int], cause: str) -> InputError:
    """The error for the value at these keys."""
    path = [key for key in keys if isinstance(key, str)]
    line = _line(text, path)
    place = f"{name}, line {line}" if line else name
    return InputError(f"{place}: `{'.'.join(path)}`: {cause}." if path else f"{place}: {cause}.")


def nearest(word: str, known: Sequence[str]) -> str:
    """The end of a message: what may have been meant, and what there is."""
    close = difflib.get_close_matches(word.lower(), [name.lower() for name in known], n=1)
    choices = f"choose from {', '.join(known)}"
    if close:
        return f"perhaps `{next(name for name in known if name.lower() == close[0])}`; {choices}"
    return choices


def closest(word: str, known: Sequence[str]) -> list[str]:
    """The few that are most like it, where there are too many to list."""
    return difflib.get_close_matches(word, known, n=5, cutoff=0)


def _cause(details: ErrorDetails, model: type[BaseModel]) -> str:
    if details["type"] == "extra_forbidden":
        for key in details["loc"][:-1]:
            if key in model.model_fields:
                model = next(_tables(model.model_fields[str(key)].annotation), model)
        return f"unknown key; {nearest(str(details['loc'][-1]), list(model.model_fields))}"
    if details["type"] == "missing":
        return "this key is missing"
    if details["type"] == "model_type":
        return "this must be a [table] of keys"
    return details["msg"].removeprefix("Value error, ")


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _line(text: str, path: Sequence[str]) -> int:
    """The line that spells out the longest part of the path; 0 if none does."""
    best, depth = 0, 0
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        match = re.match(r"\s*(\[+)?([\w.\"' -]+?)\s*[\]=]", line)
        if not match:
            continue
        keys = [key.strip("\"' ") for key in match[2].split(".")]
        if match[1]:
            table = keys
        else:
            keys = table + keys
        if len(keys) > depth and keys == list(path[: len(keys)]):
            best, depth = number, len(keys)
    return best


def _hint(text: str, message: str) -> str:
    match = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(match[1]) - 1] if match else ""
    if re.search("[“”„\u2018\u2019]", line):
        return ' Use straight quotes (").'
    if "\N{NO-BREAK SPACE}" in line:
        return " Type its spaces again: one is a no-break space."
    if "\\" in line:
        return " Put a path with backslashes in single quotes."
    if "=" in line and '"' not in line:
        return ' Text and quantities go in quotes: "3.6 V".'
    return ""
