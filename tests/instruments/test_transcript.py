import errno
import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.adapter import BusTiming
from instruments.errors import AdapterError, LinkError, Nack
from instruments.transcript import Recorder, Replay, TranscriptError


class TickingClock:
    time = 1000.0

    def now(self):
        self.time += 0.001
        return self.time

    def sleep(self, seconds):
        self.time += seconds


class Scripted:
    """A transport or an adapter that gives, or raises, each answer in turn."""

    identity = "FTDI,FT232H,FT1234"

    def __init__(self, *answers):
        self.answers_left = list(answers)
        self.calls = []

    def __getattr__(self, name):
        def answer(*args, **kwargs):
            self.calls.append((name, args, kwargs))
            result = self.answers_left.pop(0) if self.answers_left else None
            if isinstance(result, BaseException):
                raise result
            return result

        return answer

    @contextmanager
    def holding_ack(self, address):
        self.calls.append("held")
        yield
        self.calls.append("released")


def no_bench():
    raise AssertionError("a replay opened an instrument")


def outcome(call, *args, **kwargs):
    try:
        return call(*args, **kwargs)
    except (LinkError, AdapterError, Nack) as error:
        return type(error), str(error)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def recorded(path):
    recorder = Recorder(path, TickingClock(), {"chip": "KTZ8866", "note": "25 °C"})
    supply = recorder.wrap("supply")(lambda: Scripted(None, "3.600"))
    supply.write("MEAS?")
    supply.read_line()
    recorder.adapter(Scripted(0x5F)).read(0x11, 0x08)
    recorder.close()
    return path


def play(replay):
    supply = replay.wrap("supply")(no_bench)
    supply.write("MEAS?")
    return supply.read_line(), replay.adapter().read(0x11, 0x08)


def test_every_adapter_call_and_fault_comes_back(path):
    def program(adapter):
        timing = BusTiming(low=1.3e-6)
        steps = [(True, np.float64(150e-6)), (False, 3e-4)]
        seen = [
            adapter.prepare(),
            adapter.identity,
            adapter.set_pin(np.int64(0), np.True_),
            adapter.get_pin(3),
            outcome(adapter.write, 0x11, 2, 3, repeatable=False),
            outcome(adapter.read, 0x11, 15, repeatable=False),
            adapter.read(0x11, 0),
            adapter.read_burst(0x11, 1, 2),
            adapter.answers(0x12),
            adapter.pulses(0, steps, sense=3, sample_after={1, 0}),
            adapter.set_frequency(4e5),
            adapter.timed_write(0x11, 1, 2, timing),
            adapter.timed_read(0x11, 1, timing),
            adapter.set_lines(scl=True, sda=False),
        ]
        with adapter.holding_ack(0x11):
            adapter.off()
        adapter.close()
        return [*seen, adapter.seconds]

    real = Scripted(
        *(None, None, True, Nack("no"), AdapterError("gone"), 0, b"\x00\xff", False),
        *([True, False], 4e5, True, None),
    )
    recorder = Recorder(path, TickingClock(), {})
    live = program(recorder.adapter(real))
    recorder.close()
    assert live[4:8] == [(Nack, "no"), (AdapterError, "gone"), 0, b"\x00\xff"]
    assert live[-1] > 0
    assert [call[2]["repeatable"] for call in real.calls[3:6]] == [False, False, True]
    assert real.calls[-4:] == ["held", ("off", (), {}), "released", ("close", (), {})]
    assert program(Replay(path).adapter()) == live


@given(st.text(), st.binary(), st.text())
def test_any_scpi_traffic_comes_back(line, block, cause):
    def program(link):
        link.write(line)
        return [link.read_line(2.0), link.read_bytes(len(block)), outcome(link.reopen)]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl")
        recorder = Recorder(path, TickingClock(), {"line": line})
        real = Scripted(None, line, block, LinkError(cause))
        live = program(recorder.wrap("scope")(lambda: real))
        recorder.close()
        replay = Replay(path)
    assert real.calls[1] == ("read_line", (2.0,), {})
    assert replay.header == {"line": line}
    assert program(replay.wrap("scope")(no_bench)) == live == [line, block, (LinkError, cause)]


def test_an_instrument_that_would_not_open_fails_again(path):
    recorder = Recorder(path, TickingClock(), {})
    live = outcome(recorder.wrap("smu"), Scripted(LinkError("refused")).connect)
    recorder.close()
    assert outcome(Replay(path).wrap("smu"), no_bench) == live == (LinkError, "refused")


