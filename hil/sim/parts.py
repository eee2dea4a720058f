"""Parts for the socket: the nominal one, seeded lots, and injected defects."""

import math
import random
from collections.abc import Mapping

from hil.sim.chips.base import Chip, Parameter, Part
from reports.errors import InputError

__all__ = ["Part", "make_part"]

BAD_SHARE = 0.03
_WIDEST = 2.5
"""How many standard deviations a good part may stray."""
_SWITCHES = ("no_latch", "no_clear", "dead")


def make_part(model: type[Chip], seed: int | None, index: int, inject: Mapping[str, float]) -> Part:
    """Part `index`, from 0, of lot `seed`. With no seed, every part is the nominal one.

    The first part of a lot has no defect of its own.
    """
    for name, value in inject.items():
        _check(model, name, value)
    defects = {name: value for name, value in inject.items() if value or name not in _SWITCHES}
    values = {name: parameter.typical for name, parameter in model.parameters.items()}
    mismatch = [float(string == 0) for string in range(model.board.strings)]
    if seed is not None:
        chance = random.Random(f"{model.name} {seed} {index}")
        values = _scatter(model.parameters, chance)
        mismatch = [chance.gauss(0, 1) for _ in mismatch]
        if index and chance.random() < BAD_SHARE:
            defects = _defect(model, chance) | defects
    for name, parameter in model.parameters.items():
        if parameter.injection == "leakage":
            values[name] += defects.get("leakage", 0.0)
        elif parameter.injection:
            values[name] *= defects.get(parameter.injection, 1.0)
        values[name] = defects.get(f"set.{name}", values[name])
    mean = sum(mismatch) / len(mismatch)
    return Part(values, defects, tuple(error - mean for error in mismatch), seed is not None)


def _scatter(parameters: Mapping[str, Parameter], chance: random.Random) -> dict[str, float]:
    strays: dict[str, float] = {}
    values = {}
    for name, parameter in parameters.items():
        group = parameter.group or name
        while abs(strays.get(group, math.inf)) > _WIDEST:
            strays[group] = chance.gauss(0, 1)
        value = parameter.typical + parameter.spread * strays[group]
        if name.startswith("matching_"):
            value = abs(value)
        values[name] = value if parameter.signed else max(value, parameter.typical / 10)
    return values


def _defect(model: type[Chip], chance: random.Random) -> dict[str, float]:
    """One defect, of a size from about that of a limit to several times more."""
    size = chance.uniform(1, 2) ** 2
    error = chance.choice((-1, 1)) * size
    choices = [
        ("gain", 1 + 0.02 * error),
        (f"gain.{chance.randint(1, model.board.strings)}", 1 + 0.015 * error),
        ("ovp", 1 - 0.035 * size),
        ("leakage", 1.5e-6 * size),
        ("bow", 0.012 * error),
        ("stuck_bit", chance.randrange(model.code_bits // 2, model.code_bits)),
        ("no_latch", 1),
        ("dead", 1),
    ]
    return dict([chance.choice(choices)])


def _check(model: type[Chip], name: str, value: float) -> None:
    sensible, wanted = _rule(model, name, value)
    if not (sensible and math.isfinite(value)):
        raise InputError(f"--inject {name}={value:g}: the value must be {wanted}.")


def _rule(model: type[Chip], name: str, value: float) -> tuple[bool, str]:
    """Whether the value makes sense, and what would."""
    if name.startswith("set."):
        parameter = model.parameters.get(name.removeprefix("set."))
        if parameter is None:
            raise InputError(
                f"--inject {name}: the {model.name} has no such parameter. "
                f"It has {', '.join(sorted(model.parameters))}."
            )
        unit = f", in {parameter.unit}" if parameter.unit else ""
        return (
            parameter.signed or value > 0,
            f"a number{'' if parameter.signed else ' above 0'}{unit}",
        )

    def whole(first: int, last: int) -> tuple[bool, str]:
        return value in range(first, last + 1), f"a whole number from {first} to {last}"

    strings = model.board.strings
    gain = (0 <= value <= 10, "a factor from 0 to 10, such as 1.03")
    rules = {
        "gain": gain,
        **{f"gain.{string}": gain for string in range(1, strings + 1)},
        **dict.fromkeys(("ovp", "uvlo", "fsw"), (0.1 <= value <= 10, "a factor from 0.1 to 10")),
        "leakage": (0 <= value <= 1, "from 0 to 1, in amperes, such as 5e-6"),
        "bow": (abs(value) <= 0.25, "from -0.25 to 0.25"),
        "stuck_bit": whole(0, model.code_bits - 1),
        "swapped_bit": whole(0, model.code_bits - 2),
        "dead_string": whole(1, strings),
        **dict.fromkeys(_SWITCHES, (value in (0, 1), "0 or 1")),
    }
    if name not in rules:
        raise InputError(
            f"--inject {name}: no such injection for the {model.name}. "
            f"Use {', '.join(rules)} or set.PARAMETER."
        )
    return rules[name]
