"""A fault of one link in each of many insertions, at the pace that checks late and overlaps."""

import random
from collections import Counter
from itertools import cycle

import pytest

from hil.screening import flow as flows
from hil.screening.line import run_line
from hil.session import Session
from hil.settings import Settings
from hil.sim.bench import LinkFault
from instruments.transport import VisaTransport

FIRST = {"supply": "DP832", "smu": "2400", "scanner": "34972A", "scope": "DSOX1204G"}
SECOND = {"supply": "E36313A", "smu": "2450", "scanner": "DAQ6510", "scope": "DS1054Z"}
OTHERS = {"load": "DL3021", "generator": "33500B"}
FAULTS = [fault for fault in LinkFault if fault is not LinkFault.SILENT]
BEYOND_HELP = {
    ("supply", LinkFault.TRIP),
    ("supply", LinkFault.RESET),
    ("scanner", LinkFault.RESET),
}
"""These drop VIN under a live logic rail, or a relay under the SMU, before a program can act."""
PARTS = 24


def numbers(store, part):
    return {
        (test.name, place): result
        for test in store.tests(part.id)
        for place, result in enumerate(test.results)
    }


def misread(found, truth):
    for key, result in found.items():
        # The scope's correction, when it is renewed, adds a result to the OVP test.
        if (true := truth.get(key)) and true.parameter == result.parameter:
            allowed = true.uncertainty + result.uncertainty + 1e-3 * abs(true.value)
            if abs(result.value - true.value) > allowed:
                yield f"{result.parameter} is {result.value}, not {true.value}"


@pytest.mark.parametrize(
    ("chip", "models"),
    [("ktd3122", FIRST), ("ktz8866", SECOND), ("pe23108", FIRST), ("cp2113", FIRST)],
    ids=["ktd3122-first", "ktz8866-second", "pe23108-first", "cp2113-first"],
)
def test_a_good_part_is_never_rejected_harmed_or_misread(
    chip, models, quick, tmp_path, monkeypatch
):
    chance, read, benches, wrongs = random.Random(chip), VisaTransport._read, [], []

    def read_what_has_come(transport, count, patience, **options):
        """Whatever will be answered is answered first, so a short timeout suits a busy machine."""
        for sim in benches:
            sim.clock.sync()
        return read(transport, count, 0.0 if benches else 30.0, **options)

    def work(line):
        sim, store = line.session.rack.handler.sim, line.session.store
        benches.append(sim)
        for serial in ("warm", "warmer", "true"):
            before = Counter({role: sim.replies(role) for role in sim.resources})
            (outcome,) = line.screen(serial)
        traffic = Counter({role: sim.replies(role) for role in sim.resources}) - before
        truth, roles = numbers(store, outcome.part), cycle(traffic)
        for serial in range(PARTS):
            fault = chance.choice(FAULTS)
            role = "supply" if fault is LinkFault.TRIP else next(roles)
            nth = chance.randint(1, traffic[role])
            sim.arm(role, fault, nth)
            where = f"{fault.name} at the {role}'s reply {nth}"
            for outcome in line.screen(str(serial)):
                if outcome.part.verdict == "fail":
                    wrongs.append(f"{where}: rejected, {outcome.reason}")
                if sim.damage and (role, fault) not in BEYOND_HELP:
                    wrongs.append(f"{where}: {sim.damage}")
                assert sim.outputs_on() == []
            assert outcome.part.verdict != "error", f"{where}: no recovery, {outcome.reason}"
            wrongs.extend(f"{where}: {how}" for how in misread(numbers(store, outcome.part), truth))

    monkeypatch.setattr(VisaTransport, "_read", read_what_has_come)
    lines = [f'format = 1\nboards = ["{chip}"]\nadapter = {{ resource = "sim" }}']
    for role, model in (models | OTHERS).items():
        lines.append(f'{role} = {{ model = "{model}", resource = "sim", timeout = "30 ms" }}')
    bench = tmp_path / "bench.toml"
    bench.write_text("\n".join(lines), encoding="utf-8")
    settings = Settings((chip,), bench=str(bench), out=tmp_path, lot="L", part=None, kind="screen")
    session = Session(settings)

    run_line(session, flows.load(session.chips[0]), work)

    assert not wrongs, "\n".join(wrongs)
    assert len(benches[0].struck) >= PARTS - 1
