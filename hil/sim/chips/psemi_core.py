"""What the PE23108 and ARC2C0608 share: a boost into a 2× charge pump, and its protection.

Delays and levels that neither datasheet gives are assumptions, and have no limits.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from hil.sim.chips.base import (
    OFF,
    Boost,
    Chip,
    Demand,
    Drive,
    Part,
    Pwm,
    Registers,
    Sink,
    leak,
    per_conditions,
)
from hil.sim.chips.psemi_dimming import Counters, Dimmer, Dimming, Output

_SOFT_START_AMPS = 1.0
_DEBOUNCE = 100e-6
_RETRY = 20e-3
_RECOVERY = 5e-3
"""How long a retry must last before the over-current counts as gone."""
_REGULATION_BAND = 0.25
"""A sink regulates while it is within this fraction of the regulation voltage."""
_NO_STRING = 0.02
"""Volts on a sink whose string carries nothing."""
_INPUT_CURRENTS = {pin: f"{pin.lower()}_current" for pin in ("EN", "PWM", "SDA", "SCL")}
_SINKS = {string: f"SINK{string}" for string in range(1, 9)}
_OVERLOADS = ("current_limit", "max_duty", "starved")
_LATCHING = frozenset(("VOUT_OVP", "VX_UV", "CAP_OVP", "SS_TIMEOUT", "LED_OPEN", "LED_SHORT"))


class Settings(NamedTuple):
    """The registers, decoded."""

    standby: bool
    strings: tuple[int, ...]
    """Those enabled, from 1."""
    full_scale: float
    dimming: Dimming
    forced_ccm: bool
    start_volts: float
    frequency: float
    """Relative to the parameter `fsw`; the rest likewise to theirs."""
    ovp: float
    current_limit: float = 1.0
    short_threshold: float = 1.0


class Ceiling(NamedTuple):
    """A voltage above which VOUT cannot go, and the flag that it raises."""

    volts: float
    hysteresis: float
    flag: str = ""


class PumpedDriver(Chip):
    code_bits = 12
    sda_test_amps = 20e-3
    counters: ClassVar[Counters]
    status: ClassVar[Mapping[int, Mapping[str, int]]]
    """The bit of each flag, by register."""
    low_byte: ClassVar[int]
    """The brightness register that waits for the next write."""
    reset_bit: ClassVar[tuple[int, int]]

    def __init__(self, part: Part, registers: Registers) -> None:
        super().__init__(part)
        self.registers = registers
        self.dimmer = Dimmer(self, self.counters)
        self.on = self.awake = False
        self._hot = False
        self._still = OFF
        self._pulsed: tuple[object, tuple[Sink | None, ...]] = None, ()
        self.reset()

    @abstractmethod
    def load_defaults(self) -> None: ...

    @abstractmethod
    def decode(self) -> Settings: ...

    @abstractmethod
    def wake(self) -> None:
        """Sample the straps."""

    @abstractmethod
    def beyond_capability(self) -> bool:
        """Whether the load is more than this part can carry, though it trips no protection."""

    @abstractmethod
    def vx_under_voltage(self) -> float: ...

    @abstractmethod
    def supply_amps(self) -> tuple[float, float]:
        """From VIN and from the auxiliary rail."""

    @staticmethod
    def matching(amps: Sequence[float]) -> float:
        return (max(amps) - min(amps)) * len(amps) / sum(amps)

    def reset(self) -> None:
        self.flags: set[str] = set()
        self.load_defaults()
        self.open: set[int] = set()
        self.shorted: set[int] = set()
        self._latched = False
        self._retry_at = self._overloaded_until = -math.inf
        self._stop()
        self._applied_low_byte = self.registers[self.low_byte]
        self.settings = self.decode()

    def write(self, register: int, value: int) -> None:
        if register == self.reset_bit[0] and value >> self.reset_bit[1] & 1:
            self.reset()
            return
        self._applied_low_byte = self.registers[self.low_byte]
        self.registers.write(register, value)
        self.settings = self.decode()
        if not self.settings.strings:
            self.open.clear()
            self.shorted.clear()

    def read(self, register: int) -> int:
        bits = self.status.get(register, {})
        value = self.registers[register] | sum(1 << bits[flag] for flag in self.flags & set(bits))
        if self.clears:
            self.flags.difference_update(bits)
        return value

    def brightness(self) -> int:
        """The 12-bit code in force, and below it the low byte's other four bits."""
        code = self.registers[self.low_byte + 1] << 4 | self._applied_low_byte >> 4
        return self.effective_code(code) << 4 | self._applied_low_byte & 0x0F

    def powered(self) -> bool:
        rising = self["uvlo_rising"]
        return self.comparator("VIN", rising, rising - self["uvlo_hysteresis"]) & self.high("EN")

    def in_range(self) -> bool:
        """Whether the supplies are within the range in which this part's converter works."""
        return self.between("VIN", "vin")

    def between(self, node: str, name: str) -> bool:
        lowest, highest = self[f"{name}_lowest"], self[f"{name}_highest"]
        return self.above(node, lowest) and not self.above(node, highest)

    def update(self) -> None:
        on = self.powered()
        if on != self.on:
            self.on = on
            self.reset()
        awake = self.held("wake", on, self["wake_time"])
        if awake and not self.awake:
            self.wake()
        self.awake = awake
        if not awake:
            return
        if not self.latches:
            self._forget_faults()
        if self._may_run():
            self.running = True
            self._convert()
        else:
            self._stop()
        self.flags |= self.lasting_flags()

    def lasting_flags(self) -> set[str]:
        """The flags that come straight back after a read."""
        flags = {"TSD"} if self._hot else set()
        if self.now < self._overloaded_until:
            flags.add("DISC_OCP")
        return flags

    def still_open(self) -> set[int]:
        """The strings found open that have not been connected again."""
        return {string for string in self.open if not self.above(_SINKS[string], _NO_STRING)}

    def latch_off(self, *flags: str) -> None:
        self.flags.update(flags)
        self._latched = True
        self._stop()

    def time_out(self) -> None:
        self.latch_off("SS_TIMEOUT")

    def pwm_input(self) -> Pwm:
        return self.pwm(
            self["pwm_shortest_high"],
            self["pwm_shortest_low"],
            self["pwm_lowest_frequency"],
            self["pwm_highest_frequency"],
        )

    def strap(self, pin: str, rail: float, nominal_rail: float) -> int:
        """0 grounded, 1 floating, 2 high. The upper threshold follows the rail."""
        name, volts = pin.lower(), self.seen[pin]
        return (volts > self[f"{name}_low"]) + (volts > self[f"{name}_high"] + rail - nominal_rail)

    def strap_bias(self, pin: str, rail: float) -> Drive:
        return Drive(rail / 2 if self.on else 0.0, self[f"{pin.lower()}_resistance"])

    def react(self) -> None:
        super().react()
        self._still = self._still_demand()

    def demand(self, when: float) -> Demand:
        return Demand(self.sinks(when), *self._still[1:]) if self.lit else self._still

    def _still_demand(self) -> Demand:
        """All of the demand that no ramp moves."""
        vin_amps, aux_amps = self.supply_amps()
        lowest = max(self["uvlo_rising"] - self["uvlo_hysteresis"], self["vin_lowest"])
        return Demand(
            boost=self.boost() if self.running else None,
            vin_amps=vin_amps,
            aux_amps=aux_amps,
            pins=self.pins(),
            brownout=lowest if self.running else 0.0,
            sink_ohms=self["sink_resistance"],
            sink_leakage=self["sink_leakage"],
            sink_ripple=self["current_ripple"] / 100,
            vout_ohms=1e6,
        )

    def pins(self) -> dict[str, Drive]:
        return dict(self._inputs())

    @per_conditions
    def _inputs(self) -> dict[str, Drive]:
        return {pin: leak(self[current], 3.3) for pin, current in _INPUT_CURRENTS.items()}

    def sinks(self, when: float) -> tuple[Sink | None, ...]:
        output = self.dimmer.output(when, self.settings.dimming, self["dimming_frequency"])
        return self.pulses(output, shifted=True)

    def full_scale(self) -> float:
        return self.settings.full_scale

    def pulses(self, output: Output, *, shifted: bool) -> tuple[Sink | None, ...]:
        if output.fraction <= 0:
            return ()
        means = self.string_amps(self.full_scale(), output.fraction)
        active = self._active()
        asked = means, active, output, shifted, set(self.open)
        if asked == self._pulsed[0]:
            return self._pulsed[1]
        step = 1 / len(active) if active and shifted and output.frequency else 0.0
        sinks: list[Sink | None] = [None] * self.board.strings
        for place, string in enumerate(active):
            amps = means[string - 1] / output.duty
            if amps:
                sinks[string - 1] = Sink(
                    amps, string not in self.open, output.duty, output.frequency, place * step
                )
        self._pulsed = asked, tuple(sinks)
        return self._pulsed[1]

    def boost(self) -> Boost:
        settings, ceiling = self.settings, self.ceiling()
        frequency = self["fsw"] * settings.frequency
        peak_amps = self["current_limit"] * settings.current_limit
        floor = max(self["least_ratio"] * self.supply, self["vout_lowest"])
        if not self.lit:
            floor = max(floor, settings.start_volts)
            if self._retry_at < 0:
                peak_amps = _SOFT_START_AMPS
        return Boost(
            frequency=frequency,
            headroom=self["headroom"],
            peak_amps=peak_amps,
            max_duty=1 - self["min_off_time"] * frequency,
            ovp=ceiling.volts,
            ovp_hysteresis=ceiling.hysteresis,
            switch_ohms=0.15,
            floor=floor,
            min_on=self["min_on_time"],
            edge_seconds=10e-9,
            forced_ccm=settings.forced_ccm,
        )

    def ceiling(self) -> Ceiling:
        return self._ceiling(self.settings.ovp)

    @per_conditions
    def _ceiling(self, setting: float) -> Ceiling:
        ovp, pumped = self["ovp"] * setting, 2 * self["vx_ovp"]
        if (highest := self["vout_highest"]) <= min(ovp, pumped):
            return Ceiling(highest, 0.01)
        if ovp <= pumped:
            return Ceiling(ovp, self["ovp_hysteresis"], "VOUT_OVP")
        return Ceiling(pumped, 2 * self["vx_ovp_hysteresis"], "VX_OV")

    def _errors(self, amps: float) -> tuple[float, float]:
        # Both datasheets divide the error by the measured mean, not by the target.
        accuracy, matching = super()._errors(amps)
        return accuracy / (1 - min(accuracy, 50.0) / 100), matching

    def _active(self) -> list[int]:
        return [string for string in self.settings.strings if string not in self.shorted]

    def _stop(self) -> None:
        self.running = self.lit = False
        self.dimmer.stop()

    def _may_run(self) -> bool:
        cooled = self["thermal_hysteresis"] if self._hot else 0.0
        self._hot = self.celsius > self["thermal_shutdown"] - cooled
        if self._latched or self._hot or self.settings.standby or not self.settings.strings:
            self._retry_at = -math.inf
            return False
        self.wake_at(self._retry_at)
        return self.now >= self._retry_at and self.in_range()

    def _convert(self) -> None:
        ceiling = self.ceiling()
        over = self.boost_state == "ovp" or self.above("VOUT", ceiling.volts)
        if over:
            self.flags.add(ceiling.flag)
        if not self.lit:
            self._soft_start()
        if self.lit:
            self.dimmer.follow(self.settings.dimming, self.pwm_input())
            self._check_sinks(over and ceiling.flag == "VOUT_OVP")
        if self.running:
            self._check_load()

    def _soft_start(self) -> None:
        state = self.boost_state
        up = state not in ("off", "starved") and self.seen["VOUT"] > 2 * self.seen["VIN"]
        late = self.held("start", True, self["soft_start_timeout"])
        if up and (late or state in ("regulating", "falling", "ovp")):
            self.lit = True
        elif late and self._retry_at > 0:
            self._disconnect()
        elif late:
            self.time_out()

    def _check_load(self) -> None:
        if self.above("VOUT.amps", self["output_overcurrent"]):
            self._overloaded_until = self.now + _RETRY + _RECOVERY
            self._disconnect()
        elif self.beyond_capability():
            self._disconnect()
        elif self.lit and self.boost_state in _OVERLOADS:
            sagged = not self.above("VOUT", 2 * self.vx_under_voltage())
            if self.held("sag", sagged, _DEBOUNCE):
                self.latch_off("VX_UV")

    def _disconnect(self) -> None:
        self._retry_at = self.now + _RETRY
        self.wake_at(self._retry_at)
        self._stop()

    def _check_sinks(self, at_ovp: bool) -> None:
        threshold = self["short_threshold"] * self.settings.short_threshold
        high = [string for string in self._active() if self.above(_SINKS[string], threshold)]
        if not (high or at_ovp):
            return
        drawing = {string for string, sink in enumerate(self.sinks(self.now), 1) if sink}
        least, most = (self["headroom"] * (1 + side * _REGULATION_BAND) for side in (-1, 1))
        starved = {string for string in drawing if not self.above(_SINKS[string], least)}
        if at_ovp and starved - self.open:
            self.open |= starved
            self.flags.add("LED_OPEN")
        armed = any(not self.above(_SINKS[string], most) for string in drawing - starved)
        for string in drawing.intersection(high):
            if self.held(("short", string), armed, _DEBOUNCE):
                self.shorted.add(string)
                self.flags.add("LED_SHORT")

    def _forget_faults(self) -> None:
        """A part that does not latch tries again, and shows only the faults that it has now."""
        self.open = self.still_open()
        if self.held("forget", self._latched or bool(self.shorted), _RETRY):
            self._latched = False
            self.shorted.clear()
        if not (self._latched or self.shorted or self.open):
            self.flags -= _LATCHING
