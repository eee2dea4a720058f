"""The KTZ8866's LCD bias: a boost to REG, an LDO to OUTP and a charge pump to OUTN."""

from dataclasses import dataclass
from enum import IntEnum

from hil.bench.bench import Bench
from hil.chips.datasheet import Row
from hil.chips.registers import Registers
from hil.errors import OutsideOperatingRegion
from instruments.reading import Reading

LOWEST, STEP = 4.0, 0.05
SETTLING = 10e-3
"""The boost's start and the slowest ramp, 7.3 ms; also ten time constants of a discharge."""
SHORT_FILTERS = (2e-3, 1e-3, 500e-6, 100e-6)
RAMP_SWING = 5.75
"""The voltage for which the ramp times are given."""
_LEAST_STEP_UP = 0.3


class ShortMode(IntEnum):
    """What a short of a panel rail shuts down, besides setting its flag."""

    FLAG = 0b00
    RAILS = 0b10
    RAILS_AND_BACKLIGHT = 0b11


@dataclass(frozen=True)
class Output:
    """One of the three rails. Its name is that of its node, and of its voltage's field."""

    name: str
    sign: int
    top: int
    """The highest code that counts; those above it give the same voltage."""
    default: float
    pin: str = ""
    ramp_step: float = 0.0
    """Code n of the ramp takes n + 1 times this long."""

    def volts(self, code: int) -> float:
        return self.sign * round(LOWEST + STEP * min(code, self.top), 2)

    def code(self, volts: float) -> int:
        code = round((self.sign * volts - LOWEST) / STEP)
        if not 0 <= code <= self.top:
            ends = f"{self.volts(0):g} to {self.volts(self.top):g} V"
            raise ValueError(f"{self.name} can be set from {ends}, not to {volts:g} V")
        return code


REG = Output("REG", 1, 0b110100, 6.0)
OUTP = Output("OUTP", 1, 0b101110, 5.5, "ENP", 228e-6)
OUTN = Output("OUTN", -1, 0b101110, -5.4, "ENN", 456e-6)
PANEL = (OUTP, OUTN)


def output_of(row: Row) -> Output:
    return {output.name: output for output in (REG, *PANEL)}[row.conditions.text("output")]


class Bias:
    def __init__(self, bench: Bench, registers: Registers) -> None:
        self._bench = bench
        self._registers = registers

    def on(self, *outputs: Output) -> None:
        """Leave exactly these on. The boost runs only for a panel rail, so REG brings OUTP up."""
        positive = OUTP in outputs or REG in outputs
        self._registers.set(LCD_EN=1, EXT_EN=0, OUTP_EN=int(positive), OUTN_EN=int(OUTN in outputs))
        self._bench.wait(SETTLING)

    def off(self) -> None:
        self.on()

    def follow_pins(self) -> None:
        self._registers.set(LCD_EN=1, EXT_EN=1)
        self._bench.wait(SETTLING)

    def set(self, output: Output, volts: float) -> None:
        self.set_code(output, output.code(volts))

    def set_code(self, output: Output, code: int) -> None:
        self._registers.set(**{output.name: code})
        self.apply()

    def apply(self) -> None:
        """A new voltage for OUTP or OUTN takes effect only when this register is written again."""
        self._registers.write("LCD_BIAS_CFG1", self._registers.read("LCD_BIAS_CFG1"))
        self._bench.wait(SETTLING)

    def set_ramp(self, output: Output, code: int) -> float:
        """Returns the time that the output should take to reach `RAMP_SWING`."""
        self._registers.set(**{f"V{output.name}_RAMP": code})
        return (code + 1) * output.ramp_step

    def set_short_filter(self, output: Output, seconds: float) -> None:
        self._registers.set(**{f"V{output.name}_SC_FILT": SHORT_FILTERS.index(seconds)})

    def set_discharge(self, output: Output, on: bool) -> None:
        self._registers.set(**{f"{output.name}_DISCH": int(on)})

    def needs_step_up(self, reg: float) -> None:
        """Raise unless the input leaves the boost room to regulate REG at this voltage."""
        if self._bench.vin > reg - _LEAST_STEP_UP:
            raise OutsideOperatingRegion(f"The input is too high for a boost to {reg:g} V.")

    def volts(self, output: Output) -> Reading:
        return self._bench.volts(output.name)

    def is_up(self, output: Output) -> bool:
        """Whether it is above 90 % of its default voltage, the level that the chip asks of OUTN."""
        return self.volts(output).value / output.default > 0.9

    def is_down(self, output: Output) -> bool:
        return abs(self.volts(output).value / output.default) < 0.1
