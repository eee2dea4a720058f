"""Chiphomer CP2113: two sinks, dimmed by pulses on EN or by PWM. It has no registers."""

from hil.bench.bench import Bench
from hil.chips import formulas
from hil.chips.cp2113 import wire
from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Dimming, Driver, Fault, Remedy
from hil.chips.formulas import Currents, Figures
from instruments.reading import Reading

TOP = 511
ISET_VOLTAGE = 1.229
MULTIPLIER = 1030
START_UP = 30e-3
"""1 ms of detection and 5 ms at half the current limit, then the loop: no time is printed."""
SETTLING = 10e-3
PWM_SHUTDOWN = 25e-3
_RESISTOR_TOLERANCE = 5e-4

PWM_LOW = Remedy("pwm_pin", lambda dut: dut.shut_down_by_pwm())


class Cp2113(Driver):
    """The chip lights as soon as EN and PWM are both high, so `enable` leaves PWM alone."""

    shutdown_time = 3e-3
    dimmings = (
        Dimming("pulse_code", TOP, lambda code: code / TOP),
        Dimming("pwm", 127, lambda code: code / 127, lowest=2, pwm_frequency=20e3),
    )
    faults = (
        Fault(
            "all_strings_open",
            ("open_1", "open_2"),
            delay=50e-3,
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, PWM_LOW, POWER_CYCLE),
        ),
        # For one faulty string the datasheet's text says only that protection acts.
        Fault(
            "open_string",
            ("open_2",),
            delay=50e-3,
            cleared_by=(RESTART,),
            others_lit=None,
            source="project",
        ),
        # The board's clamp takes a shorted string's current, so only the repair shows the latch.
        Fault(
            "shorted_leds",
            ("short_2",),
            delay=50e-3,
            cleared_by=(RESTART,),
            faulty_lit=None,
            others_lit=None,
            source="project",
        ),
    )

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._one_wire = False

    @property
    def full_scale(self) -> float:
        return MULTIPLIER * ISET_VOLTAGE / self.board.resistors["ISET"]

    def enable(self) -> None:
        self._one_wire = False
        super().enable()

    def disable(self) -> None:
        self._one_wire = False
        super().disable()

    def restart(self) -> None:
        """Leaves EN low: its next rise opens the detection window, which `light` needs."""
        self.disable()

    def reset(self) -> None:
        self.disable()
        self.enable()

    def shut_down_by_pwm(self) -> float:
        """Restarts in PWM mode, at full scale, with EN high throughout."""
        self.bench.pins.set("PWM", False)
        self.bench.wait(PWM_SHUTDOWN)
        self.bench.pins.set("PWM", True)
        self.bench.wait(START_UP)
        self._one_wire = False
        return self.full_scale

    def start_one_wire(self) -> None:
        self.disable()
        self.bench.pins.set("PWM", True)
        self.bench.pins.pulses("EN", wire.detection())
        self._one_wire = True

    def send(self, code: int) -> bool:
        """Whether the chip acknowledged the code."""
        steps = wire.frame(code, acknowledge=True)
        last = len(steps) - 1
        during, after = self.bench.pins.pulses("EN", steps, sample_after=(last - 1, last))
        return after and not during

    def answers(self) -> bool:
        self.start_one_wire()
        return self.send(0)

    def light(self, current: float) -> float:
        code = min(max(round(current / self.full_scale * TOP), 1), TOP)
        starting = not self._one_wire
        if starting:
            self.start_one_wire()
        self._set_code(code)
        self.bench.wait(START_UP if starting else SETTLING)
        return self.full_scale * code / TOP

    def dark(self) -> None:
        self.disable()

    def iset_current(self) -> Reading:
        """At full brightness."""
        ohms = self.board.resistors["ISET"]
        return self.bench.volts("ISET") / Reading.within(ohms, ohms * _RESISTOR_TOLERANCE)

    def accuracy(self, currents: Currents, target: float) -> Figures:
        share = target / self.full_scale
        return formulas.error_of_mean(currents, share * MULTIPLIER * self.iset_current())

    def matching(self, currents: Currents) -> Figures:
        return formulas.highest_over_mean(currents)

    def start_dimming(self, dimming: Dimming) -> float:
        if dimming.pwm_frequency:
            self.reset()
        else:
            self.start_one_wire()
        self.dim(dimming, dimming.lowest)
        self.bench.wait(START_UP)
        return self.full_scale

    def dim(self, dimming: Dimming, code: int) -> None:
        if dimming.pwm_frequency:
            self.bench.pins.pwm(dimming.pwm_frequency, code / dimming.top)
        else:
            self._set_code(code)
        self.bench.wait(SETTLING)

    def _set_code(self, code: int) -> None:
        self.bench.pins.pulses("EN", wire.frame(code))
