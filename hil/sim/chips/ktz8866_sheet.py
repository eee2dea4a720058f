"""The KTZ8866's board, parameters and registers.

A `_lowest` or `_highest` parameter is the end of a range in which the part works. OUTN's are
magnitudes. Values that the datasheet does not give are assumed.
"""

from hil.sim.chips.base import (
    Board,
    Parameter,
    Pin,
    Rating,
    Register,
    i2c_timing,
    logic_input,
    sink_errors,
)

PULLED_DOWN = ("EN", "PWM", "ENP", "ENN")
_CONTROL_PINS = (*PULLED_DOWN, "SDA", "SCL")

BOARD = Board(
    identity_ohms=1e3,
    nominal_volts=3.6,
    strings=6,
    leds=6,
    bypassed=3,
    led_volts=3.0,
    henries=6.8e-6,
    farads=4.7e-6,
    inductor_ohms=0.091,
    pins={
        "EN": Pin(adapter=0),
        "ENP": Pin(adapter=1),
        "ENN": Pin(adapter=2),
        "PWM": Pin(),
        "SDA": Pin(),
        "SCL": Pin(),
        "REG": Pin(farads=10e-6),
        "OUTP": Pin(farads=10e-6),
        "OUTN": Pin(farads=10e-6, negative=True),
    },
    ratings={
        "VIN": Rating(6.0),
        "VOUT": Rating(42.0),
        "SW": Rating(42.0),
        "SINK": Rating(32.0),
        **dict.fromkeys(_CONTROL_PINS, Rating(0.3, above="VIN")),
        "REG": Rating(7.0),
        "OUTP": Rating(7.0),
        "OUTN": Rating(0.3, low=-7.0),
    },
    channels={15: "OUTP", 16: "OUTN", 17: "REG"},
    relays={
        7: "scope_il_lcd",
        8: "scope_reg",
        31: "smu_enp",
        32: "smu_enn",
        33: "smu_outp",
        34: "smu_outn",
        35: "load_outp",
        36: "load_outn",
        37: "load_reg",
        38: "scope_outp",
        39: "scope_outn",
        40: "scope_lx_lcd",
    },
)

LEVELS = {"1mA": 1e-3, "20mA": 20e-3, "30mA": 30e-3}


def _supply_current(typical: float, high: float, injection: bool = False) -> Parameter:
    return Parameter(
        typical,
        "A",
        0.15e-6,
        high=high,
        per_kelvin=6e-9,
        per_volt=0.2e-6,
        injection="leakage" if injection else None,
    )


def _resistance(typical: float, low: float = 0.0, high: float = float("inf")) -> Parameter:
    return Parameter(typical, "Ω", typical / 25, low, high, per_kelvin=typical * 1.5e-3)


def _rail(name: str, highest: float, accuracy: float) -> dict[str, Parameter]:
    return {
        f"{name}_lowest": Parameter(3.7, "V", 0.03, high=4.0),
        f"{name}_highest": Parameter(highest + 0.3, "V", 0.03, low=highest),
        f"{name}_accuracy": Parameter(0.0, "%", 0.2, -accuracy, accuracy, 0.003, signed=True),
    }


