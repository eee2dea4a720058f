"""Composes a rack from a bench file. Only this knows whether the bench is real."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

from hil.bench import guardian, lock, rescue
from hil.bench.file import BenchFile
from hil.bench.handler import Handler, Person
from hil.bench.rack import Rack
from hil.bench.recording import TapedHandler, recording
from hil.bench.served import ServedHandler, adapter_source
from hil.chips.catalogue import Chip
from hil.settings import DEFAULT_PART, Settings
from hil.signals import uninterrupted
from instruments.adapter import Adapter, Ft232hAdapter
from instruments.catalogue import connect
from instruments.clock import Clock, WallClock
from instruments.driver import Driver
from instruments.errors import BenchError
from instruments.mpsse_port import Source
from instruments.transcript import Recorder, Replay
from instruments.transport import Transport
from reports.errors import InputError
from reports.records import BenchInfo, InstrumentInfo


class Unreachable(BenchError):
    """Instruments that could not be opened. The others have been switched off."""

    def __init__(self, file: BenchFile, failures: Mapping[str, BaseException]) -> None:
        first, *others = failures
        also = f" These failed too: {', '.join(others)}." if others else ""
        super().__init__(f"{file.path}: {failures[first]}{also}")
        self.failures = failures


@dataclass(frozen=True)
class _Wiring:
    resources: Mapping[str, str]
    source: Source
    clock: Clock
    handler: Handler
    tape: Recorder | Replay | None = None
    wrap: Callable[[Callable[[], Transport]], Transport] | None = None


@contextmanager
def open_rack(file: BenchFile, settings: Settings, chips: Sequence[Chip]) -> Iterator[Rack]:
    """The rack, safe and prepared. However the block or the process ends, it is left safe."""
    with ExitStack() as stack:
        wiring = _wire(stack, file, settings, chips)
        watch = None
        if file.outlives_a_run:
            stack.enter_context(lock.held(file, settings.wait))
            watch = stack.enter_context(guardian.guarding(file, settings))
        if settings.transcript:
            recorder = stack.enter_context(recording(file, settings, wiring.clock))
            wiring = replace(wiring, tape=recorder)
        rack = _connect(stack, file, wiring)
        with uninterrupted():
            rack.make_safe()
        try:
            rack.prepare()
            if watch:
                watch(rack.identities)
            yield rack
        finally:
            with uninterrupted():
                rack.make_safe()


def check_settings(file: BenchFile, settings: Settings) -> None:
    if not file.in_process and (settings.inject or settings.noise or settings.part != DEFAULT_PART):
        raise InputError(f"--part, --noise and --inject need --bench sim, not {file.path}.")


def describe(file: BenchFile, rack: Rack | None) -> BenchInfo:
    """The bench as the store records it; with no rack, as far as its file tells."""
    identities = rack.identities if rack else {}
    instruments = [
        InstrumentInfo(
            role,
            entry.model,
            entry.resource,
            identities.get(role, ""),
            str(entry.calibration_due or ""),
        )
        for role, entry in file.entries.items()
    ]
    adapter = file.contents.adapter
    identity = identities.get("adapter", "")
    instruments.append(InstrumentInfo("adapter", adapter.model, adapter.resource, identity))
    return BenchInfo(file.name, file.simulated, file.text, instruments)


def _wire(stack: ExitStack, file: BenchFile, settings: Settings, chips: Sequence[Chip]) -> _Wiring:
    resources = {role: entry.resource for role, entry in file.entries.items()}
    if file.replay:
        return _Wiring(resources, "", file.replay.clock, Person(), file.replay)
    if file.in_process:
        from hil.bench import simulated

        sim = stack.enter_context(simulated.start(file, settings, chips))
        wiring = _Wiring(sim.resources, sim.usb_device, sim.clock, simulated.SimHandler(sim))
        return replace(wiring, wrap=partial(simulated.Attended, sim))
    check_settings(file, settings)
    handler = ServedHandler(file.contents.handler) if file.simulated else Person()
    return _Wiring(resources, adapter_source(file), WallClock(), handler)


def _connect(stack: ExitStack, file: BenchFile, wiring: _Wiring) -> Rack:
    tape, handler = wiring.tape, wiring.handler
    clock = tape.clock if tape else wiring.clock
    adapter: Adapter = Ft232hAdapter(wiring.source, clock)
    if tape:
        adapter = tape.adapter() if isinstance(tape, Replay) else tape.adapter(adapter)
        handler = TapedHandler(tape, handler)
    instruments: dict[str, Driver] = {}
    opened = stack.enter_context(ExitStack())
    try:
        for role, driver in file.drivers.items():
            instruments[role] = connect(
                driver,
                wiring.resources[role],
                clock=clock,
                visa_library=file.contents.visa_library,
                timeout=file.entries[role].timeout,
                mains=file.contents.mains,
                wrap=tape.wrap(role) if tape else wiring.wrap,
            )
            opened.callback(instruments[role].close)
        role = "adapter"
        opened.callback(adapter.close)
        adapter.prepare()
    except BenchError as error:
        opened.close()
        with uninterrupted():
            others = rescue.switch_off(file, without=[role]) if file.outlives_a_run else {}
        raise Unreachable(file, {role: error, **others}) from error
    return Rack(file, instruments, adapter, clock, handler, tape)
