"""Every voltage and current on the board at one instant, given its capacitors' voltages."""

import math
from dataclasses import dataclass
from functools import lru_cache

from hil.sim.chips.base import Demand, Drive
from hil.sim.circuit import backlight
from hil.sim.circuit.backlight import Stage, mean_of
from hil.sim.circuit.feeds import BLEED_OHMS, INPUT_SHUNT_OHMS, LEAD_OHMS, Feed
from hil.sim.circuit.nodes import Motion, amps_from, rest
from hil.sim.circuit.pins import solve_pins
from hil.sim.circuit.strings import SHUNT_OHMS
from hil.sim.circuit.wiring import LOAD_SHUNT_OHMS, Wiring

RAILS = ("main", "aux", "logic")
FLOWS = ("main.amps", "aux.amps", "INPUT_SHUNT", "SMU.amps", "SMU.limited")
"""Signals that step when a capacitor arrives, and so must not be blended across that moment."""

_BROWNOUT_MARGIN = 1e-3
_SHORTEST_PIECE = 1e-9
_WIRINGS_KEPT = 16
_RAIL_NAMES = {rail: (f"{rail}.amps", f"{rail}.limited") for rail in RAILS}

Values = dict[str, float]
Motions = dict[str, Motion]


@dataclass(slots=True)
class Point:
    values: Values
    charges: dict[str, float]
    """The voltage of each capacitor: the rails' sources, the SMU as one, VOUT and some pins."""
    motions: Motions
    stage: Stage
    demand: Demand
    routed: str
    seconds: float
    """Until a capacitor arrives, or its course bends."""


class Network:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.supplies = dict.fromkeys(RAILS, Feed(ramp=1.0))
        self.sda: Drive | None = None
        """The chip's pull on SDA."""
        self._state: tuple[object, ...] = ()
        self._points: dict[Wiring, Point] = {}

    def solve_now(self, charges: dict[str, float], demand: Demand, celsius: float) -> Point:
        """With VOUT where it is. A pin that toggles, or a meter, comes back to the same wiring."""
        state = charges, demand, celsius, self.sda, *self.supplies.values()
        if state != self._state or len(self._points) > _WIRINGS_KEPT:
            self._state, self._points = state, {}
        if (point := self._points.get(self.wiring)) is None:
            vout = charges["VOUT"]
            point = self.solve(dict(charges), (vout, vout), demand, celsius)
            self._points[self.wiring] = point
        return point

    def solve(
        self, charges: dict[str, float], vout: tuple[float, float], demand: Demand, celsius: float
    ) -> Point:
        """VOUT may be anywhere between the two bounds given. Takes over `charges`."""
        wiring, supplies = self.wiring, self.supplies
        rails, rising = _low_rails(
            wiring,
            supplies["aux"],
            supplies["logic"],
            charges["aux"],
            charges["logic"],
            charges["smu"] if wiring.smu_on_aux else None,
            demand.aux_amps,
        )
        pins, moving = solve_pins(
            wiring.around_pins,
            tuple(demand.pins.items()),
            self.sda,
            charges["logic"],
            rails["AUX"],
            tuple(map(charges.__getitem__, wiring.capacitors)),
        )
        values, motions = rails | pins, rising | moving
        stage = self._main(charges, vout, demand, celsius, values, motions)
        charges["VOUT"] = stage.vout
        _terminals(wiring, stage, demand, values)
        seconds = stage.seconds
        for motion in motions.values():
            if motion.seconds < seconds:
                seconds = motion.seconds
        seconds = seconds if seconds > _SHORTEST_PIECE else _SHORTEST_PIECE
        return Point(values, charges, motions, stage, demand, wiring.routed, seconds)

    def _main(
        self,
        charges: dict[str, float],
        vout: tuple[float, float],
        demand: Demand,
        celsius: float,
        values: Values,
        motions: Motions,
    ) -> Stage:
        wiring, supply = self.wiring, self.supplies["main"]
        if wiring.smu_on_main:
            feed, volts, ohms = wiring.smu_feed, charges["smu"], LEAD_OHMS
        else:
            feed, volts, ohms = supply, charges["main"], LEAD_OHMS + INPUT_SHUNT_OHMS
        draw = _chip_amps(demand.vin_amps, volts) + volts * wiring.input_siemens
        behind = volts - draw * ohms
        brownout = demand.brownout + _BROWNOUT_MARGIN
        if demand.brownout and feed.target > brownout:
            floor, most = brownout + feed.limit * ohms, (behind - brownout) / ohms
        else:
            floor, most = 0.0, math.inf

        source = behind, ohms, most, feed.limit - draw
        stage = backlight.solve(wiring.output(celsius), demand, source, *vout)
        values.update(stage.load.values)
        values["IL"] = stage.input_amps

        draw += stage.input_amps
        if wiring.smu_on_main:
            _from_smu(feed, volts, draw, floor, values, motions)
        own = 0.0 if wiring.smu_on_main else draw
        _from_supply("main", supply, charges["main"], own, floor, values, motions)
        vin = volts - (draw if draw < feed.limit else feed.limit) * ohms
        values["VIN"] = vin if vin > 0 else max(vin, min(volts, 0.0))
        values["VIN.source"] = volts
        values["INPUT_SHUNT"] = values["main.amps"] * INPUT_SHUNT_OHMS
        return stage


