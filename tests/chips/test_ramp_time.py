"""A ramp's time from a noisy, quantised trace."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.methods import ramp
from hil.methods.waveform import Waveform
from instruments.roles import Trace


@given(seconds=st.floats(0.1, 0.8), rising=st.booleans(), seed=st.integers(0, 99))
def test_a_straight_ramp_gives_its_time(seconds, rising, seed):
    times, step = np.linspace(-0.5, 0.5, 1200), 1 / 200
    volts = np.clip(0.5 + times / seconds * (1 if rising else -1), 0, 1)
    volts += np.random.default_rng(seed).normal(0, step, len(times))
    waveform = Waveform("OUTP", Trace(times, np.round(volts / step) * step, step, 0.03, 0, False))

    assert ramp.linear_time(waveform).value == pytest.approx(seconds, rel=0.03)
    assert ramp.passes(waveform, 0.5).value == pytest.approx(0, abs=0.005)
