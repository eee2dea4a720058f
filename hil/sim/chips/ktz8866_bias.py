"""The KTZ8866's LCD bias: a boost to REG, an LDO to OUTP and an inverting pump to OUTN."""

from hil.sim.chips import ktz8866_sheet as sheet
from hil.sim.chips.base import Chip, Drive, Registers, Switching
from hil.sim.chips.base.converter import Converter
from hil.sim.chips.base.roots import falls_through_zero

_HENRIES, _INDUCTOR_OHMS, _EDGE_SECONDS = 2.2e-6, 0.12, 50e-9
_REG_SLEW, _REG_START_SECONDS = 10e3, 0.7e-3
_REG_OFF = Drive(0.0, 2e3)
_BLEED_AMPS = 1e-3
"""What brings a rail with no load down to a lower setting."""
_RATED_AMPS = 0.2
_RAMP_VOLTS = 5.75
"""The voltage for which the start-up times are printed."""
_PUMP_OHMS, _OUTN_OHMS, _PUMP_AMPS_PER_AMP = 1.2, 0.25, 1.11
_SHORT_FILTERS = (2e-3, 1e-3, 500e-6, 100e-6)


class Bias:
    def __init__(self, chip: Chip, registers: Registers) -> None:
        self._chip = chip
        self._registers = registers
        self.pins: dict[str, Drive] = {}
        self.converters: dict[str, tuple[str, Switching, float]] = {}
        self.vin_amps = 0.0
        self.apply()

    def apply(self) -> None:
        """Writing BIAS_CFG1 takes up new voltages, and restarts rails that a short shut down."""
        self._outp_code = self._registers[sheet.OUTP_CFG]
        self._outn_code = self._registers[sheet.OUTN_CFG]
        self.shut_down = False

    def update(self, running: bool) -> int:
        """Returns the flags of the rails that are shorted."""
        chip, registers = self._chip, self._registers
        positive = negative = False
        if running and registers.bit(sheet.BIAS_CFG1, 7) and not self.shut_down:
            if registers.bit(sheet.BIAS_CFG1, 0):
                positive, negative = chip.high("ENP"), chip.high("ENN")
            else:
                positive, negative = (registers.bit(sheet.BIAS_CFG1, bit) for bit in (2, 1))
        self.pins = {"REG": _REG_OFF}
        self.converters, self.vin_amps = {}, 0.0
        for node, bit in (("OUTP", 4), ("OUTN", 3)):
            if registers.bit(sheet.BIAS_CFG1, bit):
                self.pins[node] = Drive(0.0, chip[f"{node.lower()}_pulldown"])
        if not (positive or negative):
            return 0
        reg = self._reg(positive, negative)
        if not chip.held("REG up", True, _REG_START_SECONDS):
            return 0
        return (self._outp(reg) if positive else 0) | (self._outn(reg) if negative else 0)

    def _setting(self, rail: str, code: int, top: float) -> float:
        chip = self._chip
        volts = min(4.0 + 0.05 * code, top) * (1 + chip[f"{rail}_accuracy"] / 100)
        return max(chip[f"{rail}_lowest"], min(volts, chip[f"{rail}_highest"]))

    def _amps(self, node: str, sign: int = 1) -> float:
        """Rounded, so that the chip and the circuit soon agree."""
        return round(max(0.0, sign * self._chip.seen[f"{node}.amps"]), 5)

    def _reg(self, positive: bool, negative: bool) -> float:
        chip = self._chip
        vin = round(chip.seen["VIN"], 2)
        high_side = chip["reg_high_side_resistance"]
        converter = Converter(
            vin,
            _INDUCTOR_OHMS + high_side,
            _HENRIES,
            chip["reg_fsw"],
            chip["reg_low_side_resistance"] - high_side,
            _EDGE_SECONDS,
        )
        rails = (
            positive * self._amps("OUTP") + negative * self._amps("OUTN", -1) * _PUMP_AMPS_PER_AMP
        )
        load = rails + self._amps("REG")

        def spare(volts: float) -> float:
            most = min(
                converter.amps_at_peak(volts, chip["reg_current_limit"]),
                converter.amps_at_duty(volts, chip["reg_max_duty"] / 100),
            )
            return converter.output_amps(volts, most) - load

        volts = self._setting("reg", self._registers[sheet.REG_CFG], 6.6)
        passed = vin - load * converter.source_ohms
        if load and volts > passed and spare(volts) < 0:
            volts = falls_through_zero(spare, passed, volts)
        amps = load
        if volts > passed:
            amps = converter.input_amps(volts, max(load, 1e-4))
            period = converter.switching(volts, amps)
            self.converters = {"LCD": ("REG", period, chip["reg_ripple"])}
        else:
            volts = passed
        self.vin_amps = chip["bias_current"] * (2 + positive + negative) / 4 + amps * (load > 0)
        self.pins["REG"] = Drive(
            volts, 0.02, chip["reg_current_limit"], rails + _BLEED_AMPS, _REG_SLEW
        )
        return volts

    def _regulator(self, rail: str, reg: float, volts: float, ohms: float, dropout: float) -> Drive:
        """The setting behind the load regulation or, if that is lower, REG behind the dropout."""
        amps = self._amps(rail, 1 if rail == "OUTP" else -1)
        if reg - amps * dropout < volts - amps * ohms:
            return Drive(reg, dropout)
        return Drive(volts, ohms)

    def _outp(self, reg: float) -> int:
        chip, registers = self._chip, self._registers
        drive = self._regulator(
            "OUTP",
            reg,
            self._setting("outp", self._outp_code, 6.3),
            chip["outp_load_regulation"] / _RATED_AMPS,
            chip["outp_dropout"] / _RATED_AMPS,
        )
        limit = chip["outp_current_limit"]
        seconds = chip["outp_startup"] / 2 * (registers.field(sheet.BIAS_CFG2, 5, 4) + 1)
        self.pins["OUTP"] = drive._replace(
            source=min(limit, chip["outp_max_current"]),
            sink=_BLEED_AMPS,
            slew=_RAMP_VOLTS / seconds,
        )
        started = chip.held("OUTP up", True, seconds * 1.2)
        overloaded = started and chip.above("OUTP.amps", limit * 240 / 255)
        filter_seconds = _SHORT_FILTERS[registers.field(sheet.BIAS_CFG3, 3, 2)]
        return sheet.OUTP_SHORT * chip.held("OUTP short", overloaded, filter_seconds)

    def _outn(self, reg: float) -> int:
        chip, registers = self._chip, self._registers
        target = self._setting("outn", self._outn_code, 6.3)
        drive = self._regulator("OUTN", reg, target, _OUTN_OHMS, _PUMP_OHMS)
        seconds = chip["outn_startup"] / 2 * (registers.field(sheet.BIAS_CFG2, 3, 0) + 1)
        self.pins["OUTN"] = Drive(
            -drive.volts, drive.ohms, _BLEED_AMPS, chip["outn_max_current"], _RAMP_VOLTS / seconds
        )
        started = chip.held(("OUTN up", self._outn_code), True, seconds * 1.2)
        collapsed = started and chip.above("OUTN", -0.9 * target)
        filter_seconds = _SHORT_FILTERS[registers.field(sheet.BIAS_CFG3, 1, 0)]
        return sheet.OUTN_SHORT * chip.held("OUTN short", collapsed, filter_seconds)
