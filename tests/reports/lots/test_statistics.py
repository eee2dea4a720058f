import statistics

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from reports.statistics import Capability, capability, part_average_limits

readings = st.lists(st.integers(-1000, 1000).map(float), min_size=2, max_size=60)


def test_ppk_matches_the_nist_example():
    found = capability([14, 16, 18], 8, 20)
    assert (found.n, found.mean, found.sd) == (3, 16, 2)
    assert found.ppk == pytest.approx(0.6667, abs=1e-4)
    assert found.cpk == pytest.approx(4 / (3 * 2 / 1.128))


def test_one_limit_is_enough():
    assert capability([14, 16, 18], 8, None).ppk == pytest.approx(8 / 6)
    assert capability([14, 16, 18], -np.inf, 13).ppk == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([], Capability(0)),
        ([1, np.nan, np.inf], Capability(1, 1.0)),
        ([0.1] * 7, Capability(7, 0.1, 0.0)),
    ],
)
def test_what_the_data_cannot_give_is_none(values, expected):
    assert capability(values, 0, 2) == expected


@given(readings, st.floats(0.001, 1000))
def test_capability_does_not_depend_on_the_unit(values, scale):
    assume(len(set(values)) > 1)
    plain = capability(values, -2000, 1500)
    scaled = capability(np.array(values) * scale, -2000 * scale, 1500 * scale)
    assert plain.sd == pytest.approx(statistics.stdev(values))
    assert (scaled.cpk, scaled.ppk) == pytest.approx((plain.cpk, plain.ppk))


@given(readings)
def test_only_cpk_depends_on_the_order(values):
    assume(len(set(values)) > 1)
    mixed, drifting = capability(values, -2000, 2000), capability(sorted(values), -2000, 2000)
    assert drifting.ppk == pytest.approx(mixed.ppk)
    assert drifting.cpk >= mixed.cpk * (1 - 1e-9)


def test_part_average_limits_are_six_robust_sigma_within_the_specification():
    values = range(21)
    assert part_average_limits(values, None, None) == pytest.approx((10 - 400 / 9, 10 + 400 / 9))
    assert part_average_limits(values, -5, 30) == (-5, 30)


@pytest.mark.parametrize("values", [range(19), [1] * 30 + [5]])
def test_no_part_average_limits_from_few_parts_or_equal_quartiles(values):
    assert part_average_limits(values, None, None) is None
