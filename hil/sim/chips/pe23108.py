"""pSemi PE23108: eight strings, with its register defaults in multi-time programmable memory."""

import math

from hil.sim.chips.base import Drive, Part, Register, Registers
from hil.sim.chips.pe23108_board import BOARD, NOMINAL_VCC, PARAMETERS
from hil.sim.chips.psemi_core import PumpedDriver, Settings
from hil.sim.chips.psemi_dimming import Counters, Dimming, Source

COMMAND, CONFIG1, FADING, CONFIG2, LEDEN, ISET_LSB, ISET_MSB, CONFIG3 = range(8)
CONFIG4, FILTERS, VREG_IMAXTUNE, CONFIG_CP, CHKSUM0, CHKSUM1, STATUS1, STATUS2 = range(8, 16)

_FACTORY = (0xC2, 0x4B, 0x02, 0x12, 0xFF, 0x00, 0x00, 0x0B, 0x00, 0x24, 0x00, 0x00)
_ADDRESSES = (0x48, 0x4A, 0x4D)
_PROGRAM = 0b10010
_CURRENT_LIMITS = (2.0, 1.0, 2.5, 3.0)
_SHORT_VOLTS = (4.35, 4.85, 5.25, 5.75)
_RC_SECONDS = (0.0, 0.417, 0.207, 0.103)
_FADE_MILLISECONDS = (
    *(0.0, 0.0447, 1.432, 2.148, 2.860, 3.548, 4.290, 5.012),
    *(5.700, 6.440, 7.160, 7.800, 8.590, 9.300, 10.024, 10.700),
)
_TUNE_PERCENT = (
    *(0.00, 0.52, 0.93, 1.45, 1.86, 2.38, 2.79, 3.31),
    *(3.84, 4.37, 4.77, 5.30, 5.70, 6.23, 6.63, 7.60),
)


