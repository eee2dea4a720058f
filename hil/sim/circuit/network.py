"""Every voltage and current on the board at one instant, given its capacitors' voltages."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hil.sim.chips.base import Demand, Drive
from hil.sim.circuit.backlight import Backlight, Output, Source, Stage, mean_of
from hil.sim.circuit.feeds import INPUT_SHUNT_OHMS, LEAD_OHMS, Feed
from hil.sim.circuit.nodes import Motion, amps_from, glide, net_amps, rest
from hil.sim.circuit.strings import SHUNT_OHMS
from hil.sim.circuit.wiring import LOAD_SHUNT_OHMS, PROBE, Outside, Wiring

RAILS = ("main", "aux", "logic")
FLOWS = ("main.amps", "aux.amps", "INPUT_SHUNT", "SMU.amps", "SMU.limited")
"""Signals that step when a capacitor arrives, and so must not be blended across that moment."""

_BROWNOUT_MARGIN = 1e-3
_STRING_NAMES = [(f"STRING{n}", f"STRING{n}.on", f"SINK{n}", f"SINK{n}.amps") for n in range(1, 9)]


class Point(NamedTuple):
    values: dict[str, float]
    charges: dict[str, float]
    """The voltage of each capacitor: the rails' sources, the SMU as one, VOUT and some pins."""
    motions: dict[str, Motion]
    stage: Stage
    demand: Demand
    routed: str


class _Pins(NamedTuple):
    values: dict[str, float]
    motions: dict[str, Motion]


