"""The KTZ8866: six sinks with a boost, and two LCD bias rails."""

from hil.sim.chips import ktz8866_sheet as sheet
from hil.sim.chips.base import (
    OFF,
    Boost,
    Chip,
    Demand,
    Drive,
    Part,
    Registers,
    Sink,
    per_conditions,
)
from hil.sim.chips.ktz8866_bias import Bias

_OVP_VOLTS = (21.4, 26.4, 31.5, 36.5, 23.9, 29.0, 34.0, 40.0)
_PEAK_AMPS = (1.2, 1.6, 2.0, 2.5)
_CODE_RAMP_MS = (0, 2, 4, 8, 16, 32, 64, 128, 192, 256, 320, 384, 448, 512, 576, 640)
_FULL_CODE = 2047
_SAMPLING_HZ = 20e6
_OPEN_VOLTS = 0.15
_KELVIN_PER_WATT = 66.8
_READ_CLEARS = sheet.OUTP_SHORT | sheet.OUTN_SHORT | sheet.BL_OVP | sheet.BL_OCP
_SINKS = [f"SINK{string}" for string in range(1, 7)]

# Assumed: the datasheet gives none of these.
_POWER_ON_VOLTS, _POWER_OFF_VOLTS = 2.0, 1.9
_PWM_TIMEOUT = 20e-3
_OCP_SECONDS = 100e-6
_DIE_SECONDS = 0.5
_BACKLIGHT_AMPS = 3.5e-3
_DIVIDER_OHMS = 1e6
_DARK_LED_VOLTS = 1.9


