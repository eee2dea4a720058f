"""The CP2113's board, and what varies from one CP2113 to the next."""

from hil.sim.chips.base import Board, Parameter, Pin, Rating, logic_input, sink_errors

BOARD = Board(
    identity_ohms=4990,
    nominal_volts=3.6,
    strings=2,
    leds=8,
    bypassed=2,
    led_volts=3.0,
    henries=4.7e-6,
    farads=4.7e-6,
    pins={
        "EN": Pin(adapter=0, open_drain=True),
        "PWM": Pin(),
        "ISET": Pin(ohms=61450, parallel_ohms=82e3),
        "COMP": Pin(),
    },
    ratings={
        **dict.fromkeys(("VIN", "EN", "PWM", "SINK"), Rating(6.0)),
        **dict.fromkeys(("ISET", "COMP"), Rating(3.0)),
        "SW": Rating(40.0),
    },
    channels={15: "ISET", 16: "COMP"},
    relays={
        31: "smu_iset",
        32: "smu_comp",
        33: "smu_sw",
        34: "iset_parallel",
        35: "lift_inductor",
        36: "ground_2",
    },
    sink_clamp=5.6,
)


def _needs(typical: float, limit: float, unit: str = "s") -> Parameter:
    """The least that a part needs, where the datasheet tells the host to give `limit`."""
    return Parameter(typical, unit, (limit - typical) / 8, high=limit)


def _allows(typical: float, limit: float, unit: str = "s") -> Parameter:
    """The most that a part allows, where the datasheet lets the host go to `limit`."""
    return Parameter(typical, unit, (typical - limit) / 8, low=limit)


PARAMETERS = {
    "vin_lowest": Parameter(1.6, "V", 0.03, high=2.7),
    "vin_highest": _allows(6.0, 5.5, "V"),
    "uvlo_falling": Parameter(2.2, "V", 0.015, high=2.3, group="uvlo", injection="uvlo"),
    "uvlo_rising": Parameter(2.3, "V", 0.017, high=2.45, group="uvlo", injection="uvlo"),
    "operating_current": Parameter(1.2e-3, "A", 6e-5, high=2e-3, per_kelvin=1e-6, per_volt=8e-5),
    "shutdown_current": Parameter(
        1e-6, "A", 1e-7, high=2e-6, per_kelvin=4e-9, per_volt=1e-7, injection="leakage"
    ),
    **logic_input("EN", 0.4, 1.2),
    **logic_input("PWM", 0.4, 1.2),
    "en_pull_down": Parameter(800e3, "Ω", 30e3, 400e3, 1000e3, 600, group="pull_down"),
    "pwm_pull_down": Parameter(800e3, "Ω", 30e3, 400e3, 1000e3, 600, group="pull_down"),
    "en_shutdown_time": _needs(2e-3, 2.5e-3),
    "pwm_shutdown_time": _needs(16e-3, 20e-3),
    "pwm_lowest_frequency": _needs(5e3, 10e3, "Hz"),
    "pwm_highest_frequency": _allows(150e3, 100e3, "Hz"),
    "iset_volts": Parameter(1.229, "V", 0.003, 1.204, 1.253, 2e-5),
    "multiplier": Parameter(1030, ""),
    **sink_errors("20mA", 2.0, 2.0),
    "matching_20mA": Parameter(0.0, "%", 0.4, signed=True),
    "sink_max": _allows(34e-3, 30e-3, "A"),
    "switch_ohms": Parameter(0.25, "Ω", 0.015, per_kelvin=1e-3),
    "sw_leakage": Parameter(0.1e-6, "A", 0.02e-6, high=1e-6, per_kelvin=1e-9),
    "fsw": Parameter(1.2e6, "Hz", 30e3, 1e6, 1.5e6, -400, 5e3, injection="fsw"),
    "max_duty": Parameter(95.0, "%", 0.4, low=91.0),
    "headroom": Parameter(0.09, "V", 0.003),
    "comp_sink": Parameter(12e-6, "A", 0.6e-6, group="comp"),
    "comp_source": Parameter(5e-6, "A", 0.25e-6, group="comp"),
    "current_limit": Parameter(1.5, "A", 0.07, 1.0, 2.0, -1e-3, group="current_limit"),
    "start_current_limit": Parameter(0.7, "A", 0.033, group="current_limit"),
    "start_limit_time": Parameter(5e-3, "s", 0.15e-3),
    "ovp": Parameter(37.5, "V", 0.25, 36.0, 39.0, 2e-3, injection="ovp"),
    "sink_ovp": Parameter(4.5, "V", 0.04, 4.2, 4.8, 3e-4),
    "detection_delay": _needs(70e-6, 100e-6),
    "detection_time": _needs(200e-6, 260e-6),
    "detection_window": _allows(1.2e-3, 1e-3),
    "start_time": _needs(1.2e-6, 2e-6),
    "end_shortest": _needs(1.2e-6, 2e-6),
    "end_longest": _allows(400e-6, 360e-6),
    "zero_high_shortest": _needs(1.2e-6, 2e-6),
    "zero_high_longest": _allows(200e-6, 180e-6),
    "zero_low_longest": _allows(400e-6, 360e-6),
    "zero_ratio": _needs(1.6, 2.0, ""),
    "one_low_shortest": _needs(1.2e-6, 2e-6),
    "one_low_longest": _allows(200e-6, 180e-6),
    "one_high_longest": _allows(400e-6, 360e-6),
    "one_ratio": _needs(1.6, 2.0, ""),
    "ack_delay": Parameter(1.2e-6, "s", 0.1e-6, high=2e-6),
    "ack_time": Parameter(420e-6, "s", 12e-6, high=512e-6),
    "ack_low": Parameter(0.1, "V", 0.01, high=0.4, per_kelvin=3e-4),
    "thermal_shutdown": Parameter(160.0, "°C", 3.0),
    "thermal_hysteresis": Parameter(15.0, "°C", 1.0),
}
