"""Every voltage and current on the board at one instant, given its capacitors' voltages."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hil.sim.chips.base import Demand, Drive
from hil.sim.circuit import backlight
from hil.sim.circuit.backlight import Source, Stage, mean_of
from hil.sim.circuit.feeds import BLEED_OHMS, INPUT_SHUNT_OHMS, LEAD_OHMS, Feed
from hil.sim.circuit.nodes import Motion, amps_from, rest
from hil.sim.circuit.pins import solve_pins
from hil.sim.circuit.strings import SHUNT_OHMS
from hil.sim.circuit.wiring import LOAD_SHUNT_OHMS, PROBE, Wiring

RAILS = ("main", "aux", "logic")
FLOWS = ("main.amps", "aux.amps", "INPUT_SHUNT", "SMU.amps", "SMU.limited")
"""Signals that step when a capacitor arrives, and so must not be blended across that moment."""

_BROWNOUT_MARGIN = 1e-3
_RAIL_NAMES = {rail: (f"{rail}.amps", f"{rail}.limited") for rail in RAILS}


class Point(NamedTuple):
    values: dict[str, float]
    charges: dict[str, float]
    """The voltage of each capacitor: the rails' sources, the SMU as one, VOUT and some pins."""
    motions: dict[str, Motion]
    stage: Stage
    demand: Demand
    routed: str


