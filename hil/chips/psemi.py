"""What pSemi's PE23108 and ARC2C0608 share: a boost, a 2× charge pump and 12-bit dimming."""

from collections.abc import Mapping
from typing import ClassVar

from hil.chips import formulas
from hil.chips.datasheet import Row
from hil.chips.driver import Dimming, Driver, Remedy
from hil.chips.formulas import Currents, Figures
from hil.errors import OutsideOperatingRegion
from hil.methods import ovp
from hil.methods.light import all_regulated
from instruments.errors import Nack
from instruments.reading import Reading

TOP = 4095
BY_PWM, BY_REGISTER, BY_BOTH = 0b00, 0b01, 0b10
"""The values of DIMCODE."""
KNEES = (0.125, 0.25, 0.5, 1.0)
"""By PWM_IX: the share of full scale below which hybrid dimming pulses."""
START_UP = 40e-3
"""A soft start of up to 10 ms, after which VOUT has still to climb to the strings' voltage."""
SETTLING = 10e-3

SOFTWARE_RESET = Remedy("software_reset", lambda dut: dut.software_reset())


def linear(code: int) -> float:
    return code / TOP


class Psemi(Driver):
    least_step_up = 2.4
    """VX must be 1.2 × the input, and the pump doubles it."""
    scratch_register = "WLED_ISET_MSB"
    dimmings = (
        Dimming("register_linear", TOP, linear),
        # Its 1023 states are the code's upper ten bits.
        Dimming("register_logarithmic", TOP, None, lowest=4, linear=False),
        Dimming("pwm", 255, lambda code: code / 255, pwm_frequency=500.0),
    )
    string_volts: ClassVar[float]
    """What the board's strings need, which sets the highest input that the plans can use."""
    full_scales: ClassVar[tuple[float, ...]]
    """By MAX_I."""
    trimmed_scale: ClassVar[float]
    """The default full scale, at which the part is trimmed and specified."""
    ovp_thresholds: ClassVar[Mapping[int, float]]
    """By OVP_TH: those settings that keep an open string within the ratings."""
    fault_ovp: ClassVar[int]
    """The OVP_TH for faults: well above the strings at `gentle_current`."""
    pulse_frequencies: ClassVar[tuple[float, ...]]
    """By PWM_DIM_FREQ."""
    tunings: ClassVar[Mapping[int, float]]
    """By IMAXTUNE: the rise of full scale, in %."""
    fade_steps: ClassVar[Mapping[int, float]]
    """By FADING_SPEED: the time of one step."""
    filter_times: ClassVar[Mapping[int, float]]
    """By RCFILTER: the time constant."""

    def light(self, current: float, *strings: int) -> float:
        """These strings or all, on the trimmed full scale unless that is too low."""
        enough = (scale for scale in self.full_scales if scale >= current - 1e-9)
        scale = max(next(enough, self.full_scales[-1]), self.trimmed_scale)
        code = min(max(round(current / scale * TOP), 1), TOP)
        self.set_up(MAX_I=self.full_scales.index(scale))
        self.set_brightness(code)
        self.start(*strings)
        return scale * linear(code)

    def light_alone(self, current: float) -> float:
        return self.light(current, 1)

    def operates(self) -> bool:
        """An input too high for the board's strings is reached with one of them gently lit.

        At so light a load VOUT rides above the string's need, and the sink still regulates.
        """
        if self.steps_up:
            return super().operates()
        bench, vin = self.bench, self.bench.vin
        if not self.answers():
            return False
        bench.set_vin(bench.chip.nominal_vin)
        target = self.light_alone(self.gentle_current)
        bench.set_vin(vin)
        return all_regulated(bench.string_currents(1).values(), target, 0.1)

    def dark(self) -> None:
        self.registers.set(LEDEN=0)
        self.bench.wait(SETTLING)

    def set_up(self, **fields: int) -> None:
        """Linear analogue dimming by register on the trimmed full scale, but for these fields."""
        scale = self.full_scales.index(self.trimmed_scale)
        plain = {"MAX_I": scale, "LOG_MODE": 0, "DIM_MODE": 0, "DIMCODE": BY_REGISTER}
        self.registers.set(**plain | fields)

    def start(self, *strings: int) -> None:
        """Enable these strings, or all, and wait for the converter."""
        self.require_step_up()
        enabled = strings or range(1, self.board.strings + 1)
        self.registers.set(LEDEN=sum(1 << string - 1 for string in enabled))
        self.bench.wait(START_UP)

    @property
    def steps_up(self) -> bool:
        return self.least_step_up * self.bench.vin <= self.string_volts

    def require_step_up(self) -> None:
        if not self.steps_up:
            raise OutsideOperatingRegion(
                f"the strings need about {self.string_volts:g} V, and the converter regulates "
                f"only above {self.least_step_up:g} × its input of {self.bench.vin:g} V"
            )

    def set_brightness(self, code: int) -> None:
        # The low bits take effect at the next write to any register.
        self.registers.write("WLED_ISET_LSB", (code & 0x0F) << 4)
        self.registers.write("WLED_ISET_MSB", code >> 4)

    def software_reset(self) -> None:
        self.registers.set(RESET=1)
        self.bench.wait(self.wake_time)

    def accuracy(self, currents: Currents, target: float) -> Figures:
        return formulas.error_over_mean(currents, target)

    def matching(self, currents: Currents) -> Figures:
        return formulas.spread_over_mean(currents)

    def start_dimming(self, dimming: Dimming) -> float:
        source = BY_PWM if dimming.pwm_frequency else BY_REGISTER
        self.set_up(LOG_MODE=int(not dimming.linear), DIMCODE=source)
        self.dim(dimming, dimming.lowest)
        self.start()
        return self.trimmed_scale

    def dim(self, dimming: Dimming, code: int) -> None:
        if dimming.pwm_frequency:
            self.bench.pins.pwm(dimming.pwm_frequency, code / dimming.top)
            self.bench.wait(self.pwm_settling)
        else:
            self.set_brightness(code)
            self.bench.wait(SETTLING)

    def select_ovp(self, row: Row) -> float:
        code = int(row.conditions.OVP_TH)
        self.registers.set(OVP_TH=code)
        if not (self.bench.pace.reuses and ovp.has_room(self.bench, self.ovp_thresholds[code])):
            self.drain_output()
        return self.ovp_thresholds[code]

    def light_for_faults(self) -> float:
        lowering = self.registers.get("OVP_TH") != self.fault_ovp
        self.registers.set(OVP_TH=self.fault_ovp)
        target = self.light(self.gentle_current)
        if lowering:
            # Charge that VOUT had kept may have lain above the new threshold, and raised its flag.
            self.registers.read("STATUS1")
        return target

    def flags(self) -> frozenset[str]:
        return self.registers.raised("STATUS1", "STATUS2")

    def time_until(self, register: str, flag: str, patience: float) -> Reading | None:
        """From now until the flag is set, by polling; None if it stays clear."""
        began = clear = self.bench.now()
        while clear - began < patience:
            asked = self.bench.now()
            if flag in self.registers.raised(register):
                # The write that began it acted up to one transfer before it returned.
                seen = 2 * self.bench.now() - asked
                return Reading.within((clear + seen) / 2 - began, (seen - clear) / 2)
            clear = asked
        return None

    def tolerates_open_string(self) -> bool:
        # While a string is open the interlock refuses to enable the chip.
        if not (self.bench.pins.is_high("EN") or "smu_en" in self.bench.relays.now_closed):
            return True
        try:
            return self.registers.get("OVP_TH") in self.ovp_thresholds
        except Nack:
            return False
