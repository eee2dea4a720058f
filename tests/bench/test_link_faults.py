"""Seeded faults of every link, struck while the real plans run on a good part."""

import random
from collections import Counter
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import pytest

from hil.runner import Request, run_plans
from hil.session import Session
from hil.settings import Settings
from hil.sim.bench import LinkFault
from hil.sim.ftdi import Fault
from instruments.errors import BenchError
from instruments.transport import VisaTransport
from reports.records import PartInfo

FIRST = {
    "supply": "DP832",
    "smu": "2400",
    "scanner": "34972A",
    "load": "DL3021",
    "scope": "DSOX1204G",
    "generator": "33500B",
}
SECOND = {
    "supply": "E36313A",
    "smu": "2450",
    "scanner": "DAQ6510",
    "load": "SDL1020X",
    "scope": "DS1054Z",
    "generator": "DG1000Z",
}
HEALING = (
    *(LinkFault.LATE, LinkFault.SPLIT, LinkFault.GARBLED, LinkFault.TRUNCATED),
    *(LinkFault.MISSING, LinkFault.DROPPED),
)
PAIRS = [HEALING[:2], HEALING[2:4], HEALING[4:]]
"""An exchange is tried three times, so a test must pass through any two of those."""
VOLLEYS = [
    HEALING,
    *PAIRS,
    (LinkFault.RESET,),
    (LinkFault.TRIP,),
    HEALING,
    (Fault.UNPLUGGED,),
    (Fault.MISSING_REPLY,),
]
"""The faults that strike one run of a case together."""
ON_THE_BUS = [
    HEALING,
    (Fault.NACK_ADDRESS, Fault.SDA_STUCK),
    (Fault.NACK_DATA,),
    (Fault.SDA_STUCK_FOR_GOOD,),
]
CUTS_POWER = (LinkFault.TRIP, LinkFault.RESET)
"""These drop VIN under a live logic rail, faster than any program could follow."""
VOLLEYS_PER_CASE = 7
BUSIEST = 250
"""A case with more replies and USB transfers than this takes too long to be run so often."""


class Campaign:
    def __init__(self, seed, faults):
        self.random = random.Random(seed)
        self.wanted = faults
        self.struck = Counter()
        self.wrongs = []
        self.sim = None

    def __call__(self, session, cases, run):
        self.session, self.run = session, run
        session.open({})
        self.sim = session.rack.handler.sim
        on_bus = session.chips[0].board.i2c_address is not None
        self.volleys = VOLLEYS + ON_THE_BUS * on_bus
        self.next_volley = cycle(self.volleys)
        self.truths = {}
        self.contact = next(case for case in cases if case.family == "contact")
        self.truths[self.contact], _ = self.trial(self.contact)
        for case in self.random.sample(list(cases), len(cases)):
            if self.struck.total() < self.wanted:
                self.attack(case)

    def attack(self, case):
        first, traffic = self.trial(case)
        if sum(traffic.values()) > BUSIEST:
            return
        self.truths[case], traffic = self.trial(case)
        assert first.status == self.truths[case].status == "passed", first.message
        for _ in range(VOLLEYS_PER_CASE):
            volley = next(self.next_volley)
            free = [(role, n + 1) for role in self.sim.resources for n in range(traffic[role])]
            armed = [self.arm(kind, free, traffic["adapter"]) for kind in volley]
            # A run may have less traffic than the last, and a NACK waits for the next transfer.
            for victim in (case, case, self.contact):
                status = self.judge(victim, volley)
                if all(struck() for struck in armed):
                    break
            assert all(struck() for struck in armed), f"{volley} did not all strike {case.name}"
            self.struck.update(volley)
            if volley == (LinkFault.TRIP,) and status == "passed":
                self.judge(self.contact, ())

    def judge(self, case, volley):
        record, _ = self.trial(case)
        found = list(wrongs(record, self.truths[case]))
        if self.sim.damage and set(volley).isdisjoint(CUTS_POWER):
            found.append(self.sim.damage)
        if volley in PAIRS and record.status != "passed":
            found.append(f"no recovery: {record.message}")
        self.wrongs += [f"{[kind.name for kind in volley]}, {case.name}: {w}" for w in found]
        return record.status

    def arm(self, kind, free, transfers):
        """At one of the `free` replies, or a USB transfer. Returns a test of whether it struck."""
        sim, adapter, bus = self.sim, self.sim.adapter, self.sim.adapter._bus
        if isinstance(kind, Fault):
            due = self.random.randint(1, transfers)
            adapter.arm(kind, due)
            due += adapter.operations
            return lambda: adapter.operations >= due and not (bus.refuse_address or bus.refuse_data)
        choices = [at for at in free if kind is not LinkFault.TRIP or at[0] == "supply"]
        role, nth = self.random.choice(choices)
        free.remove((role, nth))
        before = len(sim.struck)
        sim.arm(role, kind, nth)
        return lambda: (role, kind) in sim.struck[before:]

    def trial(self, case):
        """The case as the store has it, and how much each instrument said."""
        session, sim = self.session, self.sim
        part = session.begin_part(case.chip, PartInfo(case.chip.name, "1"))
        before = self.traffic()
        try:
            self.run(case)
            session.bench.bring_down()
        except BenchError as error:
            for _ in range(2):
                sim.adapter.plug_in()
                lost = session.recover(error)
            assert lost is None
        sim.adapter.free_sda()
        assert sim.outputs_on() == []
        with suppress(BenchError):
            session.end_part()
        (record,) = session.store.tests(part)
        return record, self.traffic() - before

    def traffic(self):
        replies = {role: self.sim.replies(role) for role in self.sim.resources}
        return Counter(replies | {"adapter": self.sim.adapter.operations})


