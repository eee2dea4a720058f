import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.chips.cp2113 import wire
from instruments.adapter import PULSE_OVERSHOOT, check_pulses

codes = st.integers(0, 511)
addresses = st.integers(0, 255)
stretches = st.lists(st.floats(0, PULSE_OVERSHOOT), min_size=50, max_size=50)


def decode(steps):
    """As the datasheet's receiver: lowest bit first, each by the ratio of its halves."""
    assert [level for level, _ in steps] == [True, False] * 25
    times = [seconds for _, seconds in steps]
    assert times[0] >= 2e-6
    assert 2e-6 <= times[-1] <= 360e-6
    word = 0
    for bit, (low, high) in enumerate(zip(times[1:-1:2], times[2::2], strict=True)):
        short, long = sorted((low, high))
        assert 2e-6 <= short <= 180e-6
        assert 2 * short <= long <= 360e-6
        word |= (high > low) << bit
    return word


def stretched(steps, extras):
    return [(level, time + extra) for (level, time), extra in zip(steps, extras, strict=True)]


@given(codes, addresses, st.booleans(), stretches)
def test_a_frame_decodes_however_the_adapter_stretches_it(code, address, acknowledge, extras):
    word = decode(stretched(wire.frame(code, address=address, acknowledge=acknowledge), extras))
    assert (word >> 16, word >> 9 & 0x7F, word & 0x1FF) == (address, 2 * acknowledge, code)


@given(codes, st.floats(20e-6, 360e-6), stretches)
def test_the_tightest_bit_keeps_its_ratio_and_its_limits(code, longest, extras):
    bit = wire.two_to_one(longest)
    steps = stretched(wire.frame(code, zero=bit, one=bit), extras)
    assert decode(steps) == 0x8F0000 | code
    assert max(seconds for _, seconds in steps) <= longest
    assert bit.long - 2 * bit.short < 3 * PULSE_OVERSHOOT


@given(codes, codes)
def test_two_frames_fit_one_burst(first, second):
    steps = wire.frame(first) + wire.frame(second) + wire.release()
    check_pulses(steps, sample_after=(len(steps) - 2, len(steps) - 1))
    assert decode(steps[50:100]) & 0x1FF == second


def test_the_detection_pattern_meets_the_datasheet_when_stretched():
    (_, delay), (_, low), _ = wire.detection()
    assert delay > 100e-6
    assert low > 260e-6
    assert delay + low + 2 * PULSE_OVERSHOOT < 1e-3


@pytest.mark.parametrize("code", [-1, 512])
def test_a_code_beyond_nine_bits_is_refused(code):
    with pytest.raises(ValueError, match="9 bits"):
        wire.frame(code)
