"""The backlight's boost, its output capacitor and its strings, at one instant."""

import math
from dataclasses import dataclass
from functools import lru_cache

from hil.sim.chips.base import Board, Boost, Demand, Drive, Sink, Switching
from hil.sim.chips.base.chip import BoostState
from hil.sim.chips.base.converter import Converter
from hil.sim.chips.base.roots import falls_through_zero
from hil.sim.circuit.nodes import net_amps
from hil.sim.circuit.strings import SHUNT_OHMS, Conduction, String

_IDLE_DIODE_VOLTS = 0.15
_SHORTEST_STEP = 100e-6
"""Lets VOUT catch a target that is itself moving."""
_NEAR_VOLTS = 5e-3
"""VOUT takes a step this small at once."""
_STRING_NAMES = [(f"STRING{n}", f"STRING{n}.on", f"SINK{n}", f"SINK{n}.amps") for n in range(1, 9)]


Source = tuple[float, float, float, float]
"""VIN as the inductor sees it, after the chip's other needs: its volts and ohms, the current that
would pull it under the chip's UVLO, and the current that would put it into its limit."""


@dataclass(frozen=True, eq=False)
class Output:
    """What hangs on VOUT."""

    board: Board
    strings: tuple[String, ...]
    loads: tuple[Drive, ...]
    has_inductor: bool


@dataclass(slots=True)
class Load:
    """The strings at one VOUT."""

    lit: list[Conduction]
    """Each string while its sink conducts."""
    dark: list[Conduction]
    """Each string between pulses."""
    amps: float
    """The mean of all that leaves VOUT."""
    draining: bool
    """Whether any LEDs conduct."""
    values: dict[str, float]


@dataclass(slots=True)
class Stage:
    vout: float
    state: BoostState
    load: Load
    input_amps: float
    switching: Switching | None
    rise: float
    fall: float
    """With `rise`, how fast VOUT can move, in V/s."""
    seconds: float
    """Until VOUT arrives, or its course bends."""


class Sinks:
    """The strings as the chip loads them, whatever the source."""

    def __init__(
        self,
        output: Output,
        sinks: tuple[Sink | None, ...],
        sink_ohms: float,
        leakage: float,
        vout_ohms: float,
    ) -> None:
        self.output = output
        sinks = sinks or (None,) * output.board.strings
        self._channels = list(zip(output.strings, sinks, _STRING_NAMES, strict=False))
        self._sink_ohms, self._leakage, self._vout_ohms = sink_ohms, leakage, vout_ohms

    def needs(self, headroom: float) -> list[float]:
        """The VOUT that each sink with feedback asks for."""
        return [
            string.needs(sink.amps, headroom)
            for string, sink, _ in self._channels
            if sink and sink.feedback
        ]

    def load(self, vout: float) -> Load:
        output, ohms, leakage = self.output, self._sink_ohms, self._leakage
        total = vout / self._vout_ohms - net_amps(output.loads, vout)
        lit, dark, draining = [], [], False
        values = {"VOUT": vout, "VX": vout / output.board.pump}
        for string, sink, (mean, pulse, pin, sunk) in self._channels:
            on = off = string.conduct(vout, sink.amps if sink else leakage, ohms)
            height, values[pin], values[sunk] = on
            amps = height
            if sink and sink.duty < 1:
                off = string.conduct(vout, leakage, ohms)
                amps = mean_of(sink, height, off[0])
            lit.append(on)
            dark.append(off)
            total += amps
            draining |= height > 2e-6
            values[mean], values[pulse] = amps * SHUNT_OHMS, height * SHUNT_OHMS
        values["VOUT.amps"] = total
        return Load(lit, dark, total, draining, values)


