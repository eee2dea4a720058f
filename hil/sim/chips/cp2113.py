"""Chiphomer CP2113: two strings, dimmed by pulses on EN or by PWM.

Assumed where the datasheet is silent: a fault in one string drops that string alone, until the
next shutdown; ISET keeps its voltage while dimmed; PWM has no say in the current once pulses are
selected; and COMP rests at 1 V, and stops the boost if it is pulled under half of that.
"""

from typing import ClassVar

from hil.sim.chips.base import OFF, Boost, Chip, Demand, Drive, Part, Sink, leak, per_conditions
from hil.sim.chips.cp2113_board import BOARD, PARAMETERS
from hil.sim.chips.cp2113_wire import FULL_CODE, Wire

SINKS = ("SINK1", "SINK2")
COMP_VOLTS = 1.0
ACK_PULL_UP = 15e3
FAULT_DELAY = 25e-6
SLOW_PWM = 100.0
RETRY = 20e-3
"""How long a fault lasts in a part that fails to latch."""


class Cp2113(Chip):
    name = "CP2113"
    board = BOARD
    parameters = PARAMETERS
    levels: ClassVar = {"20mA": 20.6e-3}
    code_bits = 9

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        self._wire: Wire | None = None
        self._dropped: set[str] = set()
        self._grounded: set[str] = set()
        self._hot = False
        self._demand = OFF

    def demand(self, when: float) -> Demand:
        return self._demand

    def update(self) -> None:
        enable = self.high("EN")
        duty = self._duty()
        self._start_or_stop(enable, duty > 0)
        if self._wire is None:
            self._demand = self._shut_down()
            return
        self._wire.follow(enable)
        fraction = self.effective_code(self._wire.code) / FULL_CODE if self._wire.selected else duty
        sinks = self._sinks(fraction) if self._may_run(self._wire) else ()
        boost = None
        if any(sinks) and self.above("COMP", COMP_VOLTS / 2):
            boost = self._boost(self.held("soft start", True, self["start_limit_time"]))
        self._demand = Demand(
            sinks=sinks,
            boost=boost,
            vin_amps=self["operating_current"],
            pins=self._pins(self._wire.acknowledging),
            brownout=self["uvlo_falling"],
            sink_ohms=2.0,
        )

    @per_conditions
    def _shut_down(self) -> Demand:
        pins = {
            "EN": Drive(0.0, self["en_pull_down"]),
            "PWM": Drive(0.0, self["pwm_pull_down"]),
            "SW": leak(self["sw_leakage"]),
        }
        return Demand(vin_amps=self["shutdown_current"], pins=pins)

    @per_conditions
    def _pins(self, acknowledging: bool) -> dict[str, Drive]:
        pins = dict(self._shut_down().pins)
        if acknowledging:
            low = min(self["ack_low"] / BOARD.nominal_volts, 0.99)
            pins["EN"] = Drive(0.0, ACK_PULL_UP * low / (1 - low))
        pins["ISET"] = Drive(self["iset_volts"], 1.0, source=200e-6, sink=0.0)
        pins["COMP"] = Drive(COMP_VOLTS, 1e3, self["comp_source"], self["comp_sink"])
        return pins

    def _duty(self) -> float:
        """Pulses slow enough to hold a shutdown act as levels, one after the other."""
        frequency, duty = self.pwm()
        if not 0 < frequency < SLOW_PWM:
            lowest, highest = self["pwm_lowest_frequency"], self["pwm_highest_frequency"]
            return self.pwm(lowest=lowest, highest=highest).duty
        period, phase = divmod(self.now * frequency + 1e-9, 1.0)
        self.wake_at((period + (duty if phase < duty else 1.0)) / frequency)
        return float(phase < duty)

    def _start_or_stop(self, enable: bool, pwm: bool) -> None:
        falling = self["uvlo_falling"]
        if not self.comparator("VIN", max(self["uvlo_rising"], falling + 0.01), falling):
            self._wire = None
            self._dropped.clear()
        elif self._wire is None:
            self._wire = Wire(self) if enable and pwm else None
        elif self.held("EN low", not enable, self["en_shutdown_time"]) or self.held(
            "PWM low", not pwm, self["pwm_shutdown_time"]
        ):
            self._wire = None
            if self.clears:
                self._dropped.clear()

    def _may_run(self, wire: Wire) -> bool:
        hysteresis = self["thermal_hysteresis"] if self._hot else 0.0
        self._hot = self.celsius > self["thermal_shutdown"] - hysteresis
        self.wake_at(wire.window_ends)
        return (
            self.now >= wire.window_ends
            and not self._hot
            and self.above("VIN", self["vin_lowest"])
            and not self.above("VIN", self["vin_highest"])
        )

    def _sinks(self, fraction: float) -> tuple[Sink | None, ...]:
        if self.held("retry", bool(self._dropped) and not self.latches, RETRY):
            self._dropped.clear()
        if not self._demand.sinks:
            self._grounded = {name for name in SINKS if self.seen.get(f"{name}.grounded")}
        self._protect()
        return self._lit(self.seen["ISET.amps"], fraction, *self._dropped, *self._grounded)

    @per_conditions
    def _lit(self, iset: float, fraction: float, *dark: str) -> tuple[Sink | None, ...]:
        full_scale = self["multiplier"] * max(0.0, round(iset, 12))
        return tuple(
            None if sink in dark else Sink(min(amps, self["sink_max"]))
            for sink, amps in zip(SINKS, self.string_amps(full_scale, fraction), strict=True)
        )

    def _protect(self) -> None:
        live = {name: sink for name, sink in zip(SINKS, self._demand.sinks, strict=False) if sink}
        open_strings = {
            name for name, sink in live.items() if self.seen[f"{name}.amps"] < sink.amps / 1000
        }
        if self.boost_state == "ovp":
            self._dropped |= open_strings or set(SINKS)
        elif len(live) == len(SINKS):
            # Both are high while VOUT falls after dimming, and that is no fault.
            high = {name for name in live if self.above(name, self["sink_ovp"])}
            lopsided = len(high) == 1 and not all(self.above(name, 0.5) for name in live)
            if self.held("sink OVP", lopsided, FAULT_DELAY):
                self._dropped |= open_strings or high

    @per_conditions
    def _boost(self, started: bool) -> Boost:
        return Boost(
            frequency=self["fsw"],
            headroom=self["headroom"],
            peak_amps=self["current_limit" if started else "start_current_limit"],
            max_duty=min(self["max_duty"], 99.0) / 100,
            ovp=self["ovp"] - BOARD.diode_volts,
            ovp_hysteresis=1.0,
            switch_ohms=self["switch_ohms"] * BOARD.nominal_volts / max(self.supply, 2.0),
        )
