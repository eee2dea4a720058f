"""The checks in their order. Each stage runs only if those that it rests on found nothing."""

from collections.abc import Callable, Iterator, Sequence

from hil.bench import calibration
from hil.bench.bench import Bench
from hil.bench.file import BenchFile
from hil.bench.handler import fit_board, fitted_board
from hil.bench.opening import Unreachable, open_rack
from hil.bench.rack import Rack
from hil.chips.catalogue import Chip
from hil.doctor import lit, unlit
from hil.doctor.accuracy import accuracy
from hil.doctor.findings import Finding, verdict
from hil.doctor.seeing import Seeing
from hil.settings import Settings
from hil.signals import uninterrupted
from instruments.errors import BenchError, Compliance, Nack, NoTrigger, Overload

LoopBack = Callable[[Bench, Seeing], Iterator[Finding]]
Report = Callable[[str, Finding], None]

_UNPOWERED: tuple[LoopBack, ...] = (unlit.rails, unlit.nothing_joined)
_WITH_A_SCANNER: tuple[LoopBack, ...] = (
    *(unlit.control_pins, unlit.smu_paths, unlit.switch_node, unlit.aux_rail, unlit.bus_relays),
    *(lit.sink_relay, lit.string_shunts, lit.input_shunt, lit.probes, lit.load),
    *(lit.open_relays, lit.short_relays),
)
_ROOM = (10.0, 40.0)


def examine(file: BenchFile, settings: Settings, report: Report) -> None:
    """`report` gets each finding as it is made, with the heading that it comes under."""
    if examine_wiring(file, settings, report):
        for chip in file.chips(settings):
            for finding in accuracy(file, chip):
                report(f"Test uncertainty ratios, {chip.name}", finding)


def examine_wiring(file: BenchFile, settings: Settings, report: Report) -> bool:
    """Returns whether the bench could be opened."""
    chips = file.chips(settings)
    for late in calibration.overdue(file):
        report("Calibration", Finding("FIX", late))
    if undated := calibration.undated(file):
        text = f"{file.path} gives no `calibration_due` for the {', '.join(undated)}."
        report("Calibration", Finding("note", text))
    try:
        with open_rack(file, settings, chips) as rack:
            for finding in _instruments(rack):
                report("Instruments", finding)
            _boards(rack, chips, report)
    except Unreachable as unreachable:
        for failure in unreachable.failures.values():
            report("Instruments", Finding("FIX", str(failure)))
        return False
    return True


def _instruments(rack: Rack) -> Iterator[Finding]:
    for role, identity in rack.identities.items():
        due = role in rack.file.entries and rack.file.entries[role].calibration_due
        yield Finding("ok", f"{role}: {identity}{f'; calibration due {due}' if due else ''}")
    if rack.has("thermal"):
        try:
            celsius = rack.thermal.temperature().value
        except Overload as error:
            yield Finding("FIX", str(error))
            return
        reads = f"reads {celsius:.1f} °C"
        trouble = f"{reads}. Let the part come to room temperature, or check the sensor."
        yield verdict(_ROOM[0] < celsius < _ROOM[1], "thermal sensor", trouble, evidence=reads)


def _boards(rack: Rack, chips: Sequence[Chip], report: Report) -> None:
    """Of several real boards, only the one that is fitted."""
    if len(chips) > 1 and not rack.file.in_process and (fitted := fitted_board(rack, chips)):
        for chip in chips:
            if chip is not fitted:
                report(f"{chip.name} board", Finding("note", "Not fitted, so not checked."))
        chips = [fitted]
    for index, chip in enumerate(chips):
        heading = f"{chip.name} board"
        try:
            fit_board(rack, chip, first=index == 0)
        except BenchError as error:
            report(heading, Finding("FIX", str(error)))
            return
        rack.handler.insert(chip, 0, "")
        for finding in _loop_backs(rack, chip):
            report(heading, finding)


def _loop_backs(rack: Rack, chip: Chip) -> Iterator[Finding]:
    seeing = Seeing(chip.board)
    last = _WITH_A_SCANNER if rack.has("scanner") else (lit.string_shunts,)
    for stage in (_UNPOWERED, (lit.part,), last):
        sound = True
        for loop_back in stage:
            for finding in _tried(loop_back, Bench(rack, chip), seeing):
                sound &= finding.level != "FIX"
                yield finding
        if not sound and stage is not last:
            yield Finding("note", "The other loop-backs wait until that is fixed.")
            return
    if not rack.has("scanner"):
        yield Finding("note", "With no scanner, no relay, probe or other shunt can be seen.")
    elif unseen := seeing.unseen():
        yield Finding("note", f"No loop-back reaches {', '.join(unseen)}: check those by hand.")


def _tried(loop_back: LoopBack, bench: Bench, seeing: Seeing) -> list[Finding]:
    """From an unpowered bench to an unpowered bench."""
    findings: list[Finding] = []
    try:
        if loop_back not in _UNPOWERED:
            bench.bring_up(bench.chip.nominal_vin)
        findings.extend(loop_back(bench, seeing))
        bench.power.confirm()
        bench.bring_down()
    except (Compliance, Nack, NoTrigger, Overload) as error:
        subject = loop_back.__name__.replace("_", " ")
        findings.append(Finding("FIX", f"{subject}: {error}"))
        with uninterrupted():
            bench.rack.make_safe()
    return findings
