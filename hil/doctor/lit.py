"""Loop-backs through the strings, with a good part at its gentlest current."""

from collections.abc import Iterator
from statistics import median

from hil.bench.bench import Bench
from hil.doctor.findings import Finding, agreement, verdict
from hil.doctor.seeing import Seeing, shown
from hil.doctor.unlit import nothing_joined
from hil.methods.light import is_dark, is_lit
from instruments.reading import Reading

_SINKS_AGREE = 0.03
"""No chip promises much better between its sinks at a low current."""
_NEAR_SETTING = 0.1
_SERIES_LIMIT = 0.05
_LOAD = 0.02
_EFFICIENCY = (0.55, 1.05)
_LEAST_BYPASS = 2.0
_SETTLING = 0.1
_SHUNT_CURE = "Measure it, and replace it or enter its value under `shunts`."


def light(bench: Bench) -> float:
    bench.dut.restart()
    return bench.dut.light_for_faults()


def part(bench: Bench, _: Seeing) -> Iterator[Finding]:
    dut = bench.dut
    dut.enable()
    answers = dut.answers()
    trouble = (
        "it does not answer. Seat a known good one; then check the adapter's wires, the level "
        "shifter, and that no smu_ relay is stuck closed."
    )
    yield verdict(answers, "the part", trouble, evidence="it answers")
    if not answers:
        return
    target = light(bench)
    bench.wait(max((fault.delay for fault in dut.faults), default=0.0))
    for string, current in bench.string_currents().items():
        if not is_lit(current, target):
            yield Finding(
                "FIX",
                f"string {string}: it is dark. Check its LEDs, its shunt's wires, and that neither "
                f"open_{string} nor short_{string} is stuck closed.",
            )
    if flags := dut.flags():
        raised = ", ".join(sorted(flags))
        yield Finding("FIX", f"the part: it reports {raised}. Look for a relay stuck closed.")


