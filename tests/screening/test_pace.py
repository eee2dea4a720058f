from dataclasses import replace

import pytest

from hil.bench.pace import BRISK
from hil.chips import catalogue
from hil.session import Session
from hil.sim.instruments.twin import Twin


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


def test_setting_the_scanner_up_ahead_saves_time(quick, benchmark_script):
    timed = benchmark_script("bench_time")["timed"]
    (ahead,), (plain,) = timed("ktd3122"), timed("ktd3122", replace(BRISK, foresees=False))
    assert ahead.by_instrument["scanner"] < plain.by_instrument["scanner"] - 0.03
    assert ahead.seconds < plain.seconds - 0.03


def test_a_supply_that_ignores_off_is_given_no_higher_level(screen, on_insertion, monkeypatch):
    """The KTD3122's shutdown row wants 5.3 V on a logic rail that 3.6 V of input cannot bear."""
    receive, benches, deaf = Twin.receive, [], [":OUTP CH3,OFF"]

    def insertion(sim, *_):
        benches.append(sim)

    def hearing(twin, message, answer):
        if benches and message in deaf:
            deaf.clear()
        else:
            receive(twin, message, answer)
        if not deaf and message == ":SOUR3:VOLT 5.3":
            still_on.append("supply logic" in twin.outputs_on())

    still_on = []
    on_insertion(insertion)
    monkeypatch.setattr(Twin, "receive", hearing)
    status, said = screen("--parts", 1, "--part", "nominal", chip="ktd3122")
    assert status == 0
    assert "LOGIC is still above 0.3 V" in said
    assert still_on == [False]