class Pe23108(PumpedDriver):
    """A reserved code acts as the nearest one that is defined."""

    name = "PE23108"
    board = BOARD
    parameters = PARAMETERS
    levels = {"400uA": 0.4e-3, "20mA": 20e-3}
    counters = Counters(clock=2.857e6, input_bits=14, period=1024, shortest=1)
    status = {
        STATUS1: {
            "VOUT_OVP": 6,
            "VX_OV": 5,
            "VX_UV": 4,
            "DISC_OCP": 3,
            "TSD": 2,
            "SS_TIMEOUT": 1,
            "LED_SHORT": 0,
        },
        STATUS2: {"MTP_WRITE_DNE": 2, "CRC_OK": 1, "LED_OPEN": 0},
    }
    cleared_by_reading = tuple(status)
    low_byte = ISET_LSB
    reset_bit = (CONFIG4, 6)

    def __init__(self, part: Part) -> None:
        self._stored: tuple[int, ...] = _FACTORY
        self._checksum = 0
        self._address = _ADDRESSES[0]
        self._vcc = 0.0
        layout = {
            **dict.fromkeys(range(len(_FACTORY)), Register(0x00)),
            **dict.fromkeys((CHKSUM0, CHKSUM1, STATUS1), Register(0x00, writable=0)),
            STATUS2: Register(0x00, writable=0xF8),
        }
        super().__init__(part, Registers(layout, unlisted=0xFF))

    def load_defaults(self) -> None:
        self.registers.reset()
        for register, value in enumerate(self._stored):
            self.registers[register] = value
        if not self.awake:
            # The algorithm is not published.
            self._checksum = sum(self._stored)
        self.registers[CHKSUM1], self.registers[CHKSUM0] = divmod(self._checksum, 256)
        self.flags.add("CRC_OK")
        self._programmed_at = math.inf

    def decode(self) -> Settings:
        field, bit = self.registers.field, self.registers.bit
        dither = bit(FILTERS, 5)
        tune = 1 + _TUNE_PERCENT[field(VREG_IMAXTUNE, 3, 0)] / 100
        return Settings(
            standby=bit(CONFIG4, 7),
            strings=tuple(string for string in range(1, 9) if bit(LEDEN, string - 1)),
            full_scale=(field(CONFIG2, 4, 0) + 2) * 1e-3 * tune,
            dimming=Dimming(
                source=Source(min(field(FILTERS, 7, 6), Source.BOTH)),
                code=self.brightness() >> (1 if dither else 4),
                dither=dither,
                logarithmic=bit(CONFIG2, 6),
                knee=0.125 * 2 ** field(CONFIG3, 4, 3) if bit(CONFIG2, 5) else 0.0,
                octave=min(field(CONFIG3, 2, 0), 3),
                fade_seconds=_FADE_MILLISECONDS[field(FADING, 7, 4)] * 1e-3,
                rc_seconds=_RC_SECONDS[field(FILTERS, 4, 3)],
                filter_seconds=2 * field(FILTERS, 2, 0) * 700e-9,
            ),
            forced_ccm=bit(COMMAND, 4),
            start_volts=13.75 + 2.27 * min(field(VREG_IMAXTUNE, 7, 4), 11),
            frequency=4 / max(field(CONFIG1, 3, 0), 2),
            ovp=1 - 1.875 / 43.75 * max(field(COMMAND, 3, 0) - 2, 0),
            current_limit=_CURRENT_LIMITS[field(CONFIG1, 6, 5)] / _CURRENT_LIMITS[0],
            short_threshold=_SHORT_VOLTS[field(CONFIG3, 6, 5)] / _SHORT_VOLTS[0],
        )

    def address(self) -> int | None:
        hears = self.awake and self.seen["LOGIC"] <= self["bus_highest"]
        return self._address if hears else None

    def write(self, register: int, value: int) -> None:
        if register == STATUS2:
            if self._programmed_at < math.inf:
                return
            if value >> 3 == _PROGRAM:
                self._programmed_at = self.now + self["mtp_write_time"]
                self.flags.discard("MTP_WRITE_DNE")
        super().write(register, value)

    def update(self) -> None:
        self._vcc = round(self.seen["AUX"], 2)
        super().update()
        self.wake_at(self._programmed_at)
        if self.now >= self._programmed_at:
            # Taken at the end, so that a write during the cycle spoils what is stored.
            self._stored = tuple(self.registers[register] for register in range(len(_FACTORY)))
            self._programmed_at = math.inf
            self.registers[STATUS2] = 0x00
            self.flags.add("MTP_WRITE_DNE")

    def powered(self) -> bool:
        rising = self["vcc_uvlo_rising"]
        vcc = self.comparator("AUX", rising, rising - self["vcc_uvlo_hysteresis"])
        return super().powered() and vcc

    def in_range(self) -> bool:
        return super().in_range() and self.between("AUX", "vcc")

    def wake(self) -> None:
        self._address = _ADDRESSES[self.strap("ADDR", self._vcc, NOMINAL_VCC)]

    def lasting_flags(self) -> set[str]:
        return super().lasting_flags() | ({"LED_OPEN"} if self.lit and self.still_open() else set())

    def time_out(self) -> None:
        if self.boost_state == "starved":
            self.flags.add("VX_UV")
        super().time_out()

    def beyond_capability(self) -> bool:
        return self.above("VOUT.amps", self["output_power"] / max(self.seen["VOUT"], 1.0))

    def vx_under_voltage(self) -> float:
        # The offset above VBAT is not published.
        return 1.02 * self.seen["VIN"]

    def supply_amps(self) -> tuple[float, float]:
        if not self.on:
            return self["shutdown_current"], self["vcc_shutdown_current"]
        state = "standby" if self.settings.standby else "operating" if self.running else "ready"
        return self["vin_current"], self[f"vcc_{state}_current"]

    def pins(self) -> dict[str, Drive]:
        return super().pins() | {"ADDR": self.strap_bias("ADDR", self._vcc)}