class Network:
    """Keeps each part of its last answer, as most events disturb only one."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.supplies = dict.fromkeys(RAILS, Feed(ramp=1.0))
        self.sda: Drive | None = None
        """The chip's pull on SDA."""
        self._stage_inputs: object = None
        self._stage: tuple[Stage, dict[str, float]]
        self._pin_inputs: object = None
        self._pins: _Pins
        self.rewire()

    def rewire(self, *, pins_only: bool = False) -> None:
        """Call after a change to the wiring."""
        wiring = self.wiring
        self._outside = {node: wiring.outside(node) for node in wiring.board.pins}
        self._pin_inputs = None
        if not pins_only:
            self._output: tuple[float, Output] | None = None
            self._capacitors = [node for node, pin in wiring.board.pins.items() if pin.farads]
            self._loaded = [name[5:].upper() for name in wiring.closed if name.startswith("load_")]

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

        inputs = demand.pins, self.sda, values["LOGIC"], values["AUX"]
        held = [charges[node] for node in self._capacitors]
        if self._pin_inputs != (inputs, held):
            self._pin_inputs = inputs, held
            self._pins = self._solve_pins(charges, demand.pins, values)
        values.update(self._pins.values)
        motions.update(self._pins.motions)
        self._terminals(stage, demand, values)
        return Point(values, charges, motions, stage, demand, wiring.routed)

    def _source_of(self, rail: str) -> tuple[str, Feed]:
        if f"smu_{rail}" in self.wiring.closed:
            smu = self.wiring.smu_drive
            return "smu", Feed(smu.volts, smu.source)
        return rail, self.supplies[rail]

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
            amps, _, motion = self._source_of(rail)[1].flow(charges[source], draw, floor)
            values["SMU"], values["SMU.amps"] = charges[source], amps
            if motion:
                motions[source] = motion
            draw = 0.0
        amps, limited, motion = self.supplies[rail].flow(charges[rail], draw, floor)
        values[rail] = charges[rail]
        values[f"{rail}.amps"] = amps
        values[f"{rail}.limited"] = limited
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
        name, feed = self._source_of("main")
        volts = charges[name]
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

        if not self._output or self._output[0] != celsius:
            self._output = celsius, wiring.output(celsius)
        output = self._output[1]
        source = Source(behind, ohms, most, feed.limit - draw)
        inputs = vout, source, demand, output
        if inputs != self._stage_inputs:
            self._stage_inputs = inputs
            stage = Backlight(wiring.board, output, demand, source).solve(*vout)
            self._stage = stage, self._stage_values(stage, demand)
        stage, stage_values = self._stage
        values.update(stage_values)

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

    def _stage_values(self, stage: Stage, demand: Demand) -> dict[str, float]:
        values = {
            "VOUT": stage.vout,
            "VOUT.amps": stage.load_amps,
            "VX": stage.vout / self.wiring.board.pump,
            "IL": stage.input_amps,
        }
        sinks = demand.sinks or (None,) * len(stage.lit)
        for names, sink, on, off in zip(_STRING_NAMES, sinks, stage.lit, stage.dark, strict=False):
            values[names[0]] = mean_of(sink, on.string_amps, off.string_amps) * SHUNT_OHMS
            values[names[1]] = on.string_amps * SHUNT_OHMS
            values[names[2]] = on.sink_volts
            values[names[3]] = on.sink_amps
        return values

    def _solve_pins(
        self, charges: Mapping[str, float], pulls: Mapping[str, Drive], rails: Mapping[str, float]
    ) -> _Pins:
        wiring = self.wiring
        values = {"LOGIC": rails["LOGIC"], "AUX": rails["AUX"]}
        motions = {}
        for node, pin in wiring.board.pins.items():
            others = self._others(node, self._outside[node], values)
            chip = pulls.get(node)
            drives = (*others, chip) if chip else others
            volts = values[node] = charges[node] if pin.farads else rest(drives)
            amps = amps_from(chip, volts) if chip else 0.0
            if pin.farads:
                pushing = chip and amps * net_amps(drives, volts) > 0
                slew = chip.slew if chip and pushing else math.inf
                if motion := glide(drives, volts, pin.farads, slew):
                    motions[node] = motion
                    if pushing:
                        charging = pin.farads * (motion.end - volts) / motion.seconds
                        amps = charging - net_amps(others, volts)
            values[f"{node}.amps"] = amps
            if node == "PWM":
                values.update(self._pwm(drives, volts))
            if f"smu_{node.lower()}" in wiring.closed:
                values["SMU"], values["SMU.amps"] = volts, amps_from(wiring.smu_drive, volts)
        return _Pins(values, motions)

    def _others(
        self, node: str, outside: Outside, values: Mapping[str, float]
    ) -> tuple[Drive, ...]:
        drives, tie = outside
        if tie:
            drives += (Drive(values[tie[0]], tie[1]),)
        if node == "SDA" and self.sda:
            drives += (self.sda,)
        return drives

    def _pwm(self, drives: tuple[Drive, ...], high: float) -> dict[str, float]:
        if not (pulses := self.wiring.pulses):
            return {"PWM.low": high, "PWM.frequency": 0.0, "PWM.duty": 1.0}
        low = rest((drives[0]._replace(volts=pulses.low), *drives[1:]))
        return {"PWM.low": low, "PWM.frequency": pulses.frequency, "PWM.duty": pulses.duty}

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
        if stage.lit and "smu_series" in closed:
            values["SMU.amps"] = -values["STRING1"] / SHUNT_OHMS
        elif stage.lit and "smu_sink" in closed:
            sink = demand.sinks[0] if demand.sinks else None
            on, off = stage.lit[0], stage.dark[0]
            volts = values["SMU"] = on.sink_volts
            amps = mean_of(sink, on.sink_amps - on.string_amps, off.sink_amps - off.string_amps)
            amps += volts * wiring.meter_siemens("SINK1")
            if volts >= wiring.board.sink_clamp:
                amps = amps_from(smu, volts)
            values["SMU.amps"] = max(-smu.sink, min(smu.source, amps))
        at_limit = abs(values["SMU.amps"]) >= smu.source * 0.999
        values["SMU.limited"] = bool(wiring.smu and at_limit == (wiring.smu.forces == "volts"))

        volts = amps = 0.0
        for node in self._loaded:
            negative = node != "VOUT" and wiring.board.pins[node].negative
            amps = abs(amps_from(wiring.load_drive(negative), values[node]))
            volts = (-values[node] if negative else values[node]) - amps * LOAD_SHUNT_OHMS
        values["LOAD"], values["LOAD_SHUNT"] = volts, amps * LOAD_SHUNT_OHMS


def _chip_amps(amps: float, volts: float) -> float:
    """A chip's supply current dies away under a volt."""
    return amps * max(0.0, min(1.0, volts))
