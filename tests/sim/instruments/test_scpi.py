import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.sim.scpi import Command, ScpiError, match, parse, split_messages
from hil.sim.scpi_values import Number, block, channel_list, decimal, unblock, unquote

LEVEL = "[SOURce#]:VOLTage[:LEVel][:IMMediate]"
latin = st.text(st.characters(max_codepoint=255))


@pytest.mark.parametrize(
    ("header", "suffixes"),
    [
        ("VOLT", ()),
        ("SOURCE2:VOLTAGE:IMM", (2,)),
        ("SOUR:VOLT:LEVEL:IMMEDIATE", ()),
        ("VOLTA", None),
        ("VOLT2", None),
        ("VOLT:IMM:LEV", None),
        ("SOUR", None),
        ("VOLT?", None),
        ("VOLT:", None),
    ],
)
def test_a_header_is_long_or_short_and_nothing_between(header, suffixes):
    assert match(LEVEL, header) == suffixes


@pytest.mark.parametrize(
    ("message", "headers"),
    [
        ("*RST;:stat:pres;:*CLS;\r", ["*RST", "STAT:PRES", "*CLS"]),
        ("VOLT:RANG:AUTO 0;UPP 10", ["VOLT:RANG:AUTO", "VOLT:RANG:UPP"]),
        (":A:B 1;*WAI;C?; :D", ["A:B", "*WAI", "A:C?", "D"]),
        ("", []),
    ],
)
def test_a_header_is_relative_to_the_one_before(message, headers):
    assert [command.header for command in parse(message)] == headers


def test_a_channel_list_is_set_apart_from_the_arguments():
    assert parse("VOLT? MAX , (@1, 3)\r") == (Command("VOLT?", ("MAX",), "(@1, 3)"),)


@given(latin.filter(lambda text: "\n" not in text), st.sampled_from("'\""))
def test_any_text_survives_quoting(text, quote):
    first, second = parse(f"A {quote}{text.replace(quote, quote * 2)}{quote},1;B")
    assert (unquote(first.arguments[0]), first.arguments[1:], second.header) == (text, ("1",), "B")


@given(st.lists(latin | st.sampled_from(["\n", ";\n", "#19", '"']), min_size=1), st.data())
def test_blocks_survive_however_the_stream_is_cut(payloads, data):
    stream = "".join(f"DATA x,{block(payload)};*WAI\r\n" for payload in payloads)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)))))
    messages, rest = [], ""
    for start, stop in zip([0, *cuts], [*cuts, len(stream)], strict=True):
        whole, rest = split_messages(rest + stream[start:stop])
        messages += whole
    assert [unblock(parse(message)[0].arguments[1]) for message in messages] == payloads
    assert rest == ""


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_is_read_exactly(value):
    assert decimal(repr(value)) == value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("150 mV", "V", 0.15),
        ("5MA", "A", 0.005),
        ("1.5MHz", "HZ", 1.5e6),
        ("2kohm", "OHM", 2e3),
        ("+.5 E+1us", "S", 5e-6),
        ("#H1F", "", 31),
    ],
)
def test_units_scale_a_number(text, unit, value):
    assert decimal(text, unit) == value


@pytest.mark.parametrize(
    ("text", "code"), [("5 A", -131), ("nan", -104), ("1_0", -104), ("11", -222), ("", -109)]
)
def test_a_bad_number_has_its_standard_error(text, code):
    with pytest.raises(ScpiError) as caught:
        Number(0, 10, "V").parse(text)
    assert caught.value.code == code


def test_a_range_of_channels_skips_gaps_but_needs_both_ends():
    assert channel_list("(@102:201, 101)", (101, 102, 201)) == (102, 201, 101)
    with pytest.raises(ScpiError):
        channel_list("(@101:103)", (101, 102, 201))
