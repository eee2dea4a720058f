import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import quantities


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3.6 V", "V", 3.6),
        ("3,6 V", "V", 3.6),
        ("0,020 A", "A", 0.02),
        ("150us", "s", 150e-6),
        ("150 \u00b5s", "s", 150e-6),
        ("150\u00a0\u03bcs", "s", 150e-6),
        ("10 kohm", "Ω", 10e3),
        ("50 m\u2126", "Ω", 0.05),
        ("\u221240 °C", "°C", -40),
        ("1e-6 A", "A", 1e-6),
    ],
)
def test_spellings(text, unit, value):
    assert quantities.parse(text, unit) == value


@pytest.mark.parametrize(
    "text", ["4k7", "1,000 V", "3.6 A", "3.6", "3.6.1 V", "1 000 V", "V", "", "nan V", "1e999 V"]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match=f'"{text}"'):
        quantities.parse(text, "V")


@given(st.floats(1e-11, 1e9), st.sampled_from(["V", "A", "Hz", "s", "Ω", "%"]), st.booleans())
def test_what_is_shown_reads_back(size, unit, negative):
    value = -size if negative else size
    assert quantities.parse(quantities.show(value, unit), unit) == pytest.approx(value, rel=1e-4)


@given(st.integers(0, 999), st.integers(0, 99))
def test_a_decimal_comma_is_never_dropped(whole, hundredths):
    text = f"{whole},{hundredths:02}"
    assert quantities.parse(f"{text} V", "V") == float(text.replace(",", "."))
