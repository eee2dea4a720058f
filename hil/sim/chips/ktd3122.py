"""Kinetic KTD3122: two strings, set over I2C and dimmed by PWM.

Assumed where the datasheet is silent: a sink ramps whenever it goes on or off, be it by EN, by its
channel bit or by PWM, and a new code acts at once; an idle PWM pin keeps its last duty until the
turn-off time; the defaults are held while the reset bit is set; and the bus is deaf in UVLO.
"""

from typing import ClassVar

from hil.sim.chips.base import OFF, Boost, Chip, Demand, Drive, Part, Register, Registers, Sink
from hil.sim.chips.ktd3122_board import BOARD, PARAMETERS

ADDRESS = 0x36
CONTROL, BRIGHTNESS, RAMP, PWM, SOFTWARE_RESET, FAULTS = range(2, 8)
SETTINGS = {CONTROL: 0x6D, BRIGHTNESS: 0xFF, RAMP: 0x00, PWM: 0x07}
LAYOUT = {
    **{address: Register(value) for address, value in SETTINGS.items()},
    SOFTWARE_RESET: Register(0x00),
    FAULTS: Register(0x00, writable=0x00),
}
BUS_IN_SHUTDOWN, LIMIT_1A, FAST_EDGES, OVP_30V, FSW_1MHZ, SHIFT = range(2, 8)
ACTIVE_LOW, IGNORE_PWM, LINEAR_DOWN, LINEAR_UP = range(4, 8)
THERMAL, OCP, UVLO, OVP = 0x01, 0x02, 0x04, 0x08
STRING_FAULTS = {"SINK1": 0x10, "SINK2": 0x20}

FULL_SCALES = (15e-3, 20e-3, 25e-3, 30e-3)
RAMP_TIMES = (512e-6, *(1e-3 * 2**n for n in range(15)))
OPEN_VOLTS = 0.04
OCP_DELAY = 1e-3
RETRY = 20e-3
"""How long a fault lasts in a part that fails to latch."""


