"""How a model declares what varies from part to part, and the values that one part has."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal


@dataclass(frozen=True)
class Parameter:
    """In the unit of the datasheet's row, with no prefix: 2.2 % is 2.2, and 3 µA is 3e-6."""

    typical: float
    unit: str
    spread: float = 0.0
    """The standard deviation in a lot. Good parts lie within 2.5 of them, so keep it under a
    fifth of the way to a limit."""
    low: float = -inf
    high: float = inf
    """With `low`, the values between which a part meets its datasheet."""
    per_kelvin: float = 0.0
    per_volt: float = 0.0
    """Drift of a seeded part from 25 °C and the nominal VIN, in the parameter's unit."""
    group: str | None = None
    """Parameters of one group stray together, each by its own spread."""
    injection: Literal["ovp", "uvlo", "fsw", "leakage"] | None = None
    """The injection that scales it or, for `leakage`, adds to it."""
    signed: bool = False
    """It may be zero or negative."""


@dataclass(frozen=True)
class Part:
    """The truth about one chip."""

    values: Mapping[str, float]
    """Every parameter at 25 °C and the nominal supply, injections included."""
    defects: Mapping[str, float]
    """By the names that `--inject` takes. Empty for a good part."""
    mismatch: tuple[float, ...]
    """The pattern of the sinks' errors, with a mean of 0. The `matching_` parameters scale it."""
    drifts: bool
    """False for the nominal part, which is the same at every temperature and supply."""


def logic_input(pin: str, low: float, high: float) -> dict[str, Parameter]:
    """`<pin>_high` and `<pin>_low`, the thresholds of a pin with the given V_IL and V_IH."""
    middle, gap = (low + high) / 2, high - low
    name = pin.lower()

    def threshold(typical: float, least: float, most: float) -> Parameter:
        return Parameter(
            typical, "V", gap / 30, least, most, -gap / 1000, group=f"{name}_threshold"
        )

    return {
        f"{name}_high": threshold(middle + gap / 16, -inf, high),
        f"{name}_low": threshold(middle - gap / 16, low, inf),
    }


def i2c_timing(**limits: float) -> dict[str, Parameter]:
    """`i2c_<key>` for each key of `I2cTarget.i2c_needs`, given the datasheet's tightest time.

    A typical part needs half of it.
    """
    return {
        f"i2c_{key}": Parameter(limit / 2, "s", limit / 30, high=limit, signed=True)
        for key, limit in limits.items()
    }


def sink_errors(level: str, accuracy: float, matching: float) -> dict[str, Parameter]:
    """`accuracy_<level>` and `matching_<level>` for one of `Chip.levels`, given limits in %.

    Accuracy is the error of the strings' mean; matching is by `Chip.matching`.
    """
    return {
        f"accuracy_{level}": Parameter(
            0.0, "%", accuracy / 7, -accuracy, accuracy, 0.003, 0.04, "accuracy", signed=True
        ),
        f"matching_{level}": Parameter(
            0.0, "%", matching / 5, -matching, matching, group="matching", signed=True
        ),
    }
