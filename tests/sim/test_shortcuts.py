"""What the circuit leaves out for speed changes no result."""

import pytest

from hil import load
from hil._siblings import PLANS
from hil.runner import Request, run_plans
from hil.session import Session
from hil.settings import Settings
from hil.sim import chips
from hil.sim.chips.base import Chip
from hil.sim.circuit.network import Network

FAMILIES = ("ovp", "fault_latching", "dimming_linearity")


def values(chip, out):
    request = Request(Session(Settings((chip,), out=out, part=5)), reports=False)
    run_plans(request, [str(PLANS / f"test_{family}.py") for family in FAMILIES])
    assert request.status == 0
    return load(out)[["test", "parameter", "value"]].to_numpy().tolist()


@pytest.mark.parametrize("chip", ["ktz8866", "ktd3122", "pe23108", "arc2c0608", "cp2113"])
def test_updating_and_solving_at_every_event_gives_the_same_bits(chip, tmp_path, monkeypatch):
    quick = values(chip, tmp_path / "quick")

    def afresh(network, charges, demand, celsius):
        return network.solve(dict(charges), (charges["VOUT"],) * 2, demand, celsius)

    monkeypatch.setattr(Chip, "heeds", lambda chip, signals: True)
    monkeypatch.setattr(chips.find(chip), "cleared_by_reading", range(256))
    monkeypatch.setattr(Network, "solve_now", afresh)
    assert values(chip, tmp_path / "thorough") == quick
