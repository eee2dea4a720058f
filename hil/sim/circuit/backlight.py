"""The backlight's boost, its output capacitor and its strings, at one instant."""

import math
from typing import NamedTuple

from hil.sim.chips.base import Board, Boost, Demand, Drive, Sink, Switching
from hil.sim.chips.base.chip import BoostState
from hil.sim.chips.base.converter import Converter
from hil.sim.chips.base.roots import falls_through_zero
from hil.sim.circuit.nodes import net_amps
from hil.sim.circuit.strings import Conduction, String

_IDLE_DIODE_VOLTS = 0.15
_SHORTEST_STEP = 100e-6
"""Lets VOUT catch a target that is itself moving."""
_NEAR_VOLTS = 5e-3
"""VOUT takes a step this small at once."""


class Source(NamedTuple):
    """VIN as the inductor sees it, after the chip's other needs."""

    volts: float
    ohms: float
    most_amps: float
    """More would pull VIN under the chip's UVLO."""
    spare_amps: float
    """More would put the source into its current limit."""


class Output(NamedTuple):
    """What hangs on VOUT."""

    strings: tuple[String, ...]
    loads: tuple[Drive, ...]
    has_inductor: bool


class Stage(NamedTuple):
    vout: float
    state: BoostState
    lit: list[Conduction]
    """Each string while its sink conducts."""
    dark: list[Conduction]
    """Each string between pulses."""
    load_amps: float
    input_amps: float
    switching: Switching | None
    rise: float
    fall: float
    """With `rise`, how fast VOUT can move, in V/s."""
    seconds: float
    """Until VOUT arrives, or its course bends."""


class Backlight:
    def __init__(self, board: Board, output: Output, demand: Demand, source: Source) -> None:
        self._board = board
        self._output = output
        self._demand = demand
        self._source = source
        self._sinks = demand.sinks or (None,) * board.strings
        passes = board.passes_input and output.has_inductor
        self._idle = max(0.0, source.volts - _IDLE_DIODE_VOLTS) if passes else 0.0
        self._last: tuple[float, list[Conduction], list[Conduction], float] | None = None

    def solve(self, lowest: float, highest: float) -> Stage:
        """With VOUT as near its goal as it can get between two bounds."""
        boost = self._demand.boost
        if boost and self._output.has_inductor and self._source.volts > 0:
            return self._running(boost, lowest, highest)
        vout = lowest if lowest > self._idle + _NEAR_VOLTS else self._idle
        lit, dark, load = self._conduct(vout)
        fall = load / self._board.farads
        return Stage(
            vout,
            "starved" if boost else "off",
            lit,
            dark,
            load,
            load if vout == self._idle else 0.0,
            None,
            0.0,
            fall,
            self._fall_seconds(vout, self._idle, fall, lit),
        )

    def _running(self, boost: Boost, lowest: float, highest: float) -> Stage:
        board, source = self._board, self._source
        converter = Converter(
            source.volts,
            source.ohms + board.inductor_ohms,
            board.henries,
            boost.frequency,
            boost.switch_ohms,
            boost.edge_seconds,
        )
        needs = [
            string.needs(sink.amps, boost.headroom)
            for string, sink in zip(self._output.strings, self._sinks, strict=True)
            if sink and sink.feedback
        ]
        goal, state, most = self._goal(boost, converter, max([boost.floor, self._idle, *needs]))
        vout = max(self._idle, min(max(goal, lowest), highest))
        if abs(vout - goal) <= _NEAR_VOLTS:
            vout = goal
        else:
            most = self._capacity(boost, converter, vout)[0]
        lit, dark, load = self._conduct(vout)
        lifted = self._lifted(vout)
        spare = min(most, converter.output_amps(lifted, source.spare_amps) / board.pump)
        rise = min(boost.slew, max((spare - load) / board.farads, boost.slew / 20))
        fall = load / board.farads
        given, seconds = min(load, most), math.inf
        if vout < goal:
            state, given = "rising", max(given, min(load + rise * board.farads, spare))
            knees = [need * share for need in needs[:2] for share in (0.85, 1.0)]
            bend = min([goal, *(knee for knee in knees if knee > vout + 1)])
            seconds = max((bend - vout) / rise, _SHORTEST_STEP)
        elif vout > goal:
            if state in ("regulating", "ovp"):
                state, given = "falling", 0.0
            seconds = self._fall_seconds(vout, goal, fall, lit if given else [])
        amps = converter.input_amps(lifted, given * board.pump) if given > 0 else 0.0
        switching = None
        if amps > 0:
            switching = converter.switching(lifted, amps, boost.min_on, boost.forced_ccm)
        if vout == self._idle:
            amps = max(amps, load)
        return Stage(vout, state, lit, dark, load, amps, switching, rise, fall, seconds)

    def _goal(
        self, boost: Boost, converter: Converter, need: float
    ) -> tuple[float, BoostState, float]:
        """Where VOUT comes to rest, why, and the most current that it can give there."""
        goal = max(self._idle, min(need, boost.ovp))
        most = self._capacity(boost, converter, goal)[0]
        if self._conduct(goal)[2] <= most:
            return goal, "ovp" if goal >= boost.ovp else "regulating", most
        goal = falls_through_zero(
            lambda vout: self._capacity(boost, converter, vout)[0] - self._conduct(vout)[2],
            self._idle,
            goal,
        )
        most, reason = self._capacity(boost, converter, goal)
        return goal, reason, most

    def _capacity(
        self, boost: Boost, converter: Converter, vout: float
    ) -> tuple[float, BoostState]:
        lifted = self._lifted(vout)
        limits: list[tuple[float, BoostState]] = [
            (converter.amps_at_peak(lifted, boost.peak_amps), "current_limit"),
            (converter.amps_at_duty(lifted, boost.max_duty), "max_duty"),
            (self._source.most_amps, "starved"),
        ]
        amps, reason = min(limits)
        return converter.output_amps(lifted, amps) / self._board.pump, reason

    def _lifted(self, vout: float) -> float:
        return vout / self._board.pump + self._board.diode_volts

    def _conduct(self, vout: float) -> tuple[list[Conduction], list[Conduction], float]:
        """The strings during and between pulses, and the mean load on VOUT."""
        if self._last and self._last[0] == vout:
            return self._last[1:]
        demand = self._demand
        load = vout / demand.vout_ohms - net_amps(self._output.loads, vout)
        lit, dark = [], []
        for string, sink in zip(self._output.strings, self._sinks, strict=True):
            amps = sink.amps if sink else demand.sink_leakage
            on = off = string.conduct(vout, amps, demand.sink_ohms)
            if sink and sink.duty < 1:
                off = string.conduct(vout, demand.sink_leakage, demand.sink_ohms)
            lit.append(on)
            dark.append(off)
            load += mean_of(sink, on.string_amps, off.string_amps)
        self._last = vout, lit, dark, load
        return lit, dark, load

    @staticmethod
    def _fall_seconds(vout: float, goal: float, fall: float, lit: list[Conduction]) -> float:
        """Short steps while LEDs drain the capacitor, as their current dies away quickly."""
        if vout <= goal or fall <= 0:
            return math.inf
        draining = any(each.string_amps > 2e-6 for each in lit)
        step = min(vout - goal, 1.0 if draining else 0.2 * vout + 0.3)
        return max(step / fall, _SHORTEST_STEP if step == vout - goal else 0.0)


def mean_of(sink: Sink | None, on: float, off: float) -> float:
    return off + (on - off) * sink.duty if sink and sink.duty < 1 else on
