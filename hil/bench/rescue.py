"""Makes a bench safe that no run has open."""

import time
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from typing import Any

from hil.bench.file import BenchFile
from hil.bench.safe import STEPS, Step
from hil.bench.served import adapter_source
from instruments.adapter import Ft232hAdapter
from instruments.catalogue import connect
from instruments.clock import WallClock
from instruments.errors import BenchError
from instruments.supply import SupplyDriver

TURN = 1.0
"""How long the rest wait for an instrument that is slow to switch off, in seconds."""
_HANDOVER = 0.2
"""For an instrument to notice that its last client has died."""


def switch_off(
    file: BenchFile, *, identities: Mapping[str, str] | None = None, without: Collection[str] = ()
) -> dict[str, BaseException]:
    """Open each instrument afresh and switch it off. Returns the failures, by role.

    Each has a thread, so that a silent one holds the rest up for one turn only. One whose identity
    is given is sent its commands without first being asked anything.
    """
    roles = [role for role in ("adapter", *file.entries) if role not in without]
    fall_time = getattr(file.drivers["supply"], "fall_time", SupplyDriver.fall_time)
    outcomes: list[tuple[str, Future[None]]] = []
    with ExitStack() as opened, ExitStack() as threads:

        def open_(role: str) -> Any:
            device = _device(file, role, (identities or {}).get(role, ""))
            opened.callback(device.close)
            return device

        lanes = {role: threads.enter_context(ThreadPoolExecutor(1)) for role in roles}
        devices = {role: lanes[role].submit(open_, role) for role in roles}
        for step in (step for step in STEPS if step.role in lanes):
            outcome = lanes[step.role].submit(_take, step, devices[step.role])
            outcomes.append((step.role, outcome))
            wait([outcome], TURN)
            time.sleep(fall_time if step.falls else 0)
    return {role: error for role, outcome in outcomes if (error := outcome.exception())}


def _take(step: Step, device: "Future[Any]") -> None:
    if step.role == "adapter":
        # It opens only now, because opening it drops its pins.
        with suppress(BenchError):
            return step.act(device.result())
        time.sleep(_HANDOVER)
    return step.act(device.result())


def _device(file: BenchFile, role: str, identity: str) -> Any:
    if role == "adapter":
        return Ft232hAdapter(adapter_source(file), WallClock())
    entry = file.entries[role]

    def attempt() -> Any:
        return connect(
            file.drivers[role],
            entry.resource,
            clock=WallClock(),
            visa_library=file.contents.visa_library,
            timeout=max(entry.timeout / 3, min(entry.timeout, TURN)),
            identity=identity,
        )

    if identity:
        with suppress(BenchError):
            return attempt()
        time.sleep(_HANDOVER)
    return attempt()
