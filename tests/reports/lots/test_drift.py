import numpy as np
import pytest

from reports.compare.drift import band

RESULTS, NIGHTS, STEP = 1000, 300, 0.1
KIND = np.arange(RESULTS) % 5
NOISE = np.choose(KIND, [0.015, 0.002, 0.004, 0.01, 0.04])
"""All noise; mostly systematic; on steps; on steps with a noisy correction; dithered steps."""
ON_STEPS = KIND >= 2
UNCERTAINTY = np.sqrt((2 * NOISE) ** 2 + ON_STEPS * STEP**2 / 3 + (KIND == 1) * 0.03**2)


@pytest.fixture(scope="module")
def nights():
    random = np.random.default_rng(1)
    values = random.normal(random.uniform(0, 10, (RESULTS, 1)), NOISE[:, None], (RESULTS, NIGHTS))
    values[ON_STEPS] = np.round(values[ON_STEPS] / STEP) * STEP
    values[KIND == 3] *= random.normal(1, 1e-5, values[KIND == 3].shape)
    return values


def moved(history, tonight, uncertainty=UNCERTAINTY):
    found = band(history, uncertainty)
    return np.abs(tonight - found.centre) > found.allowed


@pytest.mark.parametrize("depth", [1, 2, 3, 5, 20])
def test_an_unchanged_part_raises_under_one_alarm_in_100_nights(nights, depth):
    alarms = [moved(nights[:, n - depth : n], nights[:, n]).any() for n in range(depth, NIGHTS)]
    assert np.mean(alarms) < 0.01


@pytest.mark.parametrize("depth", [1, 2, 10, 20])
def test_half_a_per_cent_of_gain_is_flagged(nights, depth):
    assert moved(nights[:, :depth], nights[:, depth] + 0.5)[~ON_STEPS].all()


def test_nights_narrow_the_band_where_the_uncertainty_repeats(nights):
    tonight = nights[:, 20] + 0.095
    assert not moved(nights[:, :1], tonight)[KIND == 1].all()
    assert moved(nights[:, :20], tonight)[KIND == 1].mean() > 0.99


def test_nights_widen_the_band_where_the_uncertainty_is_understated(nights):
    noisy, understated = nights[KIND == 0], UNCERTAINTY[KIND == 0] / 10
    assert moved(noisy[:, :1], noisy[:, 20], understated).any()
    assert not moved(noisy[:, :20], noisy[:, 20], understated).any()


def test_a_night_that_moved_hides_no_later_move_and_raises_no_later_alarm(nights):
    history = nights[:, :10].copy()
    history[:, -1] += 0.5
    assert not moved(history, nights[:, 10]).any()
    assert moved(history, nights[:, 10] + 0.5)[~ON_STEPS].all()


def test_nothing_is_judged_without_an_uncertainty_or_a_scatter():
    found = band(np.array([[1.0, np.nan, np.nan], [1.0, 1.0, 1.0]]), np.zeros(2))
    assert np.isnan(found.allowed).all()
