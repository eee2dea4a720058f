"""The PE23108's board, and what varies from part to part."""

from dataclasses import replace
from math import inf

from hil.sim.chips.base import Board, Parameter, Pin, Rating, logic_input, sink_errors
from hil.sim.chips.psemi_parameters import (
    COMMON,
    MICROAMP,
    about,
    bus_input,
    highest,
    lowest,
    pin_current,
    strap,
)

NOMINAL_VCC = 3.3

BOARD = Board(
    identity_ohms=3e3,
    nominal_volts=12.0,
    strings=8,
    leds=12,
    bypassed=6,
    led_volts=2.8,
    henries=10e-6,
    farads=8.8e-6,
    pins={"EN": Pin(adapter=0), "PWM": Pin(), "SDA": Pin(), "SCL": Pin(), "ADDR": Pin(strap="AUX")},
    ratings={
        "VIN": Rating(18.0),
        "VOUT": Rating(45.0),
        "SINK": Rating(40.0),
        "VX": Rating(22.0),
        **dict.fromkeys(("AUX", "EN", "PWM", "SDA", "SCL", "ADDR"), Rating(6.0)),
    },
    channels={15: "VX"},
    relays={31: "addr_float", 32: "addr_high", 33: "smu_addr", 34: "lift_inductor"},
    inductor_ohms=0.27,
    diode_volts=0.45,
    pump=2.0,
    passes_input=False,
)

_DIM = sink_errors("400uA", 4.0, 2.6)

PARAMETERS = {
    **COMMON,
    "vin_highest": highest(18.0, "V", 15.0),
    "vcc_lowest": lowest(1.8, "V", 2.7),
    "vcc_highest": highest(6.0, "V", 5.5),
    "uvlo_rising": Parameter(4.265, "V", 0.02, high=4.4, per_kelvin=-2e-4, injection="uvlo"),
    "uvlo_hysteresis": about(0.065, "V", 0.05),
    "vcc_uvlo_rising": Parameter(2.55, "V", 0.006, high=2.6, per_kelvin=-1e-4, injection="uvlo"),
    "vcc_uvlo_hysteresis": about(0.05, "V", 0.05),
    "vcc_shutdown_current": MICROAMP,
    "vcc_standby_current": about(0.15e-3, "A"),
    "vcc_ready_current": about(0.9e-3, "A"),
    "vcc_operating_current": about(2e-3, "A"),
    "vin_current": about(40e-6, "A"),
    "vout_lowest": lowest(13.75, "V", 18.0),
    "vout_highest": highest(60.0, "V", 42.0),
    "output_power": highest(15.0, "W", 6.0),
    # At FSW_BOOST 0100, OVP_TH 0010, BOOST_ILIM 00 and LED_SHORT_VTH 00. The other codes follow.
    "fsw": Parameter(
        715e3, "Hz", 4e3, 715e3 * 0.96, 715e3 * 1.04, -60.0, group="clock", injection="fsw"
    ),
    "ovp": Parameter(43.75, "V", 0.3, 43.75 * 0.95, 43.75 * 1.05, injection="ovp"),
    "current_limit": about(2.0, "A", 0.04),
    "short_threshold": about(4.35, "V"),
    "ovp_hysteresis": about(0.35, "V", 0.05),
    "vx_ovp": about(22.25, "V", 0.005),
    "vx_ovp_hysteresis": about(0.5, "V", 0.05),
    "min_off_time": about(170e-9, "s", 0.05),
    "min_on_time": about(60e-9, "s", 0.05),
    **sink_errors("20mA", 2.0, 1.0),
    **_DIM,
    "accuracy_400uA": replace(_DIM["accuracy_400uA"], low=-inf, high=inf),
    "headroom": about(0.32, "V"),
    "current_ripple": about(1.0, "%", 0.1),
    # At PWM_DIM_FREQ 000. The table's minimum and maximum are the ends of the range of settings.
    "dimming_frequency": Parameter(2793.0, "Hz", 15.6, per_kelvin=-0.23, group="clock"),
    **logic_input("EN", 0.4, 1.2),
    **strap("addr", NOMINAL_VCC),
    "pwm_lowest_frequency": lowest(50.0, "Hz", 100.0),
    "pwm_shortest_high": Parameter(350e-9, "s"),
    "pwm_shortest_low": Parameter(350e-9, "s"),
    **bus_input(0.99, 1.26, 0.1),
    "bus_highest": highest(6.0, "V", 3.6),
    "sda_current": pin_current(-inf),
    "scl_current": pin_current(-inf),
    "mtp_write_time": lowest(30e-3, "s", 50e-3),
}
