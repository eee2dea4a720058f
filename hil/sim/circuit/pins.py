"""The chip's pins, each pulled by the board on one side and by the chip on the other."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from hil.sim.chips.base import Drive
from hil.sim.circuit.nodes import Motion, amps_from, glide, net_amps, rest
from hil.sim.ports import GeneratorDrive


class Outside(NamedTuple):
    """All that the board hangs on a pin."""

    node: str
    farads: float
    drives: tuple[Drive, ...]
    tie: tuple[str, float] | None
    """A resistor to another node."""
    smu: Drive | None
    """Also among the drives."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    pins: tuple[Outside, ...]
    pulses: GeneratorDrive | None


@lru_cache(maxsize=256)
def solve_pins(
    around: Surroundings,
    pulls: tuple[tuple[str, Drive], ...],
    sda: Drive | None,
    logic: float,
    aux: float,
    charges: tuple[float, ...],
) -> tuple[dict[str, float], dict[str, Motion]]:
    """`charges` are those of the pins that have a capacitor. The result is shared: copy it."""
    chips, held = dict(pulls), iter(charges)
    values = {"LOGIC": logic, "AUX": aux}
    motions = {}
    for node, farads, others, tie, smu in around.pins:
        if tie:
            others += (Drive(values[tie[0]], tie[1]),)
        if sda and node == "SDA":
            others += (sda,)
        chip = chips.get(node)
        drives = (*others, chip) if chip else others
        if farads:
            volts = next(held)
            amps, motion = _charging(others, chip, volts, farads)
            if motion:
                motions[node] = motion
        else:
            volts = rest(drives)
            amps = amps_from(chip, volts) if chip else 0.0
        values[node], values[node + ".amps"] = volts, amps
        if node == "PWM":
            values.update(_pwm(drives, volts, around.pulses))
        if smu:
            values["SMU"], values["SMU.amps"] = volts, amps_from(smu, volts)
    return values, motions


@lru_cache(maxsize=64)
def _charging(
    others: tuple[Drive, ...], chip: Drive | None, volts: float, farads: float
) -> tuple[float, Motion | None]:
    """The chip's current into a pin with a capacitor, and how the pin moves."""
    if not chip:
        return 0.0, glide(others, volts, farads, math.inf)
    drives, amps = (*others, chip), amps_from(chip, volts)
    pushing = amps * net_amps(drives, volts) > 0
    motion = glide(drives, volts, farads, chip.slew if pushing else math.inf)
    if motion and pushing:
        amps = farads * (motion.end - volts) / motion.seconds - net_amps(others, volts)
    return amps, motion


def _pwm(drives: tuple[Drive, ...], high: float, pulses: GeneratorDrive | None) -> dict[str, float]:
    if not pulses:
        return {"PWM.low": high, "PWM.frequency": 0.0, "PWM.duty": 1.0}
    low = rest((drives[0]._replace(volts=pulses.low), *drives[1:]))
    return {"PWM.low": low, "PWM.frequency": pulses.frequency, "PWM.duty": pulses.duty}