class Running:
    """A boost at work on one source. Its goal is where VOUT comes to rest."""

    def __init__(self, sinks: Sinks, boost: Boost, source: Source) -> None:
        self._sinks, self._boost = sinks, boost
        volts, ohms, self._most_amps, self._spare_amps = source
        self._board = board = sinks.output.board
        self._idle = _idle_volts(sinks.output, volts)
        self._converter = Converter(
            volts,
            ohms + board.inductor_ohms,
            board.henries,
            boost.frequency,
            boost.switch_ohms,
            boost.edge_seconds,
        )
        self._needs = _needs(sinks, boost.headroom)
        self._goal, self._state, self._most = self._find_goal()

    def reach(self, lowest: float, highest: float) -> float:
        vout = max(self._idle, min(max(self._goal, lowest), highest))
        return self._goal if abs(vout - self._goal) <= _NEAR_VOLTS else vout

    def stage(self, vout: float) -> Stage:
        board, boost, converter = self._board, self._boost, self._converter
        goal, state = self._goal, self._state
        most = self._most if vout == goal else self._capacity(vout)[0]
        strings = _load(self._sinks, vout)
        load, lifted = strings.amps, self._lifted(vout)
        spare = min(most, converter.output_amps(lifted, self._spare_amps) / board.pump)
        rise = min(boost.slew, max((spare - load) / board.farads, boost.slew / 20))
        fall = load / board.farads
        given, seconds = min(load, most), math.inf
        if vout < goal:
            state, given = "rising", max(given, min(load + rise * board.farads, spare))
            knees = [need * share for need in self._needs[:2] for share in (0.85, 1.0)]
            bend = min([goal, *(knee for knee in knees if knee > vout + 1)])
            seconds = max((bend - vout) / rise, _SHORTEST_STEP)
        elif vout > goal:
            if state in ("regulating", "ovp"):
                state, given = "falling", 0.0
            seconds = _fall_seconds(vout, goal, fall, strings.draining and given != 0)
        amps = converter.input_amps(lifted, given * board.pump) if given > 0 else 0.0
        switching = None
        if amps > 0:
            switching = converter.switching(lifted, amps, boost.min_on, boost.forced_ccm)
        if vout == self._idle:
            amps = max(amps, load)
        return Stage(vout, state, strings, amps, switching, rise, fall, seconds)

    def _find_goal(self) -> tuple[float, BoostState, float]:
        """The goal, why it lies there, and the most current that the boost can give there."""
        boost, idle = self._boost, self._idle
        goal = max(idle, min(max(boost.floor, idle, *self._needs), boost.ovp))
        most = self._capacity(goal)[0]
        if _load(self._sinks, goal).amps <= most:
            return goal, "ovp" if goal >= boost.ovp else "regulating", most
        goal = falls_through_zero(
            lambda vout: self._capacity(vout)[0] - _load(self._sinks, vout).amps, idle, goal
        )
        most, reason = self._capacity(goal)
        return goal, reason, most

    def _capacity(self, vout: float) -> tuple[float, BoostState]:
        converter, lifted = self._converter, self._lifted(vout)
        limits: list[tuple[float, BoostState]] = [
            (converter.amps_at_peak(lifted, self._boost.peak_amps), "current_limit"),
            (converter.amps_at_duty(lifted, self._boost.max_duty), "max_duty"),
            (self._most_amps, "starved"),
        ]
        amps, reason = min(limits)
        return converter.output_amps(lifted, amps) / self._board.pump, reason

    def _lifted(self, vout: float) -> float:
        return vout / self._board.pump + self._board.diode_volts


# Most events disturb only one step of the solution, and tests come back to the same states.
_sinks = lru_cache(maxsize=256)(Sinks)
_needs = lru_cache(maxsize=256)(Sinks.needs)
_load = lru_cache(maxsize=512)(Sinks.load)
_running = lru_cache(maxsize=256)(Running)
_stage = lru_cache(maxsize=256)(Running.stage)


def solve(output: Output, demand: Demand, source: Source, lowest: float, highest: float) -> Stage:
    """With VOUT as near its goal as it can get between two bounds."""
    sinks = _sinks(output, demand.sinks, demand.sink_ohms, demand.sink_leakage, demand.vout_ohms)
    if demand.boost and output.has_inductor and source[0] > 0:
        running = _running(sinks, demand.boost, source)
        return _stage(running, running.reach(lowest, highest))
    idle = _idle_volts(output, source[0])
    vout = lowest if lowest > idle + _NEAR_VOLTS else idle
    load = _load(sinks, vout)
    fall = load.amps / output.board.farads
    seconds = _fall_seconds(vout, idle, fall, load.draining)
    state: BoostState = "starved" if demand.boost else "off"
    return Stage(vout, state, load, load.amps if vout == idle else 0.0, None, 0.0, fall, seconds)


def _idle_volts(output: Output, vin: float) -> float:
    passes = output.board.passes_input and output.has_inductor
    return max(0.0, vin - _IDLE_DIODE_VOLTS) if passes else 0.0


def _fall_seconds(vout: float, goal: float, fall: float, draining: bool) -> float:
    """Short steps while LEDs drain the capacitor, as their current dies away quickly."""
    if vout <= goal or fall <= 0:
        return math.inf
    step = min(vout - goal, 1.0 if draining else 0.2 * vout + 0.3)
    return max(step / fall, _SHORTEST_STEP if step == vout - goal else 0.0)


def mean_of(sink: Sink | None, on: float, off: float) -> float:
    return off + (on - off) * sink.duty if sink and sink.duty < 1 else on
