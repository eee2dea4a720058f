import os
import signal
import sys
import time
from dataclasses import replace

import pytest

from hil.bench import file as bench_files
from hil.bench import lock
from hil.sim.bench import LinkFault

posix = pytest.mark.skipif(sys.platform == "win32", reason="kills a process group")


def switched_off(lab, since):
    return [(what, when - since) for what, on, when in lab.switched if not on and when > since]


@posix
def test_a_killed_run_is_switched_off_within_five_seconds_past_a_silent_instrument(lab):
    process = lab.lit(lab.run())
    lab.sim.arm("load", LinkFault.SILENT)

    killed = time.monotonic()
    os.killpg(process.pid, signal.SIGKILL)
    _, output = lab.ended(process)

    assert set(lab.live()) <= {"load"}
    assert lab.sim.damage is None
    off = {what: after for what, after in switched_off(lab, killed) if what != "load"}
    assert list(off)[:5] == ["generator", "pins", "logic", "smu", "main"]
    assert off["main"] < 5
    assert "may not be safe; check its outputs by hand. load at" in output


@posix
def test_runs_take_turns_and_a_guardian_leaves_the_next_run_alone(lab):
    first = lab.lit(lab.run())
    (lab.folder / "copy.toml").write_text(lab.text.replace("TCPIP0", "tcpip"), encoding="utf-8")
    refused = [
        lab.start("run", "--bench", "copy.toml"),
        lab.start("off", "--bench", "copy.toml", "--wait", 0.2),
    ]
    second = lab.run("--wait", 100, "--out", "second")
    assert "Waiting up to 100 s" in second.stdout.readline()
    for process in refused:
        status, output = lab.ended(process)
        assert status == 3
        assert f"process {first.pid}" in output
    assert len(lab.sim.outputs_on()) == 6
    assert not (lab.folder / "results" / "summary.json").exists()

    first.kill()
    lab.lit(second)
    lit = time.monotonic()
    assert "Its guardian has switched the bench off" in lab.ended(first)[1]
    assert switched_off(lab, lit) == []

    (lab.folder / "go").touch()
    status, output = lab.ended(second)
    assert (status, lab.live()) == (0, [])
    assert "guardian" not in output


def test_off_makes_a_bench_safe_whatever_left_it_on(lab):
    commands = {"supply": ":OUTP CH1,ON", "generator": ":OUTP1 ON", "scanner": "ROUT:CLOS (@201)"}
    for role, command in commands.items():
        lab.send(role, command)
    lab.until(lambda: len(lab.live()) == 3)

    status, output = lab.ended(lab.start("off", "--bench", lab.bench))

    assert (status, lab.live()) == (0, []), output


def test_benches_that_share_one_instrument_exclude_each_other(lab):
    file = bench_files.load(str(lab.bench))
    adapter = file.contents.adapter.model_copy(update={"resource": f"ftdi://::{lab.folder}/1"})
    contents = file.contents.model_copy(update={"adapter": adapter})
    apart = replace(file, contents=contents, entries={})
    sharing = replace(apart, entries={"scope": file.entries["scope"]})

    with lock.held(file):
        with pytest.raises(lock.BenchBusy, match="the scope is in use by"), lock.held(sharing):
            pass
        with lock.held(apart):
            pass
    with lock.held(sharing):
        pass


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("TCPIP0::127.0.0.1::5025::SOCKET", "TCPIP::localhost::5025::SOCKET", True),
        ("TCPIP0::127.0.0.1::5025::SOCKET", "TCPIP0::127.0.0.1::5026::SOCKET", False),
        ("TCPIP0::127.0.0.1::gpib0,24::INSTR", "TCPIP0::127.0.0.1::gpib0,9::INSTR", False),
        ("GPIB0::24::INSTR", "GPIB::24", True),
        ("USB0::0x1AB1::0x0E11::DP8C1::INSTR", "USB::6833::3601::DP8C1::0::INSTR", True),
        ("ASRL3::INSTR", "ASRL4::INSTR", False),
    ],
)
def test_a_resource_has_one_address_however_it_is_spelt(one, other, same):
    assert (lock.address(one) == lock.address(other)) is same
