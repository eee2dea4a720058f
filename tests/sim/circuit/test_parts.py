import math
from collections import Counter

import pytest

from hil.sim.chips import find, names
from hil.sim.parts import make_part
from reports.errors import InputError

KTZ = find("KTZ8866")


@pytest.mark.parametrize("chip", names())
def test_good_parts_sit_inside_their_limits(chip):
    model = find(chip)
    for index in range(100):
        part = make_part(model, 1, index, {})
        for name, parameter in model.parameters.items():
            assert part.defects or parameter.low <= part.values[name] <= parameter.high, name


@pytest.mark.parametrize("chip", names())
def test_the_default_part_is_far_from_every_limit(chip):
    model = find(chip)
    part = make_part(model, 1, 0, {})
    assert not part.defects
    for name, parameter in model.parameters.items():
        for limit in filter(math.isfinite, (parameter.low, parameter.high)):
            assert abs(part.values[name] - limit) >= 0.55 * abs(parameter.typical - limit), name


def test_the_nominal_part_is_typical():
    part = make_part(KTZ, None, 7, {})
    assert part.values == {name: each.typical for name, each in KTZ.parameters.items()}


def test_a_seed_gives_the_same_parts_and_an_injection_changes_only_its_own():
    plain, injected = make_part(KTZ, 5, 3, {}), make_part(KTZ, 5, 3, {"ovp": 0.9, "leakage": 5e-6})
    assert plain == make_part(KTZ, 5, 3, {}) != make_part(KTZ, 5, 4, {})
    assert injected.values == plain.values | {
        "ovp": plain.values["ovp"] * 0.9,
        "shutdown_current": plain.values["shutdown_current"] + 5e-6,
    }


def test_set_is_exact():
    assert make_part(KTZ, 5, 3, {"set.fsw": 1.11e6, "fsw": 2}).values["fsw"] == 1.11e6


def test_a_lot_has_a_few_bad_parts_of_every_kind():
    kinds = Counter(
        name[:5] for index in range(3000) for name in make_part(KTZ, 2, index, {}).defects
    )
    assert 60 < kinds.total() < 120
    assert set(kinds) == {"gain", "gain.", "ovp", "leaka", "bow", "stuck", "no_la", "dead"}


def test_a_seeded_part_drifts_and_the_nominal_one_does_not(rig):
    for seed in (1, None):
        bench = rig(seed=seed).wake().light()
        before = bench.strings()[0]
        bench.drive_air(85)
        bench.wait(400)
        assert bench.strings()[0] / before == pytest.approx(1.0018 if seed else 1, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("gian", 1.03, "gain, gain.1"),
        ("gain.7", 1.03, "gain.6"),
        ("gain", -1, "factor"),
        ("ovp", math.nan, "factor"),
        ("stuck_bit", 11, "0 to 10"),
        ("stuck_bit", 1.5, "whole"),
        ("swapped_bit", 10, "0 to 9"),
        ("dead_string", 0, "1 to 6"),
        ("dead", 2, "0 or 1"),
        ("leakage", 5, "amperes"),
        ("set.fws", 1e6, "fsw"),
        ("set.fsw", 0, "above 0, in Hz"),
        ("set.fsw", math.inf, "above 0"),
    ],
)
def test_a_wrong_injection_says_what_is_right(name, value, cure):
    with pytest.raises(InputError, match=cure):
        make_part(KTZ, None, 0, {name: value})


def test_an_unknown_chip_lists_the_models():
    with pytest.raises(InputError, match="ktz8866"):
        find("base")
