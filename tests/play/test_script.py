import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.chips import catalogue
from hil.play.script import Measure, Pulses, Read, SetPin, Wait, Write, parse
from reports.decoding import decode
from reports.errors import InputError

FULL_BENCH = ("supply", "scanner", "generator")

octets = st.integers(0, 255)
microseconds = st.integers(1, 999_999)
pins = st.sampled_from(["HWEN", "ENP", "ENN"])
gaps = st.sampled_from([" ", "  ", "\t", "\xa0"])


def actions_of(text, chip="ktz8866", roles=FULL_BENCH, **options):
    return parse(text, "a.txt", catalogue.find(chip), roles, **options).actions


@st.composite
def lines(draw):
    """A line in one of its spellings, and what it means."""

    def byte(value):
        return draw(st.sampled_from([f"0x{value:02X}", f"{value:#x}", f"{value}", f"{value:#b}"]))

    def time(us):
        units = [f"{us}us", f"{us} us", f"{us} µs", f"{us}µs", f"{us / 1000} ms", f"{us}e-6 s"]
        return draw(st.sampled_from(units))

    pin, high, us = draw(pins), draw(st.booleans()), draw(microseconds)
    register, value = draw(octets), draw(octets)
    steps = draw(st.lists(st.tuples(st.booleans(), microseconds), min_size=1, max_size=6))
    burst = " ".join(f"{level:d}:{time(us)}" for level, us in steps)
    choices = [
        (f"pin {pin} {high:d}", SetPin(pin, high)),
        (f"wait {time(us)}", Wait(pytest.approx(us / 1e6))),
        (f"write {byte(register)} {byte(value)}", Write(register, value)),
        (f"read {byte(register)}", Read(register)),
        (
            f"pulses {pin} {burst}",
            Pulses(pin, tuple((x, pytest.approx(t / 1e6)) for x, t in steps)),
        ),
        ("measure", Measure()),
        ("", None),
    ]
    text, action = draw(st.sampled_from(choices))
    comment = draw(st.sampled_from(["", " ", "# read 1", " # été"]))
    return f" {text}".replace(" ", draw(gaps)) + comment, action


@given(
    st.lists(lines(), max_size=8),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_spelling_and_encoding_means_the_same(script, encoding, end):
    script = [*script, ("measure", Measure())]
    text = decode(end.join(line for line, _ in script).encode(encoding), "a.txt")
    expected = {n: action for n, (_, action) in enumerate(script, 1) if action}
    for spelling in (text, text.upper(), text.title(), text.replace("\xb5", "\u03bc")):
        assert actions_of(spelling) == expected


words = st.sampled_from(
    [
        "pin",
        "wait",
        "write",
        "read",
        "pulses",
        "measure",
        "HWEN",
        "1",
        "0",
        "0x",
        "1:",
        ":2us",
        "us",
        "-",
        "1e999",
    ]
)


@given(st.lists(st.lists(words | st.text(max_size=5), max_size=5).map(" ".join), max_size=4))
def test_any_text_is_a_script_or_a_printable_complaint(text):
    try:
        complaints = []
        assert actions_of("\n".join(text))
    except InputError as error:
        complaints = str(error).split("\n")
    assert all(re.match(r"a\.txt(, line \d+)?: ", c) and c.isprintable() for c in complaints)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("wirte 1 2", "`write`"),
        ("pin EN 1", "no control pin `en`, only HWEN, ENP, ENN, PWM"),
        ("pin HWEN 2", "a level is 0 or 1"),
        ("pin HWEN", "the form is `pin NAME 0|1`"),
        ("wait 150", "has no unit"),
        ("wait 150 V", "must be in s"),
        ("wait 5 parsecs", "not a number with a unit"),
        ("wait 1,500 ms", "decimals or thousands"),
        ("wait 1 500 us", "not a number with a unit"),
        ("wait -1 ms", "from 0 s to 24 hours"),
        ("wait 1e30 s", "from 0 s to 24 hours"),
        ("write 0x100 0", "a register is one byte"),
        ("write 8 256", "a value is one byte"),
        ("write 8 5F", "not a number such as 0x5F"),
        ("write 010 1", "may be octal"),
        ("write 8 1 2", "the form is"),
        ("read -1", "not a number"),
        ("measure VOUT", "the form is `measure`"),
        ("pulses HWEN", "the form is"),
        ("pulses HWEN 5us", "the form is"),
        ("pulses HWEN 1:5us 0", "not a number with a unit"),
        ("pulses HWEN 2:5us", "a level is 0 or 1"),
        ("pulses HWEN 1:0us", "more than 0"),
        ("pulses HWEN" + " 1:3us 0:7us" * 200, "buffer"),
        ("pulses PWM 1:5us", "the generator drives PWM"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_line_is_named_with_its_cause(line, cause):
    with pytest.raises(InputError, match=rf"^a\.txt, line 3: .*{re.escape(cause)}"):
        actions_of(f"pin HWEN 1\n# a comment\n{line}\nmeasure")


def test_all_bad_lines_are_listed_up_to_a_screenful():
    with pytest.raises(InputError, match=r"line 1: .*no registers.*\n.*line 3: .*no registers"):
        actions_of("read 1\nmeasure\nwrite 1 2", chip="cp2113")
    with pytest.raises(InputError, match=r"line 20: .*\na\.txt: 500 bad lines in all"):
        actions_of("x\n" * 500)


def test_a_script_with_no_commands_is_refused():
    with pytest.raises(InputError, match="no commands"):
        actions_of("# nothing\n\n")


def test_what_a_line_may_do_depends_on_the_bench():
    assert actions_of("pulses PWM 1:1s", roles=["supply"]) == {1: Pulses("PWM", ((True, 1.0),))}
    with pytest.raises(InputError, match="needs a scanner or a DMM"):
        actions_of("measure", roles=["supply"])
