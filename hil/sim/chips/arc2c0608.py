"""pSemi ARC2C0608: six strings, set up over I2C or, with VDDIO grounded, by straps."""

import numpy as np

from hil.sim.chips.arc2c0608_board import (
    BOARD,
    BUS_HYSTERESIS,
    NOMINAL_ISET,
    NOMINAL_VDD,
    NOMINAL_VDDIO,
    PARAMETERS,
)
from hil.sim.chips.base import Boost, Drive, Part, Pwm, Register, Registers, Sink
from hil.sim.chips.psemi_core import PumpedDriver, Settings
from hil.sim.chips.psemi_dimming import Counters, Dimming, Output, Source

COMMAND, CONFIG, STATUS1, STATUS2, FADING, ILED_CONFIG, LEDEN, ISET_LSB, ISET_MSB = range(9)
DIM_FREQ, CONFIG_COMP, FILTERS, IMAXTUNE = range(9, 13)
PASSWORD, ADDRESS = 0x1A, 0x1B

_LAYOUT = {
    **dict.fromkeys((COMMAND, FADING, LEDEN, ISET_MSB, PASSWORD), Register(0x00)),
    **dict.fromkeys((STATUS1, STATUS2), Register(0x00, writable=0)),
    CONFIG: Register(0x29),
    ILED_CONFIG: Register(0x53),
    ISET_LSB: Register(0x00, writable=0xF0),
    DIM_FREQ: Register(0x01),
    CONFIG_COMP: Register(0x70),
    FILTERS: Register(0x00, writable=0x0F),
    IMAXTUNE: Register(0x00, writable=0x3F),
    ADDRESS: Register(0x00, writable=0x07),
}
_OVP_VOLTS = (31.4, 24.0, 20.0, 20.0)
_TUNE_PERCENT = {0: 0.0, 5: 2.41, 10: 4.96, 15: 7.64, 32: 20.2, 63: 41.5}
_RC_SECONDS = tuple(settling / 9 for settling in (0.0, 3.7, 1.7, 0.8))
"""Nine time constants bring a change from 1 % to 99 % within half a code."""
_FILTER_CLOCKS = (0, 2, 4, 8)
_STRAPPED_DIMMING = (0x13, 0x53, 0x5F)
"""ILED_CONFIG for MODE grounded, floating and high."""
_STRAPPED_CONFIG = (0x33, 0x2D, 0x28)
"""For FSET likewise, by the frequency table: the electrical characteristics differ from it."""
_VDDIO_PRESENT = 0.6
_SHORTEST_DIRECT_PULSE = 200e-9
_COMP_VOLTS = 1.2
_COMP_RANGE = 0.3
"""Forced further than this from where the loop holds it, COMP stops the boost or runs it away."""


