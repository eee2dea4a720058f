import math
from pathlib import Path

import numpy as np
import pytest

from hil.bench import file as bench_files
from hil.distributed import messages
from hil.distributed.shares import share_out
from hil.settings import Settings
from reports.errors import InputError
from reports.records import Curve, Result, TestRecord

SIM = Path(bench_files.__file__).with_name("sim.toml").read_text(encoding="utf-8")


def text_of(*boards, more=""):
    return SIM.replace('name = "sim"', more).replace("boards = []", f"boards = {list(boards)}")


def benches():
    boards = {"a.toml": ("ktz8866", "cp2113"), "b.toml": ("ktz8866",), "c.toml": ("ktd3122",)}
    return [bench_files.parse(text_of(*own), path) for path, own in boards.items()]


def shared(**settings):
    shares = share_out(Settings(**settings), benches())
    return {share.session.file.name: share.serials for share in shares}


def test_with_no_chip_named_every_board_is_covered():
    assert shared() == {
        "a": {"KTZ8866": "1", "CP2113": "1"},
        "b": {"KTZ8866": "2"},
        "c": {"KTD3122": "1"},
    }


def test_named_chips_are_spread_over_the_benches_that_have_them():
    assert shared(chips=("KTZ8866", "cp2113", "ktz8866"), serial="007") == {
        "a": {"CP2113": "007"},
        "b": {"KTZ8866": "007"},
    }


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"chips": ("pe23108",)}, "No bench has a PE23108 board: a.toml has ktz8866, cp2113; b"),
        ({"serial": "X"}, "--serial names one part"),
    ],
)
def test_what_cannot_be_shared_out(settings, cause):
    with pytest.raises(InputError, match=cause):
        shared(**settings)


def test_two_benches_need_two_names():
    with pytest.raises(InputError, match="both called `a`"):
        share_out(Settings(), [benches()[0], benches()[0]])


@pytest.mark.parametrize(
    ("gateway", "cause"), [("bench2:8888", "must be like"), ("popen", "on another machine")]
)
def test_a_bench_with_a_gateway_is_not_opened_here(tmp_path, gateway, cause):
    path = tmp_path / "far.toml"
    path.write_text(text_of("cp2113", more=f'gateway = "{gateway}"'), encoding="utf-8")
    with pytest.raises(InputError, match=f"line 3: `gateway`: .*{cause}"):
        bench_files.load(str(path))


def test_a_record_arrives_as_it_was_sent():
    results = [
        Result("ovp", np.float64(0.1) + 0.2, "V", "pass", high=math.inf, channel=np.int64(2)),
        Result("ovp", None, "Ω", "error"),
    ]
    curve = Curve("c", "shmoo", "x", "V", "y", "A", [1.0], [2.0], passed=[np.True_])
    sent = messages.Tested("X", TestRecord("t", "f", "passed", 3.6, None, results, [curve]))
    arrived = messages.decode(messages.encode(sent)).record
    assert list(arrived.results) == results
    assert list(arrived.curves[0].passed) == [True]
