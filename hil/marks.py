"""Decorators that say which cases a plan has, and what it needs of the bench."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal

import pytest

if TYPE_CHECKING:
    from hil.chips.catalogue import Chip

FAMILIES = {
    "contact": "the part is in the socket and alive",
    "current_accuracy": "string current: accuracy and matching",
    "ovp": "output over-voltage protection",
    "fault_latching": "what a fault does, and what clears it",
    "dimming_linearity": "current against code and PWM duty",
    "dimming": "dimming modes and the PWM input",
    "sinks": "the current sinks: range, headroom, leakage and thresholds",
    "supply": "input range, UVLO and supply currents",
    "logic": "logic levels, pull-downs and pin currents",
    "converter": "the backlight's boost converter",
    "registers": "reset values, read-only bits, resets and addresses",
    "ramps": "ramps and fading",
    "bias": "LCD bias rails",
    "protocol": "a serial interface other than I2C",
    "bus_timing": "the serial interface's timing",
    "curves": "typical characteristics; run by characterisation, or with --curves",
}


def rows(*parameters: str) -> pytest.MarkDecorator:
    """One case, with the argument `row`, for each testable row of these parameters."""
    return pytest.mark.hil_rows(*parameters)


def each(argument: str, values: Callable[[Chip], Iterable[object]]) -> pytest.MarkDecorator:
    """One case for each of the chip's values. A value's `name`, or its text, names the case."""
    return pytest.mark.hil_each(argument, values)


def needs(*roles: str) -> pytest.MarkDecorator:
    """The instruments that the plan uses, beyond the supply, the adapter and one string's meter."""
    return pytest.mark.hil_needs(*roles)


def once_per(scope: Literal["temperature", "part"]) -> pytest.MarkDecorator:
    """In a characterisation: not at every corner, but at the input nearest the nominal one.

    Once per part, it is taken at the temperature nearest 25 °C.
    """
    if scope not in ("temperature", "part"):
        raise ValueError(f'once_per takes "temperature" or "part", not {scope!r}')
    return pytest.mark.hil_once_per(scope)


def only(*chips: str) -> pytest.MarkDecorator:
    """For these chips alone. A plan in a folder named after a chip needs no such mark."""
    return pytest.mark.hil_only(*chips)