@lru_cache(maxsize=256)
def _low_rails(
    wiring: Wiring,
    aux: Feed,
    logic: Feed,
    aux_volts: float,
    logic_volts: float,
    smu_volts: float | None,
    amps: float,
) -> tuple[Values, Motions]:
    """Upon what the terminals show with nothing on them. The result is shared: copy it."""
    smu = wiring.smu_drive
    values = {
        "SMU": smu.volts * (smu.source > 0),
        "SMU.amps": 0.0,
        "SINK1.grounded": "smu_sink" in wiring.closed and smu.sink > 0 and smu.volts < 0.05,
        "SINK2.grounded": "ground_2" in wiring.closed,
        "LOAD": 0.0,
        "LOAD_SHUNT": 0.0,
    }
    motions: Motions = {}
    volts = 0.0 if "aux_ground" in wiring.closed else aux_volts if smu_volts is None else smu_volts
    draw = _chip_amps(amps, volts) + volts * wiring.meter_siemens("AUX")
    values["AUX"] = volts - draw * LEAD_OHMS
    if smu_volts is not None:
        _from_smu(wiring.smu_feed, smu_volts, draw, 0.0, values, motions)
        draw = 0.0
    _from_supply("aux", aux, aux_volts, draw, 0.0, values, motions)
    _from_supply("logic", logic, logic_volts, 0.0, 0.0, values, motions)
    return values, motions


def _from_smu(
    feed: Feed, volts: float, draw: float, floor: float, values: Values, motions: Motions
) -> None:
    values["SMU"], (values["SMU.amps"], _, motion) = volts, feed.flow(volts, draw, floor)
    if motion:
        motions["smu"] = motion


def _from_supply(
    rail: str, feed: Feed, volts: float, draw: float, floor: float, values: Values, motions: Motions
) -> None:
    amps, limited = _RAIL_NAMES[rail]
    bleed = 0.0 if rail == "main" else volts / BLEED_OHMS
    values[amps], values[limited], motion = feed.flow(volts, draw, floor, bleed)
    values[rail] = volts
    if motion:
        motions[rail] = motion


def _terminals(wiring: Wiring, stage: Stage, demand: Demand, values: Values) -> None:
    """The switch node, and what the load and the SMU see on the output side."""
    closed, smu = wiring.closed, wiring.smu_drive
    if "smu_sw" in closed:
        leak = (demand.pins["SW"],) if "SW" in demand.pins else ()
        values["SW"] = values["SMU"] = rest((smu, *wiring.probes, *leak))
        values["SMU.amps"] = amps_from(smu, values["SW"])
    elif stage.switching:
        values["SW"] = values["VX"] + wiring.board.diode_volts
    else:
        values["SW"] = values["VIN"] if wiring.has_inductor else 0.0
    if "smu_series" in closed and stage.load.lit:
        values["SMU.amps"] = -values["STRING1"] / SHUNT_OHMS
    elif "smu_sink" in closed and stage.load.lit:
        sink = demand.sinks[0] if demand.sinks else None
        (lit, volts, sunk), (dark, _, leaked) = stage.load.lit[0], stage.load.dark[0]
        values["SMU"] = volts
        amps = mean_of(sink, sunk - lit, leaked - dark) + volts * wiring.meter_siemens("SINK1")
        if volts >= wiring.board.sink_clamp:
            amps = amps_from(smu, volts)
        values["SMU.amps"] = max(-smu.sink, min(smu.source, amps))
    values["SMU.limited"] = wiring.smu is not None and (
        (abs(values["SMU.amps"]) >= smu.source * 0.999) == (wiring.smu.forces == "volts")
    )
    for node in wiring.loaded:
        negative = node != "VOUT" and wiring.board.pins[node].negative
        amps = abs(amps_from(wiring.load_drive(negative), values[node]))
        values["LOAD"] = (-values[node] if negative else values[node]) - amps * LOAD_SHUNT_OHMS
        values["LOAD_SHUNT"] = amps * LOAD_SHUNT_OHMS


def _chip_amps(amps: float, volts: float) -> float:
    """A chip's supply current dies away under a volt."""
    return amps if volts >= 1 else amps * max(0.0, volts)
