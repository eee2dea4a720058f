"""The KTD3122's board, and what varies from one KTD3122 to the next."""

from hil.sim.chips.base import Board, Parameter, Pin, Rating, i2c_timing, logic_input, sink_errors

BOARD = Board(
    identity_ohms=2000,
    nominal_volts=3.6,
    strings=2,
    leds=8,
    bypassed=3,
    led_volts=3.0,
    henries=10e-6,
    farads=1e-6,
    pins={"EN": Pin(adapter=0), "PWM": Pin(), "SDA": Pin(), "SCL": Pin()},
    ratings={
        "VIN": Rating(6.0),
        "SW": Rating(34.0),
        "VOUT": Rating(34.0),
        "SINK": Rating(22.0),
        **dict.fromkeys(("EN", "PWM", "SDA", "SCL"), Rating(0.3, above="VIN")),
    },
    inductor_ohms=0.2,
)

PARAMETERS = {
    "vin_lowest": Parameter(1.7, "V", 0.03, high=2.7),
    "vin_highest": Parameter(6.0, "V", 0.06, low=5.5),
    "reset_volts": Parameter(1.5, "V", 0.04),
    "uvlo_rising": Parameter(2.5, "V", 0.02, high=2.65, per_kelvin=-2e-4, injection="uvlo"),
    "uvlo_hysteresis": Parameter(0.15, "V", 0.008, injection="uvlo"),
    "standby_current": Parameter(
        1.36e-3, "A", 5e-5, high=2e-3, per_kelvin=1e-6, per_volt=6e-5, group="supply"
    ),
    "operating_current": Parameter(
        1.9e-3, "A", 6e-5, high=2.6e-3, per_kelvin=1e-6, per_volt=1e-4, group="supply"
    ),
    "shutdown_current": Parameter(
        3e-6, "A", 0.25e-6, high=5e-6, per_kelvin=1e-8, injection="leakage"
    ),
    "bus_leakage": Parameter(3e-6, "A", 0.3e-6),
    "switch_ohms": Parameter(0.4, "Ω", 0.02, per_kelvin=1.5e-3, per_volt=-0.04),
    "current_limit": Parameter(1.0, "A", 0.04, per_kelvin=-5e-4, group="current_limit"),
    "current_limit_700mA": Parameter(0.7, "A", 0.028, per_kelvin=-3.5e-4, group="current_limit"),
    "fsw": Parameter(1e6, "Hz", 14e3, 0.9e6, 1.1e6, -300, 4e3, injection="fsw"),
    "frequency_shift": Parameter(20.0, "%", 0.3),
    "max_duty": Parameter(92.0, "%", 0.2, high=94.0),
    "ovp": Parameter(30.0, "V", 0.35, 27.5, 32.5, 2e-3, group="ovp", injection="ovp"),
    "ovp_24V": Parameter(24.0, "V", 0.28, per_kelvin=1.6e-3, group="ovp", injection="ovp"),
    **sink_errors("50uA", 8.0, 4.0),
    **sink_errors("1mA", 4.5, 2.0),
    **sink_errors("20mA", 1.5, 0.6),
    # The datasheet limits matching at 20 mA only.
    "matching_50uA": Parameter(0.0, "%", 0.8, group="matching", signed=True),
    "matching_1mA": Parameter(0.0, "%", 0.4, group="matching", signed=True),
    "headroom": Parameter(0.2, "V", 0.005),
    "sink_ovp": Parameter(6.0, "V", 0.1),
    "fault_delay": Parameter(59e-3, "s", 1e-3),
    "ramp_scale": Parameter(1.0, "", 0.014),
    **logic_input("EN", 0.4, 1.4),
    **logic_input("PWM", 0.4, 1.4),
    **logic_input("SDA", 0.4, 1.4),
    **logic_input("SCL", 0.4, 1.4),
    "pwm_lowest_frequency": Parameter(70.0, "Hz", 2.0, high=100.0),
    "pwm_highest_frequency": Parameter(150e3, "Hz", 5e3, low=100e3),
    "pwm_shortest_pulse": Parameter(60e-9, "s", 4e-9, high=100e-9),
    "pwm_shutdown_time": Parameter(16e-3, "s", 0.3e-3, high=20e-3),
    "en_pull_down": Parameter(400e3, "Ω", 20e3, per_kelvin=300, group="pull_down"),
    "pwm_pull_down": Parameter(400e3, "Ω", 20e3, per_kelvin=300, group="pull_down"),
    **i2c_timing(
        period=2.5e-6, data_setup=100e-9, data_hold=0.0, start_hold=100e-9, stop_setup=100e-9
    ),
    "sda_output_low": Parameter(0.15, "V", 0.01),
    "thermal_shutdown": Parameter(150.0, "°C", 3.0),
    "thermal_hysteresis": Parameter(15.0, "°C", 1.0),
}