class Ktd3122(Chip):
    name = "KTD3122"
    board = BOARD
    parameters = PARAMETERS
    levels: ClassVar = {"50uA": 50e-6, "1mA": 1e-3, "20mA": 20e-3}
    code_bits = 8
    auto_increment = True
    cleared_by_reading = ()

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        self._registers = Registers(LAYOUT)
        self._envelopes = {sink: self.ramp() for sink in STRING_FAULTS}
        self._powered = self._enabled = self._hot = False
        self._grounded: set[str] = set()
        self._duty = 0.0
        self._amps: list[float | None] = []
        self._demand = OFF

    def address(self) -> int | None:
        listens = self._enabled or self._registers.bit(CONTROL, BUS_IN_SHUTDOWN)
        return ADDRESS if self._powered and listens else None

    def read(self, register: int) -> int:
        return self._registers[register]

    def write(self, register: int, value: int) -> None:
        self._registers.write(register, value)
        if self._registers.bit(SOFTWARE_RESET, 0):
            for address, default in SETTINGS.items():
                self._registers[address] = default

    def demand(self, when: float) -> Demand:
        if self._demand.boost is None:
            return self._demand
        sinks = (
            None if amps is None else Sink(amps * envelope.at(when))
            for amps, envelope in zip(self._amps, self._envelopes.values(), strict=True)
        )
        return self._demand._replace(sinks=tuple(sinks))

    def update(self) -> None:
        falling = self["uvlo_rising"] - self["uvlo_hysteresis"]
        self._follow_supply_and_enable(falling)
        may_run = self._may_run()
        self._protect()
        self._steer(may_run, self._pwm_lets_on() and self._enabled)
        running = any(amps is not None for amps in self._amps)
        self._demand = Demand(
            boost=self._boost() if running else None,
            vin_amps=self._supply_amps(running),
            pins={"EN": Drive(0.0, self["en_pull_down"]), "PWM": Drive(0.0, self["pwm_pull_down"])},
            brownout=falling,
        )

    def _follow_supply_and_enable(self, falling: float) -> None:
        alive = self.above("VIN", self["reset_volts"])
        powered = self.comparator("VIN", self["uvlo_rising"], falling)
        enabled = self.high("EN")
        if not alive:
            self._registers.reset()
        elif enabled and not self._enabled and self.clears:
            self._registers[FAULTS] = 0
        elif enabled and self._powered and not powered:
            self._registers[FAULTS] |= UVLO
        self._powered, self._enabled = powered and alive, enabled

    def _may_run(self) -> bool:
        hysteresis = self["thermal_hysteresis"] if self._hot else 0.0
        self._hot = self.celsius > self["thermal_shutdown"] - hysteresis
        return (
            self._powered
            and not self._hot
            and self.above("VIN", self["vin_lowest"])
            and not self.above("VIN", self["vin_highest"])
        )

    def _protect(self) -> None:
        faults = self._registers[FAULTS]
        if self.held("retry", bool(faults) and not self.latches, RETRY):
            faults = 0
        if self._hot and self._powered and self._enabled:
            faults |= THERMAL
        if self._demand.boost:
            if self.held("OCP", self.boost_state == "current_limit", OCP_DELAY):
                faults |= OCP
            over = self.boost_state == "ovp"
            faults |= OVP if over else 0
            for (sink, flag), amps in zip(STRING_FAULTS.items(), self._amps, strict=True):
                if amps is not None and (
                    (over and self.seen[sink] < OPEN_VOLTS)
                    or self.held(sink, self.above(sink, self["sink_ovp"]), self["fault_delay"])
                ):
                    faults |= flag
        self._registers[FAULTS] = faults

    def _pwm_lets_on(self) -> bool:
        if self._registers.bit(PWM, IGNORE_PWM):
            self._duty = 1.0
            return True
        shortest = self["pwm_shortest_pulse"]
        duty = self.pwm(
            shortest, shortest, self["pwm_lowest_frequency"], self["pwm_highest_frequency"]
        ).duty
        if self._registers.bit(PWM, ACTIVE_LOW):
            duty = 1 - duty
        if duty:
            self._duty = duty
        elif self._demand.boost is None:
            return False
        return not self.held("PWM idle", not duty, self["pwm_shutdown_time"])

    def _steer(self, may_run: bool, on: bool) -> None:
        registers = self._registers
        ratio = (self.effective_code(registers[BRIGHTNESS]) + 1) / 256
        currents = self.string_amps(FULL_SCALES[registers.field(CONTROL, 1, 0)], ratio * self._duty)
        if self._demand.boost is None:
            self._grounded = {sink for sink in STRING_FAULTS if self.seen.get(f"{sink}.grounded")}
        self._amps = []
        for channel, (sink, envelope) in enumerate(self._envelopes.items()):
            up = on and registers.bit(PWM, channel)
            if not may_run or sink in self._grounded or registers[FAULTS] & STRING_FAULTS[sink]:
                envelope.jump(0.0)
            else:
                seconds = RAMP_TIMES[registers[RAMP] >> 4 if up else registers[RAMP] & 0x0F]
                envelope.go(
                    self.now,
                    float(up),
                    seconds * self["ramp_scale"] / self._shift(),
                    exponential=not registers.bit(PWM, LINEAR_UP if up else LINEAR_DOWN),
                )
            lit = envelope.target or self.now < envelope.end
            self._amps.append(currents[channel] if lit else None)

    def _shift(self) -> float:
        return 1 + self["frequency_shift"] / 100 * self._registers.bit(CONTROL, SHIFT)

    def _boost(self) -> Boost:
        def chosen(bit: int) -> bool:
            return self._registers.bit(CONTROL, bit)

        speed = self._shift() / (1 if chosen(FSW_1MHZ) else 2)
        return Boost(
            frequency=self["fsw"] * speed,
            headroom=self["headroom"],
            peak_amps=self["current_limit" if chosen(LIMIT_1A) else "current_limit_700mA"],
            # The shortest off time is the same at every frequency.
            max_duty=1 - max(0.01, 1 - self["max_duty"] / 100) * speed,
            ovp=self["ovp" if chosen(OVP_30V) else "ovp_24V"],
            ovp_hysteresis=1.0,
            switch_ohms=self["switch_ohms"],
            slew=40e3,
            edge_seconds=12e-9 if chosen(FAST_EDGES) else 20e-9,
        )

    def _supply_amps(self, running: bool) -> float:
        if running:
            return self["operating_current"]
        if self._powered and self._enabled:
            return self["standby_current"]
        amps = self["shutdown_current"]
        if self.address() is not None:
            # An input that is high, but over a threshold below VIN, is left half on. The datasheet
            # gives one point: `bus_leakage` for the two at 1.8 V, with VIN at 4.2 V.
            for pin in ("SDA", "SCL"):
                if self.high(pin):
                    short_by = self.supply - round(self.seen[pin], 1) - 0.7
                    amps += self["bus_leakage"] / 2 * max(0.0, short_by) / 1.7
        return amps