def wrongs(record, truth):
    if record.status == "failed":
        yield f"a good part failed: {record.message}"
    if record.status == "passed" and len(record.results) != len(truth.results):
        yield "it passed with results missing"
    for found, true in zip(record.results, truth.results, strict=False):
        # The noise differs from run to run, so two true readings can be this far apart.
        allowed = 2 * true.uncertainty + 1e-3 * abs(true.value)
        if found.value is not None and abs(found.value - true.value) > allowed:
            yield f"{found.parameter} is {found.value}, not {true.value} ± {true.uncertainty}"


@pytest.mark.parametrize(
    ("chip", "models", "faults"),
    [
        ("ktz8866", FIRST, 170),
        ("ktz8866", SECOND, 130),
        ("pe23108", FIRST, 100),
        ("cp2113", SECOND, 100),
    ],
    ids=["ktz8866-first", "ktz8866-second", "pe23108-first", "cp2113-second"],
)
def test_no_fault_gives_a_wrong_value_or_fails_a_good_part(
    chip, models, faults, tmp_path, monkeypatch
):
    campaign = Campaign(f"{chip} {models}", faults)
    read = VisaTransport._read

    def read_what_has_come(transport, count, patience, **options):
        """Whatever will be answered is answered first, so a short timeout suits a busy machine."""
        if campaign.sim is None:
            return read(transport, count, 30.0, **options)
        campaign.sim.clock.sync()
        return read(transport, count, 0.0, **options)

    monkeypatch.setattr(VisaTransport, "_read", read_what_has_come)
    bench = Path(tmp_path, "bench.toml")
    lines = [f'format = 1\nboards = ["{chip}"]\nadapter = {{ resource = "sim" }}']
    for role, model in models.items():
        lines.append(f'{role} = {{ model = "{model}", resource = "sim", timeout = "30 ms" }}')
    bench.write_text("\n".join(lines), encoding="utf-8")
    settings = Settings(bench=str(bench), out=tmp_path / "results", part=None)
    request = Request(Session(settings), campaign, reports=False)

    run_plans(request, ["-m", "not dimming_linearity"])

    assert (request.error, request.session.trouble) == (None, "")
    assert not campaign.wrongs, "\n".join(campaign.wrongs)
    assert campaign.struck.total() >= faults
    assert set(campaign.struck) == {kind for volley in campaign.volleys for kind in volley}
