"""Composes a rack from a bench file. Only this knows whether the bench is real."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from hil.bench.file import BenchFile
from hil.bench.handler import Handler, Person
from hil.bench.rack import Rack
from hil.bench.served import ServedHandler, port_of
from hil.chips.catalogue import Chip
from hil.settings import DEFAULT_PART, Settings
from hil.signals import uninterrupted
from instruments.adapter import Ft232hAdapter
from instruments.catalogue import connect
from instruments.clock import Clock, WallClock
from instruments.errors import BenchError
from instruments.mpsse_port import Source
from reports.errors import InputError
from reports.records import BenchInfo, InstrumentInfo


@contextmanager
def open_rack(file: BenchFile, settings: Settings, chips: Sequence[Chip]) -> Iterator[Rack]:
    """The rack, safe and prepared. However the block ends, it is left safe and closed."""
    with ExitStack() as stack:
        resources = {role: entry.resource for role, entry in file.entries.items()}
        clock: Clock = WallClock()
        handler: Handler = Person()
        source: Source = file.contents.adapter.resource
        if file.in_process:
            from hil.bench import simulated

            sim = stack.enter_context(simulated.start(file, settings, chips))
            resources, clock, source = sim.resources, sim.clock, sim.usb_device
            handler = simulated.SimHandler(sim)
        elif settings.inject or settings.noise or settings.part != DEFAULT_PART:
            raise InputError(f"--part, --noise and --inject need --bench sim, not {file.path}.")
        elif file.simulated:
            from hil.sim.ftdi import remote_device

            source = partial(remote_device, port_of(file.contents.adapter.resource))
            handler = ServedHandler(file.contents.handler)

        instruments = {}
        for role, driver in file.drivers.items():
            try:
                instruments[role] = connect(
                    driver,
                    resources[role],
                    clock=clock,
                    visa_library=file.contents.visa_library,
                    timeout=file.entries[role].timeout,
                    mains=file.contents.mains,
                )
            except BenchError as error:
                raise BenchError(f"{file.path}: {error}") from error
            stack.callback(instruments[role].close)
        adapter = Ft232hAdapter(source, clock)
        stack.callback(adapter.close)
        adapter.prepare()
        rack = Rack(file, instruments, adapter, clock, handler)
        try:
            rack.make_safe()
            rack.prepare()
            yield rack
        finally:
            with uninterrupted():
                rack.make_safe()


def describe(file: BenchFile, rack: Rack | None) -> BenchInfo:
    """The bench as the store records it; with no rack, as far as its file tells."""
    identities = (
        {role: driver.identity for role, driver in rack.instruments.items()} if rack else {}
    )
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
    identity = rack.adapter.identity if rack else ""
    instruments.append(InstrumentInfo("adapter", adapter.model, adapter.resource, identity))
    return BenchInfo(file.name, file.simulated, file.text, instruments)