class Arc2c0608(PumpedDriver):
    """A reserved code acts as the nearest one that is defined."""

    name = "ARC2C0608"
    board = BOARD
    parameters = PARAMETERS
    levels = {"30mA": 30e-3}
    counters = Counters(clock=10.24e6, input_bits=12, period=4096, shortest=2)
    status = {
        STATUS1: {
            "VOUT_OVP": 6,
            "VX_OV": 5,
            "VX_UV": 4,
            "CAP_OVP": 3,
            "DISC_OCP": 2,
            "TSD": 1,
            "SS_TIMEOUT": 0,
        },
        STATUS2: {"LED_OPEN": 1, "LED_SHORT": 0},
    }
    cleared_by_reading = tuple(status)
    low_byte = ISET_LSB
    reset_bit = (COMMAND, 6)

    def __init__(self, part: Part) -> None:
        self._strapped = self._vddio_present = False
        self._iset_amps = 0.0
        self._comp_error = 0
        self._pwm = Pwm(0.0, 0.0)
        super().__init__(part, Registers(_LAYOUT, unlisted=0xFF))

    def thresholds(self, pin: str) -> tuple[float, float]:
        high, low = super().thresholds(pin)
        if pin not in ("SDA", "SCL"):
            return high, low
        low += BUS_HYSTERESIS - self["bus_hysteresis"]
        vddio = self.seen.get("AUX", 0.0)
        if vddio <= _VDDIO_PRESENT:
            return high, low
        return high * vddio / NOMINAL_VDDIO, low * vddio / NOMINAL_VDDIO

    def load_defaults(self) -> None:
        self.registers.reset()
        self._rc_seconds = 0.0

    def decode(self) -> Settings:
        field, bit = self.registers.field, self.registers.bit
        tune = np.interp(self.registers[IMAXTUNE], list(_TUNE_PERCENT), [*_TUNE_PERCENT.values()])
        return Settings(
            standby=bit(COMMAND, 7),
            strings=tuple(string for string in range(1, 7) if bit(LEDEN, string - 1)),
            full_scale=(15e-3 + 5e-3 * field(ILED_CONFIG, 1, 0)) * (1 + float(tune) / 100),
            dimming=Dimming(
                source=Source(field(ILED_CONFIG, 3, 2)),
                code=self.brightness() >> 4,
                dither=False,
                logarithmic=bit(ILED_CONFIG, 7),
                knee=0.125 * 2 ** field(ILED_CONFIG, 5, 4) if bit(ILED_CONFIG, 6) else 0.0,
                octave=min(field(DIM_FREQ, 2, 0), 4),
                fade_seconds=self.registers[FADING] * 50e-6,
                rc_seconds=self._rc_seconds,
                filter_seconds=_FILTER_CLOCKS[field(FILTERS, 1, 0)] / self.counters.clock,
            ),
            forced_ccm=bit(COMMAND, 4),
            start_volts=8.9 + 1.46 * field(CONFIG_COMP, 7, 4),
            frequency=10 / (max(field(CONFIG, 4, 0), 2) + 1),
            ovp=_OVP_VOLTS[field(COMMAND, 3, 2)] / _OVP_VOLTS[0],
        )

    def address(self) -> int | None:
        supplied = self["vddio_lowest"] <= self.seen["AUX"] <= self["vddio_highest"]
        hears = self.awake and supplied and not self._strapped
        return 0x30 | self.registers[ADDRESS] if hears else None

    def write(self, register: int, value: int) -> None:
        if register == ADDRESS and value and self.registers[PASSWORD] != 0x6C:
            value = self.registers[ADDRESS]
        if not self.running:
            # The RC filter can be changed only while the strings are off.
            filters = value if register == FILTERS else self.registers[FILTERS]
            self._rc_seconds = _RC_SECONDS[filters >> 2 & 3]
        super().write(register, value)
        self.open.intersection_update(self.settings.strings)

    def update(self) -> None:
        was_on = self.on
        self._vddio_present = self.above("AUX", _VDDIO_PRESENT)
        super().update()
        if not was_on:
            self._strapped = not self._vddio_present
        if self._strapped and self.awake:
            self._trim()
        self._iset_amps = round(self.seen["ISET.amps"], 12)
        self._comp_error = self._forced_comp() if self.running else 0
        if self.running and self.above("VOUT", 2 * self["capacitor_ovp"]):
            self.latch_off("CAP_OVP")
        if self.settings.dimming.source == Source.DIRECT:
            self._pwm = self.pwm(
                _SHORTEST_DIRECT_PULSE,
                _SHORTEST_DIRECT_PULSE,
                self["direct_lowest_frequency"],
                self["direct_highest_frequency"],
            )

    def wake(self) -> None:
        if self._strapped:
            vdd = self._vdd()
            self.registers[ILED_CONFIG] = _STRAPPED_DIMMING[self.strap("MODE", vdd, NOMINAL_VDD)]
            self.registers[CONFIG] = _STRAPPED_CONFIG[self.strap("FSET", vdd, NOMINAL_VDD)]
            self.registers[DIM_FREQ] = 0x00
            self.write(LEDEN, 0xBF)

    def lasting_flags(self) -> set[str]:
        faults = {"LED_OPEN": self.open, "LED_SHORT": self.shorted}
        return super().lasting_flags() | {flag for flag, strings in faults.items() if strings}

    def beyond_capability(self) -> bool:
        return self.above("VOUT.amps", self["load_current"])

    def vx_under_voltage(self) -> float:
        return self.seen["VIN"] - 1.5

    def supply_amps(self) -> tuple[float, float]:
        state = "standby" if self.settings.standby else "operating" if self.running else "ready"
        return (
            self[f"{state}_current" if self.on else "shutdown_current"],
            self["vddio_current"] if self._vddio_present else 0.0,
        )

    def full_scale(self) -> float:
        if not self.registers.bit(LEDEN, 7):
            return self.settings.full_scale
        # The gain is trimmed to cancel the error of the pin's voltage. 16 µA gives MAX_I.
        trimmed = self._iset_amps * NOMINAL_ISET / self["iset_voltage"]
        least, most = (NOMINAL_ISET / self[f"iset_{end}_resistor"] for end in ("greatest", "least"))
        return self.settings.full_scale * min(max(trimmed, least), most) / 16e-6

    def sinks(self, when: float) -> tuple[Sink | None, ...]:
        if self.settings.dimming.source != Source.DIRECT:
            return super().sinks(when)
        frequency, duty = self._pwm
        duty = min(duty + self["direct_skew"] * frequency, 1.0)
        return self.pulses(Output(duty, duty, frequency), shifted=False)

    def boost(self) -> Boost:
        boost = super().boost()
        if self._comp_error > 0:
            return boost._replace(floor=boost.ovp + 1)
        return boost._replace(max_duty=0.01) if self._comp_error else boost

    def pins(self) -> dict[str, Drive]:
        pins = super().pins()
        pins["VDD"] = Drive(self._vdd(), 2.0, source=20e-3) if self.on else Drive(0.0, 1e3)
        if self._strapped:
            pins |= {pin: self.strap_bias(pin, self._vdd()) for pin in ("MODE", "FSET")}
        if self.registers.bit(LEDEN, 7) and not self.settings.standby:
            pins["ISET"] = Drive(self["iset_voltage"], 0.1, source=25e-6, sink=0.0)
        pins["COMP"] = (
            Drive(_COMP_VOLTS, 1e3, self["comp_source_current"], self["comp_sink_current"])
            if self.running
            else Drive(0.0, 100e3)
        )
        return pins

    def _vdd(self) -> float:
        return min(self["vdd"], max(self.supply - 0.1, 0.0))

    def _trim(self) -> None:
        code = 10 * self.high("SDA") + 5 * self.high("SCL")
        if code != self.registers[IMAXTUNE]:
            self.write(IMAXTUNE, code)

    def _forced_comp(self) -> int:
        """1 if COMP is held above its range against the amplifier, -1 if below."""
        if abs(self.seen["COMP.amps"]) < 1e-6:
            return 0
        high = self.above("COMP", _COMP_VOLTS + _COMP_RANGE)
        return high - (not self.above("COMP", _COMP_VOLTS - _COMP_RANGE))
