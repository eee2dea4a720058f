"""The ARC2C0608's board, and what varies from part to part."""

from dataclasses import replace
from math import inf

from hil.sim.chips.base import Board, Parameter, Pin, Rating, logic_input, sink_errors
from hil.sim.chips.psemi_parameters import (
    COMMON,
    about,
    bus_input,
    highest,
    lowest,
    pin_current,
    strap,
)

NOMINAL_VDD = 4.0
NOMINAL_VDDIO = 1.8
NOMINAL_ISET = 0.4
BUS_HYSTERESIS = 0.1 * NOMINAL_VDDIO

_PINS = {
    "EN": Pin(adapter=0),
    "PWM": Pin(),
    "SDA": Pin(),
    "SCL": Pin(),
    "VDD": Pin(farads=1e-6),
    "MODE": Pin(strap="VDD"),
    "FSET": Pin(strap="VDD"),
    "ISET": Pin(ohms=24.9e3),
    "COMP": Pin(),
}

BOARD = Board(
    identity_ohms=4.02e3,
    nominal_volts=7.4,
    strings=6,
    leds=8,
    bypassed=3,
    led_volts=2.8,
    henries=6.8e-6,
    farads=4.7e-6,
    pins=_PINS,
    ratings={
        "VOUT": Rating(32.0),
        "SINK": Rating(26.4),
        **dict.fromkeys(("VIN", "SW", "VX"), Rating(17.6)),
        **dict.fromkeys(("AUX", *_PINS), Rating(6.0)),
    },
    channels={15: "VX", 16: "VDD", 17: "ISET", 18: "COMP"},
    relays={
        31: "mode_float",
        32: "mode_high",
        33: "smu_mode",
        34: "lift_inductor",
        35: "fset_float",
        36: "fset_high",
        37: "smu_fset",
        38: "smu_comp",
        39: "aux_ground",
        40: "smu_iset",
    },
    inductor_ohms=0.2,
    diode_volts=0.25,
    pump=2.0,
    passes_input=False,
)

_SINKS = sink_errors("30mA", 3.0, 1.5)

PARAMETERS = {
    **COMMON,
    "vin_highest": highest(17.6, "V", 13.2),
    "vdd": Parameter(NOMINAL_VDD, "V", 0.04, high=4.4, per_kelvin=-3e-4, per_volt=2e-3),
    "uvlo_rising": Parameter(4.275, "V", 0.025, high=4.45, per_kelvin=-2e-4, injection="uvlo"),
    "uvlo_hysteresis": about(0.07, "V", 0.05),
    "standby_current": Parameter(120e-6, "A", 6e-6, high=175e-6, per_kelvin=0.2e-6),
    "ready_current": about(0.9e-3, "A"),
    "operating_current": about(2.5e-3, "A"),
    "vddio_lowest": lowest(0.9, "V", 1.08),
    "vddio_highest": highest(6.0, "V", 3.63),
    "vddio_current": about(8e-6, "A", 0.05),
    "vout_lowest": lowest(8.9, "V", 18.0),
    "vout_highest": highest(45.0, "V", 30.0),
    "load_current": highest(0.45, "A", 0.18),
    # At FSW_BOOST 09h and OVP_TH 00. The other codes follow.
    "fsw": Parameter(
        1.024e6, "Hz", 14e3, 0.9216e6, 1.1264e6, -150.0, group="clock", injection="fsw"
    ),
    "ovp": Parameter(31.4, "V", 0.18, 31.4 * 0.96, 31.4 * 1.04, injection="ovp"),
    "ovp_hysteresis": about(0.5, "V", 0.05),
    "vx_ovp": about(17.0, "V", 0.005),
    "vx_ovp_hysteresis": about(0.05, "V"),
    "capacitor_ovp": about(18.0, "V", 0.005),
    "current_limit": about(2.9, "A", 0.04),
    "min_off_time": about(50e-9, "s", 0.05),
    "min_on_time": about(50e-9, "s", 0.05),
    "comp_source_current": about(8e-6, "A", 0.05),
    "comp_sink_current": about(8e-6, "A", 0.05),
    "iset_voltage": Parameter(NOMINAL_ISET, "V", 0.002, 0.387, 0.416),
    # Beyond these, the current no longer follows the resistor.
    "iset_least_resistor": lowest(17e3, "Ω", 24.9e3),
    "iset_greatest_resistor": highest(2e6, "Ω", 250e3),
    **_SINKS,
    "matching_30mA": replace(_SINKS["matching_30mA"], low=-inf, high=inf),
    "headroom": about(0.4, "V"),
    "short_threshold": about(6.3, "V"),
    "current_ripple": Parameter(0.5, "%", 0.06, high=1.0),
    # At PWM_DIM_FREQ 000. The table's minimum and maximum are the ends of the range of settings.
    "dimming_frequency": Parameter(2500.0, "Hz", 34.2, per_kelvin=-0.37, group="clock"),
    "direct_skew": Parameter(-25e-9, "s", 2e-9, signed=True),
    **logic_input("EN", 0.4, 1.1),
    **strap("mode", NOMINAL_VDD),
    **strap("fset", NOMINAL_VDD),
    "pwm_lowest_frequency": lowest(100.0, "Hz", 200.0),
    "direct_lowest_frequency": lowest(20.0, "Hz", 200.0),
    "direct_highest_frequency": highest(50e3, "Hz", 20e3),
    "pwm_shortest_high": lowest(60e-9, "s", 100e-9),
    "pwm_shortest_low": lowest(60e-9, "s", 100e-9),
    # With VDDIO at 1.8 V, and in proportion to it.
    **bus_input(0.3 * NOMINAL_VDDIO, 0.7 * NOMINAL_VDDIO, BUS_HYSTERESIS),
    "bus_hysteresis": Parameter(BUS_HYSTERESIS, "V", 0.005, low=0.05 * NOMINAL_VDDIO),
    "sda_current": pin_current(),
    "scl_current": pin_current(),
}