class Network:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.supplies = dict.fromkeys(RAILS, Feed(ramp=1.0))
        self.sda: Drive | None = None
        """The chip's pull on SDA."""

    def solve(
        self, charges: dict[str, float], vout: tuple[float, float], demand: Demand, celsius: float
    ) -> Point:
        """VOUT may be anywhere between the two bounds given. Takes over `charges`."""
        wiring = self.wiring
        smu = wiring.smu_drive
        values = {"SMU": smu.volts * (smu.source > 0), "SMU.amps": 0.0, "LOGIC": charges["logic"]}
        motions: dict[str, Motion] = {}
        stage = self._main(charges, vout, demand, celsius, values, motions)
        self._aux(charges, demand, values, motions)
        self._feed("logic", "logic", charges, 0.0, 0.0, values, motions)
        charges["VOUT"] = stage.vout

        pins, moving = solve_pins(
            wiring.around_pins,
            tuple(demand.pins.items()),
            self.sda,
            values["LOGIC"],
            values["AUX"],
            tuple([charges[node] for node in wiring.capacitors]),
        )
        values.update(pins)
        motions.update(moving)
        self._terminals(stage, demand, values)
        return Point(values, charges, motions, stage, demand, wiring.routed)

    def _feed_of(self, source: str) -> Feed:
        if source == "smu":
            return Feed(self.wiring.smu_drive.volts, self.wiring.smu_drive.source)
        return self.supplies[source]

    def _feed(
        self,
        rail: str,
        source: str,
        charges: Mapping[str, float],
        draw: float,
        floor: float,
        values: dict[str, float],
        motions: dict[str, Motion],
    ) -> None:
        if source != rail:
            amps, _, motion = self._feed_of(source).flow(charges[source], draw, floor)
            values["SMU"], values["SMU.amps"] = charges[source], amps
            if motion:
                motions[source] = motion
            draw = 0.0
        bleed = 0.0 if rail == "main" else charges[rail] / BLEED_OHMS
        amps, limited, motion = self.supplies[rail].flow(charges[rail], draw, floor, bleed)
        names = _RAIL_NAMES[rail]
        values[rail], values[names[0]], values[names[1]] = charges[rail], amps, limited
        if motion:
            motions[rail] = motion

    def _main(
        self,
        charges: Mapping[str, float],
        vout: tuple[float, float],
        demand: Demand,
        celsius: float,
        values: dict[str, float],
        motions: dict[str, Motion],
    ) -> Stage:
        wiring = self.wiring
        name = "smu" if "smu_main" in wiring.closed else "main"
        feed, volts = self._feed_of(name), charges[name]
        ohms = LEAD_OHMS + INPUT_SHUNT_OHMS * (name == "main")
        siemens = wiring.meter_siemens("VIN")
        if wiring.has_inductor and wiring.probes:
            siemens += 1 / PROBE.ohms
        draw = _chip_amps(demand.vin_amps, volts) + volts * siemens
        behind = volts - draw * ohms
        brownout = demand.brownout + _BROWNOUT_MARGIN
        if demand.brownout and feed.target > brownout:
            floor, most = brownout + feed.limit * ohms, (behind - brownout) / ohms
        else:
            floor, most = 0.0, math.inf

        source = Source(behind, ohms, most, feed.limit - draw)
        stage = backlight.solve(wiring.output(celsius), demand, source, *vout)
        values.update(stage.load.values)
        values["IL"] = stage.input_amps

        draw += stage.input_amps
        self._feed("main", name, charges, draw, floor, values, motions)
        vin = volts - min(draw, feed.limit) * ohms
        values["VIN"] = max(vin, min(volts, 0.0))
        values["VIN.source"] = volts
        values["INPUT_SHUNT"] = values["main.amps"] * INPUT_SHUNT_OHMS
        return stage

    def _aux(
        self,
        charges: Mapping[str, float],
        demand: Demand,
        values: dict[str, float],
        motions: dict[str, Motion],
    ) -> None:
        name = "smu" if "smu_aux" in self.wiring.closed else "aux"
        volts = 0.0 if "aux_ground" in self.wiring.closed else charges[name]
        draw = _chip_amps(demand.aux_amps, volts) + volts * self.wiring.meter_siemens("AUX")
        self._feed("aux", name, charges, draw, 0.0, values, motions)
        values["AUX"] = volts - draw * LEAD_OHMS

    def _terminals(self, stage: Stage, demand: Demand, values: dict[str, float]) -> None:
        """The switch node, and what the load and the SMU see on the output side."""
        wiring = self.wiring
        closed, smu = wiring.closed, wiring.smu_drive
        values["SINK1.grounded"] = "smu_sink" in closed and smu.sink > 0 and smu.volts < 0.05
        values["SINK2.grounded"] = "ground_2" in closed
        if "smu_sw" in closed:
            leak = (demand.pins["SW"],) if "SW" in demand.pins else ()
            values["SW"] = values["SMU"] = rest((smu, *wiring.probes, *leak))
            values["SMU.amps"] = amps_from(smu, values["SW"])
        elif stage.switching:
            values["SW"] = values["VX"] + wiring.board.diode_volts
        else:
            values["SW"] = values["VIN"] if wiring.has_inductor else 0.0
        if stage.load.lit and "smu_series" in closed:
            values["SMU.amps"] = -values["STRING1"] / SHUNT_OHMS
        elif stage.load.lit and "smu_sink" in closed:
            sink = demand.sinks[0] if demand.sinks else None
            on, off = stage.load.lit[0], stage.load.dark[0]
            volts = values["SMU"] = on.sink_volts
            amps = mean_of(sink, on.sink_amps - on.string_amps, off.sink_amps - off.string_amps)
            amps += volts * wiring.meter_siemens("SINK1")
            if volts >= wiring.board.sink_clamp:
                amps = amps_from(smu, volts)
            values["SMU.amps"] = max(-smu.sink, min(smu.source, amps))
        at_limit = abs(values["SMU.amps"]) >= smu.source * 0.999
        values["SMU.limited"] = bool(wiring.smu and at_limit == (wiring.smu.forces == "volts"))

        volts = amps = 0.0
        for node in wiring.loaded:
            negative = node != "VOUT" and wiring.board.pins[node].negative
            amps = abs(amps_from(wiring.load_drive(negative), values[node]))
            volts = (-values[node] if negative else values[node]) - amps * LOAD_SHUNT_OHMS
        values["LOAD"], values["LOAD_SHUNT"] = volts, amps * LOAD_SHUNT_OHMS


def _chip_amps(amps: float, volts: float) -> float:
    """A chip's supply current dies away under a volt."""
    return amps if volts >= 1 else amps * max(0.0, volts)
