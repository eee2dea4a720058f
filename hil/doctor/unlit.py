"""Loop-backs that need no light: a small voltage goes in at one end, and is sought at the other."""

from collections.abc import Iterator

from hil.bench.bench import Bench
from hil.doctor.findings import Finding, agreement, verdict
from hil.doctor.seeing import Seeing, shown
from instruments.errors import AdapterError, Compliance
from instruments.reading import Reading
from instruments.roles import Rail

TRACE = 0.25
"""Volts: inside every rating of an unpowered chip, and below every diode and logic threshold."""
_RAIL_NODES: dict[Rail, str] = {"main": "VIN", "aux": "AUX", "logic": "LOGIC"}
_LIMIT = 0.05
_STRAY_AMPS = 50e-9


def rails(bench: Bench, _: Seeing) -> Iterator[Finding]:
    """Each alone at a harmless level, so that swapped or reversed leads are found before power."""
    supply = bench.rack.supply
    for rail in (rail for rail in _RAIL_NODES if rail in bench.power.wanted):
        supply.protect(rail, overvoltage=1.0, current=_LIMIT)
        supply.set_voltage(rail, TRACE)
        supply.switch(rail, True)
        bench.wait(supply.rise_time)
        node = _RAIL_NODES[rail]
        if bench.rack.has("scanner"):
            where = f"{node}, scanner channel {bench.chip.board.all_nodes[node]}"
            found = bench.volts(node, up_to=1.0)
        else:
            where, found = "its terminals", supply.voltage(rail)
        supply.switch(rail, False)
        bench.wait(supply.fall_time)
        yield agreement(
            f"supply, {rail} rail, at {where}",
            found,
            Reading.within(TRACE, supply.tolerance(rail, TRACE)),
            "V",
            0.05,
            "Look for swapped, reversed or shorted leads, and for a stuck smu_main or smu_aux.",
        )


def nothing_joined(bench: Bench, _: Seeing) -> Iterator[Finding]:
    """With every relay open, the SMU must be on no node."""
    if not bench.rack.has("smu"):
        return
    smu = bench.rack.smu
    smu.force_voltage(TRACE, limit=1e-5)
    smu.switch(True)
    try:
        isolated = abs(smu.current().value) < _STRAY_AMPS
    except Compliance:
        isolated = False
    smu.switch(False)
    trouble = "current flows. An smu_ relay is stuck closed, or the SMU's leads leak."
    yield verdict(isolated, "smu, with every relay open", trouble, evidence="no current")


def control_pins(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """The adapter's and the generator's high level, on the scope's routed channel."""
    if not bench.rack.has("scope"):
        return
    board = bench.chip.board
    for pin in (board.enable_pin, "PWM"):
        source = "generator" if pin == "PWM" and bench.rack.has("generator") else "adapter"
        bench.pins.set(pin, True)
        level = shown(bench, pin, -0.5, 3.0)
        bench.pins.all_low()
        subject = f"{seeing.relay(board.relay_for('scope', pin))}, with {pin} high"
        cure = f"Check that relay, the {source}'s lead, and that channel 4's probe is 10:1."
        yield agreement(subject, level, board.logic, "V", 0.1, cure)


def smu_paths(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """From the SMU to each node that the scanner, the scope or the load can also reach."""
    if not bench.rack.has("smu"):
        return
    board, sheet = bench.chip.board, bench.chip.datasheet
    pulled_down = {p for row in sheet.select("pull_down_resistance") for p in row.conditions.pins}
    for node in dict.fromkeys((*board.pins, "PWM", "SINK1", "SW", *board.nodes)):
        if board.relay_for("smu", node) not in board.all_relays:
            continue
        rating = sheet.ratings.get(node)
        level = -TRACE if rating and rating.min < -1 else TRACE
        with bench.smu_at(node) as smu:
            smu.force_voltage(level, limit=_LIMIT)
            bench.wait(0.02)
            flows = abs(smu.current(up_to=_LIMIT if node in board.nodes else 1e-4).value)
            findings = list(_sought(bench, seeing, node, level))
        bench.relays.set(())
        if node in pulled_down and not findings:
            relay = seeing.relay(board.relay_for("smu", node))
            trouble = f"no current reaches {node}'s pull-down. Check that relay."
            findings.append(verdict(flows > _STRAY_AMPS, relay, trouble))
        yield from findings


def _sought(bench: Bench, seeing: Seeing, node: str, level: float) -> Iterator[Finding]:
    board, rack = bench.chip.board, bench.rack
    scope_relay, load_relay = board.relay_for("scope", node), board.relay_for("load", node)
    found: dict[str, Reading] = {}
    if node in board.all_nodes:
        found[f"scanner channel {board.all_nodes[node]}"] = bench.volts(node, up_to=1.0)
    if rack.has("scope") and (node == "SW" or scope_relay in board.all_relays):
        path = "scope channel 2" if node == "SW" else seeing.relay(scope_relay)
        found[path] = shown(bench, node, -0.4, 0.4)
    if rack.has("load") and load_relay in board.all_relays:
        if abs(rack.load.voltage().value) > TRACE / 2:
            yield Finding("FIX", f"{seeing.relay(load_relay)}: it is stuck closed.")
        with bench.load_at(node):
            found[seeing.relay(load_relay)] = rack.load.voltage() * (level / TRACE)
    for path, reading in found.items():
        subject = f"{seeing.relay(board.relay_for('smu', node))} to {path}"
        yield agreement(subject, reading, level, "V", 0.1, "Check both, and their wires.")


def switch_node(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """An idle converter's switch node rests at VIN, unless its inductor or its probe is lifted."""
    if not bench.rack.has("scope"):
        return
    window = (-0.2 * bench.vin, 1.3 * bench.vin)
    cure = "Check that the probe is 10:1 and on the switch node, and that probes_off is not stuck."
    probe = agreement(
        "scope channel 2, SW", shown(bench, "SW", *window), bench.volts("VIN"), "V", 0.1, cure
    )
    yield probe
    for name in ("probes_off", "lift_inductor"):
        if probe.level == "ok" and name in bench.chip.board.all_relays:
            with bench.relays.closed(name):
                lifted = shown(bench, "SW", *window).value < bench.vin / 2
            yield verdict(lifted, seeing.relay(name), "SW stays at VIN. It does not close.")


def aux_rail(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    if bench.rack.has("smu") and "aux" in bench.power.wanted:
        relay = seeing.relay("smu_aux")
        with bench.power.from_smu("aux"):
            found = bench.volts("AUX")
        yield agreement(relay, found, bench.power.wanted["aux"], "V", 0.02, "Check its contacts.")


def bus_relays(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """With the SMU off, each of these takes the bus away from the chip."""
    if bench.chip.board.i2c_address is None:
        return
    bench.dut.enable()
    for name in ("smu_sda", "smu_scl", "smu_bus_low"):
        with bench.relays.closed(name):
            try:
                cut = not bench.bus.answers()
            except AdapterError:
                cut = True
        yield verdict(cut, seeing.relay(name), "the chip still answers. It does not close.")
