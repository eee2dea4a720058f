import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments import replies
from instruments.scope import preamble

values = st.floats(-1e6, 1e6).filter(lambda value: value == 0 or abs(value) > 1e-20)
forms = st.sampled_from([(replies.KEYSIGHT, "+.8E"), (replies.KEITHLEY, ".6E")])


@given(st.lists(values, min_size=1, max_size=8), forms)
def test_a_list_reads_whole_or_not_at_all(numbers, form):
    number, spelling = form
    reply = ",".join(format(value, spelling) for value in numbers)
    parse = number.times(len(numbers))
    assert parse(reply) == pytest.approx(numbers, rel=1e-6)
    for end in range(len(reply)):
        with pytest.raises(ValueError, match=r"number|values"):
            parse(reply[:end])


@given(values, st.integers(1, 14))
def test_the_tail_of_a_reading_is_no_reading(value, start):
    with pytest.raises(ValueError, match="number"):
        replies.KEYSIGHT(f"{value:+.8E}"[start:])


@given(values, st.integers(0, 14), st.characters(exclude_characters="0123456789+-.E"))
def test_a_garbled_character_is_noticed(value, place, junk):
    reply = f"{value:+.8E}"
    with pytest.raises(ValueError, match="number"):
        replies.KEYSIGHT(reply[:place] + junk + reply[place + 1 :])


@given(st.floats(-200, 200), st.integers(0, 10))
def test_a_decimal_cut_short_is_within_its_last_digit(value, end):
    reply = f"{value:.4f}"
    try:
        found, step = replies.decimal(reply[:end])
    except ValueError:
        assert "." not in reply[: max(end - 1, 0)]
    else:
        assert abs(found - float(reply)) < step


@pytest.mark.parametrize("reply", ["nan", "inf", "1_0", "", "١٢", "1.5 V", "0x10"])
def test_what_only_python_takes_for_a_number_is_refused(reply):
    for parse in (replies.NUMBER, replies.integer):
        with pytest.raises(ValueError, match="number"):
            parse(reply)


@pytest.mark.parametrize(
    ("reply", "code"),
    [
        ('+0,"No error"', 0),
        ('0,"No error;0;0 0"', 0),
        ("0,No error", 0),
        ('-113,"Undefined header; keyword cannot be found"', -113),
        ('+803, "Not permitted with OUTPUT off"', 803),
    ],
)
def test_each_maker_s_error_entry_is_read(reply, code):
    assert replies.error_entry(reply)[0] == code
    with pytest.raises(ValueError, match="error queue"):
        replies.error_entry(reply[:-1])


@pytest.mark.parametrize(
    "reply",
    [
        "0,0,0,1,2e-05,-1e-02,0,4e-02,-75,127",
        "0,0,1200,1,2e-05,-1e-02,0,4e-02,-75,12",
        "2,0,1200,1,2e-05,-1e-02,0,4e-02,-75,127",
        "0,0,1200,1,2e-05,-1e-02,0,4e-02,-75",
    ],
)
def test_an_empty_short_or_foreign_preamble_is_refused(reply):
    with pytest.raises(ValueError, match=r"preamble|values"):
        preamble(0, (127,))(reply)
