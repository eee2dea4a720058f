"""Kinetic KTZ8866: six sinks and two LCD bias rails, over I2C."""

from collections.abc import Callable

from hil.bench.bench import Bench
from hil.chips import formulas
from hil.chips.datasheet import Row
from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Dimming, Driver, Fault, Remedy
from hil.chips.formulas import Currents, Figures
from hil.chips.ktz8866.bias import PANEL, SETTLING, Bias

FULL_SCALE = 30e-3
TOP = 2047
RAMPS = 15e-3
"""The default turn-on ramp of 8 ms and a code ramp of 2 ms, with half as much again to spare."""
CODE_RAMP = 3e-3
OVP_THRESHOLDS = (21.4, 26.4, 31.5, 36.5, 23.9, 29.0, 34.0, 40.0)
ON_OFF_RAMPS = (512e-6, *(1e-3 * 2**n for n in range(15)))
CODE_RAMPS = (TOP * 1e-6, *(2e-3 * 2**n for n in range(6)), *(64e-3 * n for n in range(2, 11)))
"""The first is a slope, 1 µs a step, given here for the whole range; the others are fixed times."""
PWM_RAMPS = tuple(2e-3 * 2**n for n in range(8))
"""For a change of duty from 0 to 100 %."""


def linear(code: int) -> float:
    return (3 + code) / 2050


def exponential(code: int) -> float:
    return float(1.003040572**code / 500)


def full_scale(code: int) -> float:
    return 5.2e-3 + 0.8e-3 * code


LINEAR = Dimming("register_linear", TOP, linear)
EXPONENTIAL = Dimming("register_exponential", TOP, exponential, linear=False)
SOFTWARE_RESET = Remedy("software_reset", lambda dut: dut.software_reset())
BACKLIGHT_OFF = Remedy("backlight_off", lambda dut: dut.dark())


class Ktz8866(Driver):
    wake_time = 150e-6
    pwm_settling = 50e-3
    """The time-out is not printed: four periods of the slowest input, and the turn-off ramp."""
    scratch_register = "BL_BRT_MSB"
    dimmings = (
        LINEAR,
        EXPONENTIAL,
        # Steps of 16 counts of the chip's 2047 clear its hysteresis of 10.
        Dimming("pwm", 127, lambda code: code / 127, pwm_frequency=2e3),
    )
    faults = (
        Fault(
            "open_string",
            ("open_2",),
            delay=30e-3,
            flags=frozenset({"OVP"}),
            read_clears=frozenset({"OVP"}),
            may_flag=frozenset({"OCP"}),
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, SOFTWARE_RESET, BACKLIGHT_OFF),
        ),
        Fault(
            "all_strings_open",
            tuple(f"open_{string}" for string in range(1, 7)),
            delay=30e-3,
            flags=frozenset({"OVP"}),
            read_clears=frozenset({"OVP"}),
            may_flag=frozenset({"OCP"}),
            cleared_by=(RESTART,),
        ),
        Fault(
            "shorted_leds",
            ("short_3",),
            delay=70e-3,
            flags=frozenset({"LED_SHORT"}),
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, SOFTWARE_RESET, POWER_CYCLE),
        ),
    )

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.bias = Bias(bench, self.registers)

    def light(self, current: float, *, by_pwm: bool = False) -> float:
        """With `by_pwm`, the current is that at a duty of 100 %."""
        code = min(max(round(current / FULL_SCALE * 2050) - 3, 1), TOP)
        self.registers.set(BLED_MAP=1, PWM_ENABLE=int(by_pwm), IFS=0b11111)
        self.set_brightness(code)
        self.registers.set(BL_EN=1)
        self.bench.wait(RAMPS)
        return FULL_SCALE * linear(code)

    def light_for_faults(self) -> float:
        # From a low input, the maximum duty may stop a loaded boost short of 40 V. An open string
        # is then never found, and the healthy ones trip as shorted. 23.9 V is always in reach.
        if self.bench.vin < self.bench.chip.nominal_vin:
            self.registers.set(BL_OVP=0b100)
        return super().light_for_faults()

    def light_alone(self, current: float) -> float:
        self.registers.set(LED_EN=0b000001)
        return self.light(current)

    def run_unloaded(self, row: Row) -> None:
        self.stand_by(row)
        self.bias.on(*PANEL)

    def watch(self, pin: str) -> Callable[[], bool]:
        output = next((output for output in PANEL if output.pin == pin), None)
        if output is None:
            return super().watch(pin)
        self.bias.follow_pins()

        def rail_is_up() -> bool:
            self.bench.wait(SETTLING)
            return self.bias.is_up(output)

        return rail_is_up

    def dark(self) -> None:
        self.registers.set(BL_EN=0)
        self.bench.wait(RAMPS)

    def set_brightness(self, code: int) -> None:
        # The low bits, and a change of mapping, take effect only when the high byte is written.
        self.registers.write("BL_BRT_LSB", code & 0x07)
        self.registers.write("BL_BRT_MSB", code >> 3)

    def pwm_code(self) -> int:
        """The duty as the chip has measured it, from 0 to `TOP`."""
        return self.registers.read("PWM2DIG_LSBS") | self.registers.read("PWM2DIG_MSBS") << 8

    def software_reset(self) -> None:
        self.registers.set(SOFTWARE_RESET=1)
        self.bench.wait(self.wake_time)

    def accuracy(self, currents: Currents, target: float) -> Figures:
        return formulas.error_of_each(currents, target)

    def matching(self, currents: Currents) -> Figures:
        return formulas.deviation_of_each(currents)

    def start_dimming(self, dimming: Dimming) -> float:
        by_pwm = dimming.pwm_frequency is not None
        self.registers.set(BLED_MAP=int(dimming.linear), PWM_ENABLE=int(by_pwm), IFS=0b11111)
        self.set_brightness(TOP if by_pwm else dimming.lowest)
        self.dim(dimming, dimming.lowest)
        self.registers.set(BL_EN=1)
        self.bench.wait(RAMPS)
        return FULL_SCALE

    def dim(self, dimming: Dimming, code: int) -> None:
        if dimming.pwm_frequency:
            self.bench.pins.pwm(dimming.pwm_frequency, code / dimming.top)
            # A steady level is known for one only after the period of the slowest input, 10 ms.
            self.bench.wait(CODE_RAMP + 12e-3)
        else:
            self.set_brightness(code)
            self.bench.wait(CODE_RAMP)

    def select_ovp(self, row: Row) -> float:
        self.configure(row)
        return super().select_ovp(row)

    def flags(self) -> frozenset[str]:
        return self.registers.raised("FLAG")