PARAMETERS = {
    "vin_lowest": Parameter(2.1, "V", 0.02, high=2.7),
    "vin_highest": Parameter(6.0, "V", 0.05, low=5.5),
    "uvlo": Parameter(2.45, "V", 0.03, high=2.65, per_kelvin=-3e-4, injection="uvlo"),
    "uvlo_hysteresis": Parameter(0.05, "V", 0.004, injection="uvlo"),
    "shutdown_current": _supply_current(1e-6, 3e-6, injection=True),
    "standby_current": _supply_current(1e-6, 7e-6),
    "bias_current": Parameter(1.1e-3, "A", 25e-6, high=1.3e-3, per_kelvin=5e-7, per_volt=2e-5),
    "wake_time": Parameter(120e-6, "s", 5e-6, high=150e-6),
    "switch_resistance": _resistance(0.2, high=0.3),
    "current_limit": Parameter(1.2, "A", 0.025, 1.02, 1.38, -6e-4, 0.01),
    "fsw": Parameter(1e6, "Hz", 15e3, 0.9e6, 1.1e6, -300, 6e3, injection="fsw"),
    "max_duty": Parameter(94.0, "%", 0.4, low=89.0),
    "ovp": Parameter(40.0, "V", 0.2, 38.5, 41.3, 3e-3, injection="ovp"),
    "ovp_hysteresis": Parameter(2.0, "V", 0.08),
    **sink_errors("1mA", accuracy=3.0, matching=1.5),
    **sink_errors("20mA", accuracy=2.2, matching=0.7),
    **sink_errors("30mA", accuracy=2.0, matching=0.7),
    "headroom": Parameter(0.45, "V", 0.015, per_kelvin=4e-4),
    "sink_overvoltage": Parameter(6.0, "V", 0.08),
    "fault_delay": Parameter(60e-3, "s", 1.2e-3, 50e-3, 70e-3, 2e-5),
    **_rail("reg", 6.6, accuracy=float("inf")),
    "reg_current_limit": Parameter(1.45, "A", 0.025, low=1.3, per_kelvin=-5e-4),
    "reg_fsw": Parameter(2e6, "Hz", 30e3, 1.8e6, 2.2e6, -600, 12e3),
    "reg_high_side_resistance": _resistance(0.39, high=0.5),
    "reg_low_side_resistance": _resistance(0.2, high=0.25),
    "reg_ripple": Parameter(0.05, "V", 0.003),
    "reg_max_duty": Parameter(86.0, "%", 0.8, low=80.0),
    **_rail("outp", 6.3, accuracy=1.5),
    "outp_max_current": Parameter(0.4, "A", 0.01, low=0.2),
    "outp_current_limit": Parameter(0.255, "A", 0.006, 0.2, 0.3, -1e-4),
    "outp_load_regulation": Parameter(0.035, "V", 0.004, high=0.08, per_kelvin=1e-4),
    "outp_dropout": Parameter(0.12, "V", 0.008, high=0.2, per_kelvin=4e-4),
    "outp_startup": Parameter(456e-6, "s", 12e-6, group="startup"),
    "outp_pulldown": _resistance(70.0, 40.0, 100.0),
    **_rail("outn", 6.3, accuracy=1.5),
    "outn_max_current": Parameter(0.3, "A", 0.01, low=0.2, per_kelvin=-2e-4),
    "outn_startup": Parameter(912e-6, "s", 24e-6, group="startup"),
    "outn_pulldown": _resistance(20.0, high=35.0),
    "pwm_lowest_frequency": Parameter(60.0, "Hz", 2.0, high=100.0),
    "pwm_highest_frequency": Parameter(200e3, "Hz", 5e3, low=100e3),
    "pwm_shortest_high": Parameter(90e-9, "s", 3e-9),
    "pwm_shortest_low": Parameter(90e-9, "s", 3e-9),
    **{
        name: threshold
        for pin in _CONTROL_PINS
        for name, threshold in logic_input(pin, low=0.4, high=1.2).items()
    },
    **{f"{pin.lower()}_pulldown": _resistance(300e3) for pin in PULLED_DOWN},
    "sda_output_low": Parameter(0.15, "V", 0.015, high=0.4, per_kelvin=5e-4),
    **i2c_timing(
        period=2.5e-6,
        low=1.25e-6,
        high=0.65e-6,
        data_setup=100e-9,
        data_valid=0.9e-6,
        data_hold=0.0,
        start_hold=100e-9,
        stop_setup=100e-9,
    ),
    "thermal_shutdown": Parameter(150.0, "°C", 2.0),
    "thermal_hysteresis": Parameter(15.0, "°C", 1.0),
}

BL_CFG1, BL_CFG2, BRT_LSB, BRT_MSB = 0x02, 0x03, 0x04, 0x05
BL_EN, BIAS_CFG1, BIAS_CFG2, BIAS_CFG3 = 0x08, 0x09, 0x0A, 0x0B
REG_CFG, OUTP_CFG, OUTN_CFG, FLAG = 0x0C, 0x0D, 0x0E, 0x0F
OPTION1, OPTION2, PWM_LSB, PWM_MSB, ON_OFF_RAMP, PWM_RAMP_IFS = range(0x10, 0x16)

LED_SHORT, TSD, OUTP_SHORT, OUTN_SHORT, BL_OVP, BL_OCP = 0x80, 0x40, 0x08, 0x04, 0x02, 0x01

REGISTERS = {
    0x01: Register(0x23, writable=0),
    BL_CFG1: Register(0xFA),
    BL_CFG2: Register(0x8D),
    BRT_LSB: Register(0x07, writable=0x07),
    BRT_MSB: Register(0xFF),
    BL_EN: Register(0x3F, writable=0x7F),
    BIAS_CFG1: Register(0x18, writable=0x9F),
    BIAS_CFG2: Register(0x11),
    BIAS_CFG3: Register(0x00, writable=0x0F),
    REG_CFG: Register(0x28, writable=0x3F),
    OUTP_CFG: Register(0x1E, writable=0x3F),
    OUTN_CFG: Register(0x1C, writable=0x3F),
    FLAG: Register(0x00, writable=0),
    OPTION1: Register(0x80, writable=0xFE),
    OPTION2: Register(0x77),
    PWM_LSB: Register(0x00, writable=0),
    PWM_MSB: Register(0x00, writable=0),
    ON_OFF_RAMP: Register(0x44),
    PWM_RAMP_IFS: Register(0xF8),
}
