"""Kinetic KTD3122: two sinks, dimmed over I2C and by PWM. EN clears its flags, not its settings."""

from hil.chips import formulas
from hil.chips.datasheet import Row
from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Dimming, Driver, Fault
from hil.chips.formulas import Currents, Figures

FULL_SCALES = (15e-3, 20e-3, 25e-3, 30e-3)
"""By the code in FULL_SCALE."""
FULL_SCALE = 20e-3
"""The default, and the one for which accuracy is printed."""
STEPS = 256
BOTH = 0b11
PWM_FREQUENCY = 10e3
START_UP = 15e-3
"""No start-up time is printed; the default ramp takes 0.5 ms of this."""
SETTLING = 3e-3
_STEPS_UNDER_PWM = 8


def ratio(code: int) -> float:
    return (code + 1) / STEPS


def ramp_time(code: int) -> float:
    return 512e-6 if code == 0 else 2 ** (code - 1) * 1e-3


class Ktd3122(Driver):
    scratch_register = "BRIGHTNESS"
    dimmings = (
        Dimming("register", STEPS - 1, ratio, lowest=0),
        # Steps of 16 periods of the chip's 20 MHz sampling clock.
        Dimming("pwm", 125, lambda code: code / 125, pwm_frequency=PWM_FREQUENCY),
    )
    faults = (
        Fault(
            "open_string",
            ("open_2",),
            delay=30e-3,
            flags=frozenset({"OVP", "S2_FAULT"}),
            may_flag=frozenset({"OCP"}),
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, POWER_CYCLE),
        ),
        Fault(
            "all_strings_open",
            ("open_1", "open_2"),
            delay=30e-3,
            flags=frozenset({"OVP", "S1_FAULT", "S2_FAULT"}),
            may_flag=frozenset({"OCP"}),
            cleared_by=(RESTART,),
        ),
        Fault(
            "shorted_leds",
            ("short_1",),
            delay=90e-3,
            flags=frozenset({"S1_FAULT"}),
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, POWER_CYCLE),
        ),
    )

    def reset(self) -> None:
        # The settings go first, so that neither a long ramp nor the old brightness acts.
        if not self.answers():
            self.enable()
        self.software_reset()
        self.restart()

    def software_reset(self) -> None:
        self.registers.write("SW_RESET", 1)
        self.registers.write("SW_RESET", 0)

    def light(self, current: float) -> float:
        return self._light(current, BOTH)

    def light_alone(self, current: float) -> float:
        return self._light(current, 0b01)

    def dark(self) -> None:
        # Code 0 is not off.
        self.registers.set(CHANNELS=0)
        self.bench.wait(SETTLING)

    def accuracy(self, currents: Currents, target: float) -> Figures:
        return formulas.error_of_each(currents, target)

    def matching(self, currents: Currents) -> Figures:
        return formulas.difference_over_sum(currents)

    def start_dimming(self, dimming: Dimming) -> float:
        by_pwm = dimming.pwm_frequency is not None
        self._start(FULL_SCALE, STEPS - 1 if by_pwm else dimming.lowest, BOTH, by_pwm=by_pwm)
        return FULL_SCALE

    def dim(self, dimming: Dimming, code: int) -> None:
        if dimming.pwm_frequency:
            self.bench.pins.pwm(dimming.pwm_frequency, code / dimming.top)
            self.bench.wait(self.pwm_settling)
        else:
            self.registers.write("BRIGHTNESS", code)
            self.bench.wait(SETTLING)

    def select_ovp(self, row: Row) -> float:
        if row.conditions.OVP_CONTROL == 0:
            # VOUT keeps the strings' voltage, which is close to 24 V. Shorter ones pull it down.
            with self.bench.relays.closed("short_1", "short_2"):
                self.light(self.gentle_current)
                self.dark()
        self.configure(row)
        return super().select_ovp(row)

    def flags(self) -> frozenset[str]:
        return self.registers.raised("FAULT_FLAG")

    def _light(self, current: float, channels: int) -> float:
        full_scale = FULL_SCALE if current <= FULL_SCALE else FULL_SCALES[-1]
        steps = current / full_scale * STEPS
        by_pwm = steps < 1
        duty = self.bench.pins.pwm(PWM_FREQUENCY, steps / _STEPS_UNDER_PWM) if by_pwm else 1.0
        code = (_STEPS_UNDER_PWM if by_pwm else min(round(steps), STEPS)) - 1
        self._start(full_scale, code, channels, by_pwm=by_pwm)
        return full_scale * ratio(code) * duty

    def _start(self, full_scale: float, code: int, channels: int, *, by_pwm: bool) -> None:
        self.registers.write("BRIGHTNESS", code)
        self.registers.set(
            FULL_SCALE=FULL_SCALES.index(full_scale), PWM_DISABLE=not by_pwm, CHANNELS=channels
        )
        self.bench.wait(START_UP)
