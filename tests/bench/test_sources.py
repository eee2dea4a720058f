"""A source that does not give its level is noticed, even by a test that would have passed."""

import pytest

from hil.bench import file as bench_files
from hil.case import Case
from hil.session import Session
from hil.settings import Settings
from instruments.errors import BenchError
from reports.records import PartInfo


@pytest.fixture
def session(tmp_path, request):
    inject = getattr(request, "param", {})
    settings = Settings(chips=("ktz8866",), out=tmp_path, inject=inject)
    session = Session(settings, bench_files.load("sim"))
    session.open({})
    (chip,) = session.chips
    session.begin_part(chip, PartInfo(chip.name, "1"))
    session.begin_test(Case(chip, "test", "other"))
    yield session
    session.close()


def record_of(session, plan):
    error = None
    try:
        bench = session.bring_up()
        plan(session.enable(), bench)
        session.check.note("reading", bench.volts("VOUT"), "V")
    except BenchError as raised:
        error = raised
    session.conclude(error)
    assert session.rack.handler.sim.outputs_on() == []
    return session.end_test()


def overload(dut, bench):
    bench.rack.supply.protect("main", overvoltage=6.0, current=0.1)
    dut.light(0.02)


def overload_then_cycle_power(dut, bench):
    overload(dut, bench)
    dut.cycle_power()


@pytest.mark.parametrize("plan", [overload, overload_then_cycle_power])
def test_a_supply_in_current_limit_voids_the_test(session, plan):
    record = record_of(session, plan)
    assert record.status == "broken"
    assert "main rail is in its current limit" in record.message
    assert all((result.value, result.verdict) == (None, "error") for result in record.results)


def test_an_smu_in_compliance_is_noticed_though_the_plan_never_reads_it(session):
    def plan(dut, bench):
        with bench.smu_at("ENP") as smu:
            smu.force_voltage(1.8, limit=1e-7)

    record = record_of(session, plan)
    assert record.status == "broken"
    assert "smu (2400) is at its limit" in record.message


@pytest.mark.parametrize("session", [{"relay.17": 0}], indirect=True)
def test_a_stuck_power_relay_does_not_pass_for_a_frugal_chip(session):
    def plan(dut, bench):
        with bench.power.from_smu("main") as smu:
            smu.current()

    assert "Check relay smu_main" in record_of(session, plan).message
    assert session.rack.handler.sim.damage is None


def test_each_rail_has_its_ovp_and_its_limit_before_it_has_power(session, monkeypatch):
    supply, sent = session.rack.supply, []
    write = supply.link.write
    monkeypatch.setattr(supply.link, "write", lambda text: (sent.append(text), write(text)))

    session.bring_up()

    for channel, amps in ((1, 3), (3, 0.1)):
        before = sent[: sent.index(f":OUTP CH{channel},ON")]
        assert f":SOUR{channel}:CURR {amps}" in before
        assert f":SOUR{channel}:VOLT:PROT:STAT ON" in before
        (ovp,) = (m.split()[1] for m in before if m.startswith(f":SOUR{channel}:VOLT:PROT "))
        assert float(ovp) <= session.chips[0].datasheet.ratings["VIN"].max
