import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports import display
from reports.records import Result
from reports.sketch import thinned


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.02, "A", "20 mA"),
        (1e6, "Hz", "1 MHz"),
        (0.99999, "V", "1 V"),
        (-1.5e-6, "A", "-1.5 µA"),
        (0.005, "%", "0.005 %"),
        (-0.0, "V", "0 V"),
        (65535, "", "65535"),
        (float("inf"), "V", "inf V"),
    ],
)
def test_quantity(value, unit, text):
    assert display.quantity(value, unit) == text


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (
            Result("matching", 0.9123, "%", "fail", None, 0.7, 0.03, channel=3, setting="20 mA"),
            "FAIL  KTZ8866 matching  0.91 % ± 0.03, limit 0.7 %  (20 mA, 3.6 V, 25 °C; string 3)",
        ),
        (Result("latches", 0, "", "fail", 1, 1), "FAIL  KTZ8866 latches  no, expected yes  ("),
        (Result("ovp", None, "V", "error", 30, 33), "no reading, limits 30 V to 33 V"),
        (Result("ovp", 33.004, "V", "fail", 30, 33, 0.5), "33.004 V ± 0.500"),
        (Result("ovp", 29.9999, "V", "fail", 30), "29.9999 V, lower limit 30 V"),
    ],
)
def test_describe(result, text):
    assert text in display.describe("ktz8866", result, 3.6, 25)


@given(st.floats(), st.floats(), st.none() | st.floats(), st.sampled_from(["", "V", "%"]))
def test_any_number_can_be_described(value, uncertainty, high, unit):
    result = Result("p", value, unit, "fail", None, high, uncertainty)
    assert display.describe("c", result, None, None).startswith("FAIL  C p  ")


@given(st.text("'=+-@\t a1"))
def test_text_is_guarded_and_restored(text):
    assert not display.inert(text).startswith(("=", "+", "-", "@", "\t"))
    assert display.as_typed(display.inert(text)) == text


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=300), st.integers(4, 50))
def test_thinning_keeps_the_ends_and_the_extremes(y, most):
    kept = thinned(y, most)
    assert len(kept) <= most
    assert (kept[0], kept[-1]) == (0, len(y) - 1)
    assert (np.take(y, kept).min(), np.take(y, kept).max()) == (min(y), max(y))