def test_a_deadline_falls_on_the_same_poll(path):
    def program(link, clock):
        times = [clock.now()]
        while times[-1] < times[0] + 0.1:
            link.write("TER?")
            clock.sleep(0.01)
            times.append(clock.now())
        return times

    recorder = Recorder(path, TickingClock(), {})
    real = Scripted()
    real.write = lambda message: recorder.clock.now() and None  # Hardware reads the clock too.
    live = program(recorder.wrap("scope")(lambda: real), recorder.clock)
    recorder.close()
    replay = Replay(path)
    assert program(replay.wrap("scope")(no_bench), replay.clock) == live
    replay.clock.sleep(3600)
    assert replay.clock.now() == live[-1] + 3600


def test_each_line_is_readable_at_once(path):
    recorder = Recorder(path, TickingClock(), {})
    recorder.adapter(Scripted()).write(0x11, 0x08, 0x5F)
    line = json.loads(path.read_text(encoding="ascii").splitlines()[1])
    recorder.close()
    assert line["sent"] == {"address": "0x11", "register": "0x08", "value": "0x5F"}
    assert (line["to"], line["call"], line["took"]) == ("adapter", "write", 0.001)


def test_a_departure_names_its_line_through_teardown(recorded):
    replay = Replay(recorded)
    supply = replay.wrap("supply")(no_bench)
    for message in ("OUTP ON", "MEAS?"):
        with pytest.raises(TranscriptError, match=r"run.jsonl, line 3: .*MEAS\?.* .*OUTP ON"):
            supply.write(message)


def test_running_out_names_the_last_line(recorded):
    replay = Replay(recorded)
    play(replay)
    with pytest.raises(TranscriptError, match=r"ends at line 5, .* adapter off"):
        replay.adapter().off()


def test_an_interrupt_is_recorded_but_does_not_interrupt_the_replay(path):
    recorder = Recorder(path, TickingClock(), {})
    with pytest.raises(KeyboardInterrupt):
        recorder.adapter(Scripted(KeyboardInterrupt())).off()
    recorder.close()
    with pytest.raises(TranscriptError, match=r"line 2: .*KeyboardInterrupt"):
        Replay(path).adapter().off()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_transcript_survives_an_editor(recorded, encoding):
    text = recorded.read_text(encoding="ascii")
    recorded.write_bytes(text.replace("\n", "\r\n\r\n").encode(encoding))
    replay = Replay(recorded)
    assert replay.header["note"] == "25 °C"
    assert play(replay) == ("3.600", 0x5F)


def test_a_killed_run_replays_as_far_as_it_got(recorded):
    recorded.write_bytes(recorded.read_bytes()[:-20])
    with pytest.raises(TranscriptError, match="ends at line 4"):
        play(Replay(recorded))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "line 1: .*format 2"),
        ("backlight-hil transcript", "other", "line 1: .*not the header"),
        ('"MEAS?"}', '"MEAS?"', "line 3: .*not JSON"),
        ("3.600", "3.6 µV", "line 4: .*not UTF-8"),
        ('"got": "3.600"', '"got": 3.6', "line 4: .*no result of read_line"),
        ('"0x5F"', '"0x5FF"', "line 5: .*no result of read"),
        ('"got": "0x5F", ', "", "line 5: .*no result of read"),
        ('"to": "adapter", ', "", "line 5: .*to: Field required"),
    ],
)
def test_damage_is_named(recorded, old, new, message):
    recorded.write_text(recorded.read_text(encoding="ascii").replace(old, new), encoding="cp1252")
    with pytest.raises(TranscriptError, match=message):
        Replay(recorded)


@pytest.mark.parametrize("content", [None, b"", b"\xff\xfe\x00", b"[]\n", bytes(range(256))])
def test_other_files_are_refused(path, content):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(TranscriptError, match=r"run\.jsonl"):
        Replay(path)


def test_an_earlier_transcript_is_kept(recorded):
    with pytest.raises(TranscriptError, match="another name"):
        Recorder(recorded, TickingClock(), {})
    assert play(Replay(recorded)) == ("3.600", 0x5F)


def test_a_full_disk_does_not_stop_the_outputs_going_off(path, monkeypatch):
    disk = Scripted(None, None, OSError(errno.ENOSPC, "No space left on device"))
    disk.closed = False
    monkeypatch.setattr(Path, "open", lambda *args, **kwargs: disk)
    recorder, real = Recorder(path, TickingClock(), {}), Scripted()
    monkeypatch.undo()
    adapter = recorder.adapter(real)
    adapter.set_pin(0, False)
    adapter.off()
    assert [call[0] for call in real.calls] == ["set_pin", "off"]
    with pytest.raises(TranscriptError, match="incomplete: No space"):
        recorder.close()
