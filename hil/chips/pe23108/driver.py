"""pSemi PE23108: eight sinks, with dither and non-volatile defaults, over I2C."""

from hil.chips.driver import NEW_BRIGHTNESS, POWER_CYCLE, RESTART, Fault, Remedy
from hil.chips.psemi import SOFTWARE_RESET, Psemi
from instruments.reading import Reading

DITHERED_TOP = 32767
MTP_WRITE = 0b10010
_STATUS2 = 0x0F
ADDRESSES = {"ground": 0x48, "float": 0x4A, "high": 0x4D}
"""By the ADDR pin's strap."""

STRINGS_OFF = Remedy("strings_off", lambda dut: dut.dark())


class Pe23108(Psemi):
    string_volts = 33.9
    full_scales = tuple(milliamps / 1e3 for milliamps in range(2, 34))
    trimmed_scale = 20e-3
    # Codes 2 and 3 leave no room under the ratings of VOUT and VX.
    ovp_thresholds = {code: 47.5 - 1.875 * code for code in range(4, 16)}
    fault_ovp = 5
    pulse_frequencies = (2.79e3, 5.59e3, 11.2e3, 22.49e3)
    tunings = {1: 0.52, 2: 0.93, 4: 1.86, 8: 3.84, 15: 7.60}
    fade_steps = {1: 44.7e-6, 2: 1.432e-3, 4: 2.860e-3}
    filter_times = {1: 0.417, 2: 0.207, 3: 0.103}
    faults = (
        Fault(
            "open_string",
            ("open_2",),
            delay=50e-3,
            flags=frozenset({"LED_OPEN", "VOUT_OVP"}),
            read_clears=frozenset({"LED_OPEN", "VOUT_OVP"}),
            # Reconnected, it draws what it can from a VOUT that the other strings set.
            lit_after_repair=None,
            cleared_by=(RESTART, SOFTWARE_RESET, STRINGS_OFF),
        ),
        Fault(
            "shorted_leds",
            ("short_3",),
            delay=50e-3,
            flags=frozenset({"LED_SHORT"}),
            read_clears=frozenset({"LED_SHORT"}),
            kept_by=(NEW_BRIGHTNESS,),
            cleared_by=(RESTART, SOFTWARE_RESET, STRINGS_OFF, POWER_CYCLE),
        ),
    )

    def set_up(self, **fields: int) -> None:
        super().set_up(**{"DITHER_ENABLE": 0} | fields)

    def set_dithered_brightness(self, code: int) -> None:
        self.registers.write("WLED_ISET_LSB", (code & 0x7F) << 1)
        self.registers.write("WLED_ISET_MSB", code >> 7)

    @property
    def factory_values(self) -> dict[str, int]:
        """Of the registers that the memory holds."""
        table = self.datasheet.registers.items()
        return {name: register.reset for name, register in table if register.address <= 0x0B}

    def write_factory_values(self) -> None:
        for name, value in self.factory_values.items():
            self.registers.write(name, value)

    def program(self) -> Reading | None:
        """Store the registers as the part's defaults. Gives the time taken, if it ends."""
        self.bench.bus.write(_STATUS2, MTP_WRITE << 3, repeatable=False)
        return self.time_until("STATUS2", "MTP_WRITE_DNE", 0.25)

    def flags(self) -> frozenset[str]:
        return super().flags() - {"MTP_WRITE_CMD", "MTP_WRITE_DNE", "CRCOK"}

    @classmethod
    def changes_for_good(cls, register: int, value: int) -> bool:
        return register == _STATUS2 and value >> 3 == MTP_WRITE

    def may_raise_ovp(self, register: int, value: int) -> bool:
        table = self.datasheet.registers
        if register == table["COMMAND"].address:
            return value & 0x0F not in self.ovp_thresholds
        return register == table["CONFIG4"].address and bool(value & 0x40)
