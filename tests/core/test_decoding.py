import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.decoding import decode
from reports.errors import InputError

WORDS = st.sampled_from(["wait", "150 µs", "25 °C", "Müller", "# note", "=", "0x1F"])
LINES = st.lists(st.lists(WORDS, min_size=1).map(" ".join), min_size=1)


@given(
    LINES,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_file_reads_the_same_however_it_was_saved(lines, encoding, end):
    assert decode(end.join(lines).encode(encoding), "f") == "\n".join(lines)


@pytest.mark.parametrize(
    "data", [b"PK\x03\x04\x00\x00binary\x00\x81", "стенд".encode("cp1251"), "µs".encode() + b"\xff"]
)
def test_what_would_be_misread_is_refused(data):
    with pytest.raises(InputError, match=r"^f: not text in UTF-8"):
        decode(data, "f")