class KTZ8866(Chip):
    name = "KTZ8866"
    board = sheet.BOARD
    parameters = sheet.PARAMETERS
    levels = sheet.LEVELS
    code_bits = 11
    auto_increment = True
    cleared_by_reading = (sheet.FLAG,)

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        self._registers = Registers(sheet.REGISTERS)
        self._bias = Bias(self, self._registers)
        self._envelope, self._level, self._duty = self.ramp(), self.ramp(), self.ramp()
        self._enabled = self._listening = self._hot = False
        self._lit: set[int] = set()
        self._still = OFF
        self._reset()

    def _reset(self) -> None:
        self._registers.reset()
        self._bias.apply()
        self._take_code()
        self._envelope.jump(0.0)
        self._pwm_code = self._pwm_direction = 0
        self._restart_backlight()

    def _restart_backlight(self) -> None:
        self._open: set[int] = set()
        self._shorted: set[int] = set()
        self._grounded: set[int] = set()
        self._backlight_shut_down = False

    def _take_code(self) -> None:
        """The low bits and the mapping wait for the high byte."""
        registers = self._registers
        self._code = self.effective_code(registers[sheet.BRT_MSB] << 3 | registers[sheet.BRT_LSB])
        self._linear = registers.bit(sheet.BL_CFG1, 3)

    def address(self) -> int | None:
        return 0x11 if self._listening else None

    def write(self, register: int, value: int) -> None:
        self._registers.write(register, value)
        if register == sheet.BL_EN and value & 0x80:
            self._reset()
        elif register == sheet.BL_EN and not value & 0x40:
            self._restart_backlight()
        elif register == sheet.BIAS_CFG1:
            self._bias.apply()
        elif register == sheet.BRT_MSB:
            before = self._code
            self._take_code()
            milliseconds = _CODE_RAMP_MS[self._registers.field(sheet.BL_CFG2, 6, 3)]
            seconds = milliseconds * 1e-3 or abs(self._code - before) * 1e-6
            if self._code:
                self._level.go(self.now, self._fraction(), seconds, exponential=not self._linear)

    def read(self, register: int) -> int:
        value = self._registers[register]
        if register == sheet.FLAG:
            if self.clears:
                self._registers[register] &= ~_READ_CLEARS
            return value | sheet.TSD * self._hot
        if register in (sheet.PWM_LSB, sheet.PWM_MSB):
            return self._pwm_code >> 8 * (register - sheet.PWM_LSB) & 0xFF
        return value

    def update(self) -> None:
        enabled = self.comparator("VIN", _POWER_ON_VOLTS, _POWER_OFF_VOLTS, "reset")
        enabled = enabled and self.high("EN")
        if self._enabled and not enabled:
            self._reset()
        self._enabled = enabled
        self._listening = self.held("awake", enabled, self["wake_time"])
        running = enabled and self._supply_is_good() and not self._overheated()
        if enabled:
            self._decode_pwm()
        faults = self._bias_faults(running)
        self._dim(running and not self._backlight_shut_down)
        faults |= self._string_faults()
        self._registers[sheet.FLAG] = faults | self._registers[sheet.FLAG] * self.latches
        self._still = self._still_demand()

    def demand(self, when: float) -> Demand:
        if not self._lit:
            return self._still
        registers = self._registers
        full_scale = 5.2e-3 + 0.8e-3 * registers.field(sheet.PWM_RAMP_IFS, 7, 3)
        fraction = self._envelope.at(when) * self._level.at(when) * self._duty.at(when)
        no_feedback = registers[sheet.OPTION1] >> 1
        sinks = [
            Sink(amps, not no_feedback >> string & 1) if string in self._lit else None
            for string, amps in enumerate(self.string_amps(full_scale, fraction))
        ]
        return Demand(tuple(sinks), *self._still[1:])

    def _still_demand(self) -> Demand:
        """All of the demand that no ramp moves."""
        pins = self._pull_downs() | self._bias.pins
        if not self._enabled:
            return Demand(vin_amps=self["shutdown_current"], pins=pins)
        converting = self._lit or self._bias.vin_amps
        amps = self._bias.vin_amps + _BACKLIGHT_AMPS * bool(self._lit)
        return Demand(
            boost=self._boost(),
            vin_amps=amps if converting else self["standby_current"] + self._bus_amps(),
            pins=pins,
            brownout=max(self._uvlo_falling(), self["vin_lowest"]) if converting else 0.0,
            sink_ohms=8.0,
            vout_ohms=_DIVIDER_OHMS if self._lit else float("inf"),
            converters=self._bias.converters,
        )

    @per_conditions
    def _pull_downs(self) -> dict[str, Drive]:
        return {pin: Drive(0.0, self[f"{pin.lower()}_pulldown"]) for pin in sheet.PULLED_DOWN}

    def _boost(self) -> Boost | None:
        registers = self._registers
        if not self._lit or registers.field(sheet.OPTION1, 6, 1) == 0x3F:
            return None
        return Boost(
            frequency=self["fsw"],
            headroom=self["headroom"],
            peak_amps=self["current_limit"] * _PEAK_AMPS[registers[sheet.OPTION2] & 3] / 1.2,
            max_duty=self["max_duty"] / 100,
            ovp=self["ovp"] * _OVP_VOLTS[registers[sheet.BL_CFG1] >> 5] / 40.0,
            ovp_hysteresis=self["ovp_hysteresis"],
            switch_ohms=self["switch_resistance"],
            edge_seconds=30e-9,
        )

    def _bus_amps(self) -> float:
        """A bus pulled up to well under VIN half opens the input buffers: 6.8 µA at 2.4 V under."""
        levels = (round(self.seen[pin], 1) for pin in ("SDA", "SCL"))
        return sum(2e-6 * max(0.0, self.supply - volts - 0.7) for volts in levels if volts > 0.5)

    def _uvlo_falling(self) -> float:
        return self["uvlo"] - self["uvlo_hysteresis"]

    def _supply_is_good(self) -> bool:
        return (
            self.comparator("VIN", self["uvlo"], self._uvlo_falling(), "uvlo")
            and self.above("VIN", self["vin_lowest"])
            and not self.above("VIN", self["vin_highest"])
        )

    def _overheated(self) -> bool:
        """The sinks heat the die, which follows after a delay."""
        seen = self.seen
        watts = sum([seen[sink] * seen[f"{sink}.amps"] for sink in _SINKS]) if self._lit else 0.0
        limit = self["thermal_shutdown"] - self["thermal_hysteresis"] * self._hot
        hot = self.celsius + watts * _KELVIN_PER_WATT >= limit
        if self.held(("die", hot), hot != self._hot, _DIE_SECONDS):
            self._hot = hot
        return self._hot

    def _fraction(self) -> float:
        return (3 + self._code) / 2050 if self._linear else 1.003040572**self._code / 500

    def _decode_pwm(self) -> None:
        registers = self._registers
        if not registers.bit(sheet.BL_CFG1, 0):
            self._pwm_code = self._pwm_direction = 0
            return
        frequency, duty = self.pwm(
            self["pwm_shortest_high"],
            self["pwm_shortest_low"],
            self["pwm_lowest_frequency"],
            self["pwm_highest_frequency"],
        )
        if registers.bit(sheet.BL_CFG1, 2):
            duty = 1 - duty
        seconds = 0.0 if duty else _PWM_TIMEOUT
        if frequency:
            samples = round(_SAMPLING_HZ / frequency)
            duty, seconds = round(duty * samples) / samples, 1 / frequency
        if not self.held(("PWM", frequency, duty), True, seconds):
            return
        code = round(duty * _FULL_CODE)
        change = code - self._pwm_code
        reverses = change * self._pwm_direction < 0
        hysteresis = 2 * registers.field(sheet.BL_CFG2, 2, 0)
        if change and not (code and reverses and abs(change) < hysteresis):
            self._pwm_code, self._pwm_direction = code, change if code else 0

    def _dim(self, running: bool) -> None:
        """Steer the three ramps, and settle which strings are lit."""
        registers, now = self._registers, self.now
        by_pwm = registers.bit(sheet.BL_CFG1, 0)
        duty = self._pwm_code / _FULL_CODE if by_pwm else 1.0
        enables = registers[sheet.BL_EN]
        selected = {string for string in range(6) if enables >> string & 1}
        if not (running and selected):
            self._envelope.jump(0.0)
        on = bool(running and selected and registers.bit(sheet.BL_EN, 6) and self._code and duty)
        if on and not self._envelope.target and not self._envelope.at(now):
            self._level.jump(self._fraction())
            self._duty.jump(duty)
            self._grounded = {0} if self.seen["SINK1.grounded"] else set()
        elif on:
            full_swing = 2e-3 * 2 ** registers.field(sheet.PWM_RAMP_IFS, 2, 0)
            self._duty.go(now, duty, full_swing * abs(duty - self._duty.at(now)))
        step = registers[sheet.ON_OFF_RAMP] >> 4 * on & 0x0F
        seconds = 1e-3 * 2 ** (step - 1) if step else 512e-6
        self._envelope.go(now, float(on), seconds, exponential=not registers.bit(sheet.BL_CFG1, 1))
        self._lit = selected - self._grounded if on or now < self._envelope.end else set()

    def _string_faults(self) -> int:
        """Takes the faulty strings out of those lit, and returns the flags whose cause is here."""
        registers, seen = self._registers, self.seen
        if not self.latches:
            whole = seen["VOUT"] - self.board.leds * _DARK_LED_VOLTS
            self._open = {each for each in self._open if not self.above(_SINKS[each], _OPEN_VOLTS)}
            self._shorted = {each for each in self._shorted if self.above(_SINKS[each], whole)}
        self._lit -= self._open | self._shorted
        faults = 0
        if self._lit and self.boost_state == "ovp":
            faults |= sheet.BL_OVP
            starved = {each for each in self._lit if seen[_SINKS[each]] < _OPEN_VOLTS}
            if registers.bit(sheet.BL_CFG1, 4) or starved == self._lit:
                self._open |= starved
        threshold, delay = self["sink_overvoltage"], self["fault_delay"]
        for string in self._lit:
            if self.held(string, self.above(_SINKS[string], threshold), delay):
                faults |= sheet.LED_SHORT
                if registers.bit(sheet.OPTION1, 7):
                    self._shorted.add(string)
        self._lit -= self._open | self._shorted
        if self.held("OCP", self.boost_state == "current_limit", _OCP_SECONDS):
            faults |= sheet.BL_OCP
        if not self.latches:
            faults |= sheet.BL_OVP * bool(self._open) | sheet.LED_SHORT * bool(self._shorted)
        return faults

    def _bias_faults(self, running: bool) -> int:
        faults = self._bias.update(running)
        mode = self._registers.field(sheet.BIAS_CFG2, 7, 6)
        if faults and mode >= 2 and self.latches:
            self._bias.shut_down = True
            self._backlight_shut_down |= mode == 3
            self._bias.update(running)
        return faults
