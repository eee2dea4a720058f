"""The rows that the PE23108 and ARC2C0608 have in common."""

from dataclasses import replace
from math import inf

from hil.sim.chips.base import Parameter, i2c_timing, logic_input

MICROAMP = Parameter(0.3e-6, "A", 0.03e-6, high=1e-6, per_kelvin=3e-9)
"""A leakage of at most 1 µA."""


def about(typical: float, unit: str, spread: float = 0.02) -> Parameter:
    """A value with no limit, and its spread as a fraction."""
    return Parameter(typical, unit, typical * spread)


def lowest(typical: float, unit: str, limit: float) -> Parameter:
    """The least at which a part works, which the datasheet holds to `limit` or below."""
    return Parameter(typical, unit, (limit - typical) / 20, high=limit)


def highest(typical: float, unit: str, limit: float) -> Parameter:
    """The most at which a part works, which the datasheet holds to `limit` or above."""
    return Parameter(typical, unit, (typical - limit) / 20, low=limit)


def pin_current(low: float = -1e-6) -> Parameter:
    """Into the pin."""
    return Parameter(0.05e-6, "A", 0.01e-6, low, 1e-6, signed=True)


def strap(pin: str, rail: float) -> dict[str, Parameter]:
    """A three-state pin. `<pin>_high` is given for the rail's nominal voltage, and follows it."""
    return {
        f"{pin}_low": Parameter(0.75, "V", 0.03, low=0.4),
        f"{pin}_high": Parameter(rail - 0.75, "V", 0.03, high=rail - 0.4),
        f"{pin}_resistance": about(100e3, "Ω", 0.05),
    }


def bus_input(low: float, high: float, hysteresis: float) -> dict[str, Parameter]:
    middle, spread = (low + high) / 2, (high - low - hysteresis) / 15
    return {
        f"{pin}_{name}": Parameter(middle + shift, "V", spread, least, most, group=pin)
        for pin in ("sda", "scl")
        for name, shift, least, most in (
            ("high", hysteresis / 2, -inf, high),
            ("low", -hysteresis / 2, low, inf),
        )
    }


COMMON = {
    "vin_lowest": lowest(3.0, "V", 4.5),
    "shutdown_current": replace(MICROAMP, injection="leakage"),
    "thermal_shutdown": about(150.0, "°C"),
    "thermal_hysteresis": about(20.0, "°C"),
    "soft_start_timeout": about(10e-3, "s", 0.01),
    "wake_time": lowest(0.7e-3, "s", 1e-3),
    "least_ratio": Parameter(2.15, "", high=2.4),
    "output_overcurrent": Parameter(0.31, "A", 0.008, low=0.25),
    "sink_leakage": MICROAMP,
    "sink_resistance": about(6.06, "Ω"),
    **logic_input("PWM", 0.5, 0.9),
    "en_current": pin_current(),
    "pwm_current": pin_current(),
    "pwm_highest_frequency": highest(100e3, "Hz", 40e3),
    "sda_output_low": Parameter(0.22, "V", 0.015, high=0.4, per_kelvin=5e-4),
    **i2c_timing(
        period=1e-6,
        low=0.5e-6,
        high=0.26e-6,
        bus_free=0.5e-6,
        start_setup=0.26e-6,
        start_hold=0.26e-6,
        stop_setup=0.26e-6,
        data_setup=50e-9,
        data_hold=0.0,
        data_valid=0.45e-6,
    ),
}
