import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.errors import InputError
from reports.gauge import analyse, read_study


def study(values):
    return [(str(p), "ABCDE"[a], float(v)) for (p, a, _), v in np.ndenumerate(values)]


def test_the_aiag_example(shared, hil):
    path = shared / "reference/data/aiag_grr.csv"
    gauge = analyse(read_study(path), "AIAG")
    assert [(source.df, round(source.sum_of_squares, 4)) for source in gauge.anova] == [
        (9, 88.3619),
        (2, 3.1673),
        (18, 0.3590),
        (60, 2.7589),
    ]
    assert "(p = 0.974) is pooled" in hil("grr", path).stdout
    assert json.loads(hil("grr", path, "--json").stdout) == pytest.approx(
        {"ev": 0.199933, "av": 0.226838, "grr": 0.30237, "pv": 1.042327}
        | {"percent_grr": 27.8607, "ndc": 4},
        rel=1e-5,
    )


def test_a_real_interaction_is_not_pooled_and_counts_in_av():
    # Mean squares: parts 200, appraisers 0, interaction 8, equipment 0.02.
    gauge = analyse(study([[[0.9, 1.1], [-1.1, -0.9]], [[8.9, 9.1], [10.9, 11.1]]]), "")
    assert not gauge.pooled
    assert (gauge.ev**2, gauge.av**2, gauge.pv**2) == pytest.approx((0.02, 3.99, 48))


@given(st.integers(0, 1000), st.floats(1e-9, 1e6), st.floats(-100, 100))
def test_the_sums_of_squares_add_up_whatever_the_unit_and_the_order(seed, scale, offset):
    random = np.random.default_rng(seed)
    values = random.normal(size=(4, 3, 2)) + random.normal(size=(4, 1, 1))
    plain = analyse(study(values), "")
    assert sum(s.sum_of_squares for s in plain.anova) == pytest.approx(values.var() * values.size)
    moved = analyse(study((values + offset) * scale)[::-1], "")
    assert (moved.grr / scale, moved.pv / scale) == pytest.approx((plain.grr, plain.pv), abs=1e-6)


def test_readings_that_never_vary_give_no_ratio():
    figures = analyse(study(np.full((3, 2, 2), 0.1)), "").figures()
    assert (figures["grr"], figures["percent_grr"], figures["ndc"]) == (0, None, None)


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ([], "too small.* has 0, 0 and 0"),
        (study(np.ones((5, 1, 3))), "too small.* has 5, 1 and 3"),
        (study(np.ones((5, 2, 1))), "too small.* has 5, 2 and 1"),
        (study(np.ones((3, 2, 2)))[:-1], "unbalanced. Appraiser B has 1 reading.* of part 2"),
        (study(np.ones((3, 2, 2)))[:-2], "unbalanced. Appraiser B has 0 reading"),
    ],
)
def test_a_study_that_cannot_be_analysed_says_why(readings, message):
    with pytest.raises(InputError, match=f"file.csv: the study is {message}"):
        analyse(readings, "file.csv")


def test_a_study_in_a_results_folder(tmp_path, add_run, part, hil):
    parts = [
        part(str(serial), serial / 10 + noise, appraiser=who)
        for who, noise, serial in itertools.product("AB", (-0.01, 0.01), range(3))
    ]
    add_run(tmp_path, [part("other"), part("0", None, appraiser="A"), *parts])
    found = json.loads(hil("grr", tmp_path, "--json", "--parameter", "current_accuracy").stdout)
    assert found["parameter"] == "current_accuracy"
    assert found["ev"] == pytest.approx(math.sqrt(12e-4 / 8))
    with pytest.raises(InputError, match=r"has no ovp\. It has: current_accuracy"):
        hil("grr", tmp_path, "--parameter", "ovp")
    with pytest.raises(InputError, match="holds no gauge study"):
        hil("grr", add_run(tmp_path / "lot", [part("1")]))
