import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import Check, Reading
from hil.check import judge
from hil.chips import catalogue, formulas
from hil.methods import linearity
from hil.methods.threshold import bisect
from hil.methods.waveform import Waveform
from instruments.errors import Overload
from instruments.roles import Trace


@pytest.mark.parametrize(
    ("value", "low", "high", "verdict"),
    [
        (1.0, 0, 2, "pass"),
        (1.95, 0, 2, "marginal"),
        (2.01, 0, 2, "fail"),
        (-0.01, 0, None, "fail"),
        (math.nan, 0, 2, "error"),
        (math.inf, 0, None, "error"),
        (1.0, None, None, "info"),
    ],
)
def test_verdicts(value, low, high, verdict):
    assert judge(value, 0.1, low, high) == verdict


@pytest.mark.parametrize(
    ("vin", "temp", "verdict"), [(3.6, 25, "fail"), (3.6, 85, "info"), (2.7, 25, "info")]
)
def test_a_limit_is_judged_only_under_its_conditions(vin, temp, verdict):
    check = Check(vin, temp)
    check(catalogue.find("ktz8866").datasheet.rows["current_accuracy_20mA"], 5.0)
    assert [result.verdict for result in check.results] == [verdict]


def test_a_meters_gain_cancels_in_matching_but_not_in_accuracy():
    gain = Reading(1.0, 0.01)
    currents = {1: 0.0202 * gain, 2: 0.0198 * gain}
    assert formulas.deviation_of_each(currents)[1].uncertainty == pytest.approx(0, abs=1e-9)
    assert formulas.error_of_mean(currents, 0.02)[None].uncertainty == pytest.approx(1.0)


def test_each_definition_gives_its_own_figure():
    currents = {1: Reading(9.0), 2: Reading(12.0), 3: Reading(9.0)}
    assert formulas.spread_over_mean(currents)[None].value == pytest.approx(30)
    assert formulas.highest_over_mean(currents)[None].value == pytest.approx(20)
    assert formulas.deviation_of_each(currents)[1].value == pytest.approx(-10)
    assert formulas.difference_over_sum(currents)[None].value == pytest.approx(100 / 7)
    assert formulas.error_over_mean(currents, 8.0)[None].value == pytest.approx(20)
    assert formulas.error_of_mean(currents, 8.0)[None].value == pytest.approx(25)


@given(st.floats(0.01, 0.99), st.booleans())
def test_bisection_brackets_the_threshold(threshold, rising):
    ends = (0.0, 1.0) if rising else (1.0, 0.0)
    found = bisect(lambda level: (level > threshold) == rising, *ends, 0.001)
    assert found.found
    assert abs(found.level.value - threshold) <= found.level.uncertainty < 0.001


@pytest.mark.parametrize(("trips", "end"), [(True, 0.0), (False, 1.0)])
def test_bisection_says_when_the_threshold_is_out_of_reach(trips, end):
    found = bisect(lambda _: trips, 0.0, 1.0, 0.01)
    assert (found.found, found.level.value) == (False, end)


@given(st.floats(0.5, 2), st.floats(-0.1, 0.1), st.floats(-0.05, 0.05))
def test_inl_sees_the_bow_and_not_the_offset(gain, offset, bow):
    def ideal(code):
        return code / 512

    def current(x):
        return Reading(offset + gain * x + 4 * bow * x * (1 - x))

    sweep = {code: current(ideal(code)) for code in (0, 100, 256, 400, 512)}
    worst = linearity.worst(linearity.inl(sweep, ideal, 1.0))
    assert worst.value == pytest.approx(100 * bow, abs=1e-9)


@given(st.integers(0, 10))
def test_a_stuck_bit_has_no_weight(bit):
    sweep = {code: Reading(code & ~(1 << bit)) for code in linearity.carry_codes(1, 2047)}
    errors = {k: error.value for k, error in linearity.bit_weights(sweep, float, 1.0).items()}
    assert errors == {k: -100 if k == bit else 0 for k in range(11)}


def square(frequency, duty, clipped=False):
    times = np.linspace(0, 20e-6, 10_000)
    volts = 10.0 * ((times * frequency) % 1 < duty)
    return Waveform("SW", Trace(times, volts, 0.1, 0.5, 50e-6, clipped))


@given(st.floats(0.5e6, 3e6), st.floats(0.05, 0.95))
def test_frequency_and_duty_lie_within_their_uncertainty(frequency, duty):
    wave = square(frequency, duty)
    measured = wave.frequency(5.0, 1.0)
    assert abs(measured.value - frequency) < 1.3 * measured.uncertainty
    assert wave.duty(5.0, 1.0).value == pytest.approx(duty, abs=0.01)


def test_a_clipped_trace_has_no_peak():
    with pytest.raises(Overload, match="SW went off"):
        square(1e6, 0.5, clipped=True).peak()