def string_shunts(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """The SMU can be put in series with string 1 alone. The rest have only the sinks to go by."""
    target = light(bench)
    currents = bench.string_currents(up_to=1.5 * target)
    middle = median(current.value for current in currents.values())
    for string, current in currents.items():
        true, share = (middle, _SINKS_AGREE) if len(currents) > 2 else (target, _NEAR_SETTING)
        yield agreement(f"shunt {string}, by the sinks", current, true, "A", share, _SHUNT_CURE)
    if not (bench.rack.has("smu") and bench.rack.has("scanner")):
        return
    bench.dut.dark()
    with bench.smu_at("SERIES") as smu:
        smu.force_voltage(0.0, limit=_SERIES_LIMIT)
        bench.dut.light_for_faults()
        through = abs(smu.current(up_to=1.5 * target))
        found = bench.string_currents(1, up_to=1.5 * target)[1]
        bench.dut.dark()
    joined = is_lit(through, target)
    yield verdict(joined, seeing.relay("smu_series"), "no current flows in the SMU. Check it.")
    if joined:
        yield agreement("shunt 1, by the SMU", found, through, "A", 2e-4, _SHUNT_CURE)


def probes(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    if not bench.rack.has("scope"):
        return
    inductor_window = (-0.3, 1.3)
    no_current = shown(bench, "IL", *inductor_window)
    target = light(bench)
    vout = bench.volts("VOUT")
    yield agreement(
        "scope channel 1, VOUT",
        shown(bench, "VOUT", -1.0, 1.3 * max(vout.value, bench.vin)),
        vout,
        "V",
        0.03,
        "Check that the probe is 10:1 and on VOUT, and the scanner's channel 11.",
    )
    yield agreement(
        "scope channel 4, IL",
        Reading(shown(bench, "IL", *inductor_window).value - no_current.value),
        bench.input_current(),
        "A",
        0.25,
        "Check that the current probe gives 1 V/A, and that no scope_ relay is stuck closed.",
    )
    currents = bench.string_currents()
    for string in range(1, min(len(currents), 2) + 1):
        ohms = bench.meter.shunt(string).value
        top = 2 * target * ohms
        yield agreement(
            "scope channel 3, STRING1" if string == 1 else seeing.relay("scope_string2"),
            shown(bench, f"STRING{string}", -top / 4, top),
            currents[string] * ohms,
            "V",
            0.1,
            "Check that the differential probe is 1:1." if string == 1 else "Check that relay.",
        )


def input_shunt(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """The same light takes the same power from the SMU as through the shunt."""
    if not bench.rack.has("smu"):
        return
    light(bench)
    amps, vin = bench.input_current(), bench.volts("VIN")
    relay = seeing.relay("smu_main")
    with bench.power.from_smu("main", limit=1.0) as smu:
        light(bench)
        found = bench.volts("VIN")
        true = smu.current() * found / vin
    yield agreement(relay, found, bench.vin, "V", 0.05, "Check its contacts.")
    yield agreement("input shunt, by the SMU", amps, true, "A", 0.03, _SHUNT_CURE)


def sink_relay(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """A sink shows that the SMU is stuck on it only while it conducts."""
    light(bench)
    yield from (finding for finding in nothing_joined(bench, seeing) if finding.level == "FIX")


def load(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """The load reads milliamperes too coarsely to judge its shunt, but the input's power rises."""
    if not bench.rack.has("load"):
        return
    light(bench)
    stray = abs(bench.rack.load.voltage().value)
    trouble = f"it sees {stray:.1f} V. A load_ relay is stuck closed."
    yield verdict(stray < 1, "load, with every relay open", trouble, evidence="no voltage")
    idle = bench.input_current() * bench.volts("VIN")
    with bench.load_at("VOUT") as sink:
        vout, found = bench.volts("VOUT"), bench.rack.load.voltage()
        sink.draw(_LOAD)
        bench.wait(_SETTLING)
        given = bench.load_current() * bench.volts("VOUT")
        taken = bench.input_current() * bench.volts("VIN") - idle
    joined = agreement(seeing.relay("load_vout"), found, vout, "V", 0.03, "Check that relay.")
    yield joined
    if joined.level == "ok":
        low, high = (share * taken.value for share in _EFFICIENCY)
        powers = f"shows {given.value:.3g} W out for {taken.value:.3g} W more in"
        sound = low < given.value < high
        yield verdict(sound, "load shunt, roughly", f"{powers}. {_SHUNT_CURE}", evidence=powers)


def open_relays(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    for string in range(1, bench.chip.board.strings + 1):
        target = light(bench)
        with bench.relays.closed(f"open_{string}"):
            dark = is_dark(bench.string_currents(string)[string], target)
            bench.dut.disable()
        trouble = f"string {string} stays lit. It does not close."
        yield verdict(dark, seeing.relay(f"open_{string}"), trouble)


def short_relays(bench: Bench, seeing: Seeing) -> Iterator[Finding]:
    """VOUT follows the longest string, so it falls only if all of them have closed."""
    strings = range(1, bench.chip.board.strings + 1)
    target = light(bench)
    bench.wait(_SETTLING)
    long = bench.volts("VOUT").value
    bench.dut.disable()
    with bench.relays.closed(*(f"short_{string}" for string in strings)):
        light(bench)
        bench.wait(_SETTLING)
        fell = bench.volts("VOUT").value < long - _LEAST_BYPASS
        # A chip may drop the strings that it takes for shorted, and so point at the other.
        lit = [n for n, current in bench.string_currents().items() if is_lit(current, target)]
        bench.dut.disable()
    labels = {string: seeing.relay(f"short_{string}") for string in strings}
    suspects = strings if fell or not lit else lit
    subject = ", ".join(labels[string] for string in suspects)
    trouble = "VOUT does not fall with every short_ relay closed. One of these does not close."
    yield verdict(fell, subject, trouble)
