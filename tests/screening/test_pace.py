import pytest

from hil.chips import catalogue
from hil.session import Session


@pytest.mark.parametrize("chip", catalogue.folders())
def test_a_good_part_takes_at_most_three_seconds_of_bench_time(chip, quick, benchmark_script):
    (part,) = benchmark_script("bench_time")["timed"](chip)
    assert part.by_test.total() <= part.seconds <= 3.0


@pytest.mark.parametrize("chip", ["ktd3122", "pe23108"])
def test_the_socket_is_dead_before_the_verdict(chip, screen, monkeypatch):
    end_part, volts = Session.end_part, []

    def looking(session, sort):
        sim = session.rack.handler.sim
        volts.extend(sim.circuit.meter_volts(n, sim.clock.now()) for n in (10, 12, 13))
        return end_part(session, sort)

    monkeypatch.setattr(Session, "end_part", looking)
    assert screen("--parts", 2, "--part", "nominal", chip=chip)[0] == 0
    assert len(volts) == 6
    assert max(volts) < 0.3


@pytest.mark.parametrize(("chip", "relay"), [("cp2113", 17), ("pe23108", 18)])
def test_a_stuck_relay_cannot_pass_a_shutdown_current(chip, relay, screen, results):
    screen("--parts", 1, "--part", "nominal", "--inject", f"relay.{relay}=0", chip=chip)
    assert {name for _, name in results.sorted} == {"bench error"}
