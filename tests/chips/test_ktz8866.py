"""The KTZ8866's codes, against values printed in its register tables."""

import pytest

from hil.chips.ktz8866.bias import OUTN, OUTP, REG
from hil.chips.ktz8866.driver import CODE_RAMPS, ON_OFF_RAMPS, PWM_RAMPS, full_scale


@pytest.mark.parametrize(
    ("output", "code", "volts"),
    [(REG, 0x28, 6.0), (REG, 52, 6.6), (OUTP, 0x1E, 5.5), (OUTN, 0x1C, -5.4), (OUTN, 46, -6.3)],
)
def test_printed_voltages(output, code, volts):
    assert (output.volts(code), output.code(volts)) == (volts, code)


@pytest.mark.parametrize(("output", "volts"), [(OUTP, 6.35), (OUTP, 3.9), (OUTN, 5.4)])
def test_a_voltage_with_no_code_is_refused(output, volts):
    with pytest.raises(ValueError, match=f"{output.name} can be set from"):
        output.code(volts)


def test_printed_times_and_currents():
    assert [CODE_RAMPS[code] for code in (1, 7, 8, 15)] == pytest.approx([2e-3, 0.128, 0.192, 0.64])
    assert [ON_OFF_RAMPS[code] for code in (0, 4, 15)] == pytest.approx([512e-6, 8e-3, 16.384])
    assert PWM_RAMPS[7] == pytest.approx(0.256)
    assert [full_scale(code) for code in (0, 20, 31)] == pytest.approx([5.2e-3, 21.2e-3, 30e-3])
