"""Chiphomer CP2113: two sinks, dimmed by pulses on EN or by PWM. It has no registers."""

from collections.abc import Callable, Sequence

from hil.bench.bench import Bench
from hil.chips import formulas
from hil.chips.cp2113 import wire
from hil.chips.cp2113.wire import TOP
from hil.chips.datasheet import Row
from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Dimming, Driver, Fault, Remedy
from hil.chips.formulas import Currents, Figures
from hil.methods.light import is_lit
from instruments.reading import Reading

ISET_VOLTAGE = 1.229
MULTIPLIER = 1030
START_UP = 30e-3
"""1 ms of detection and 5 ms at half the current limit, then the loop: no time is printed."""
SETTLING = 10e-3
SWING = 30e-3
"""More, for a change of full scale: the amplifier's 5 µA moves COMP's 330 nF by 15 mV a ms."""
PWM_SHUTDOWN = 25e-3
_RESISTOR_TOLERANCE = 5e-4

PWM_LOW = Remedy("pwm_pin", lambda dut: dut.shut_down_by_pwm())


class Cp2113(Driver):
    """The chip lights as soon as EN and PWM are both high, so `enable` leaves PWM alone."""

    shutdown_time = 3e-3
    pwm_settling = START_UP + SWING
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
        self._share = 0.0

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
        self._one_wire = False
        self.wait_for_start()
        return self.full_scale

    def start_one_wire(self, detection: Sequence[wire.Step] = ()) -> None:
        """The chip starts towards full scale, unless a code follows at once."""
        self.disable()
        self.bench.pins.set("PWM", True)
        self.bench.pins.pulses("EN", detection or wire.detection())
        self._one_wire = True

    def wait_for_start(self, share: float = 1.0) -> None:
        self._share = share
        self.bench.wait(START_UP + SWING * share)

    def wait_for_change(self, share: float) -> None:
        self.bench.wait(SETTLING + SWING * abs(share - self._share))
        self._share = share

    def send(self, frame: Sequence[wire.Step]) -> bool:
        """Whether the chip pulled EN low after the frame, and let go in time."""
        samples = (len(frame), len(frame) + 1)
        steps = [*frame, *wire.release()]
        during, after = self.bench.pins.pulses("EN", steps, sample_after=samples)
        return after and not during

    def answers(self) -> bool:
        self.start_one_wire()
        acknowledged = self.send(wire.frame(0, acknowledge=True))
        self.disable()
        return acknowledged

    def light(self, current: float) -> float:
        code = min(max(round(current / self.full_scale * TOP), 1), TOP)
        self.set_code(code)
        return self.full_scale * code / TOP

    def set_code(self, code: int) -> None:
        """Starts the chip on the one-wire interface if it is not on it."""
        starting = not (self._one_wire and all(map(self.bench.pins.is_high, ("EN", "PWM"))))
        if starting:
            self.start_one_wire()
        self.send(wire.frame(code))
        (self.wait_for_start if starting else self.wait_for_change)(code / TOP)

    def dark(self) -> None:
        self.disable()

    def light_alone(self, current: float) -> float:
        """The chip looks for a grounded sink only as it starts."""
        self.disable()
        self.bench.relays.close("ground_2")
        return self.light(current)

    def run_unloaded(self, row: Row) -> None:
        """At code 0 the boost would skip most of its pulses; with no inductor it misses none."""
        self.bench.relays.close("lift_inductor")
        self.light(self.gentle_current)

    def watch(self, pin: str) -> Callable[[], bool]:
        """On the PWM interface with the other pin high, either pin alone switches the light."""
        self.enable()
        self.bench.pins.set("PWM", True)

        def lit() -> bool:
            self.wait_for_start()
            return is_lit(self.bench.string_currents(1)[1], self.full_scale)

        return lit

    def iset_current(self) -> Reading:
        """At full brightness."""
        ohms = self.board.resistors["ISET"]
        return self.bench.volts("ISET") / Reading.within(ohms, ohms * _RESISTOR_TOLERANCE)

    def accuracy(self, currents: Currents, target: float) -> Figures:
        """ISET's voltage is given at full brightness alone, so a dimmed chip is turned up."""
        share = target / self.full_scale
        dimmed = round(share * TOP) < TOP
        if dimmed:
            self.set_code(TOP)
        ideal = share * MULTIPLIER * self.iset_current()
        if dimmed:
            self.light(target)
        return formulas.error_of_mean(currents, ideal)

    def matching(self, currents: Currents) -> Figures:
        return formulas.highest_over_mean(currents)

    def start_dimming(self, dimming: Dimming) -> float:
        self.reset()
        self.dim(dimming, dimming.lowest)
        if dimming.pwm_frequency:
            self.wait_for_start(dimming.lowest / dimming.top)
        return self.full_scale

    def dim(self, dimming: Dimming, code: int) -> None:
        if dimming.pwm_frequency:
            self.wait_for_change(self.bench.pins.pwm(dimming.pwm_frequency, code / dimming.top))
        else:
            self.set_code(code)
