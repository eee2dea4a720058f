import pytest

from instruments.errors import InstrumentError

DUTY = ":SOUR1:FUNC:SQU:DCYC"


@pytest.fixture
def pulsing(scripted):
    """A 33500B at 1 kHz and 25 %, between 0 and 1.8 V."""
    generator, says = scripted(
        "33500B", "*CLS\n*RST\n:OUTP1 OFF;:OUTP1:LOAD INF;:SOUR1:FUNC DC;:SOUR1:VOLT:OFFS 0\nok"
    )
    with says(
        f":OUTP1 ON\nok\n:SOUR1:VOLT:OFFS 0.9;:SOUR1:VOLT 1.8;{DUTY} 50;:SOUR1:FREQ 1000;"
        f"{DUTY} 25;:SOUR1:FUNC SQU\n{DUTY}? -> +2.5000000000000E+01\nok"
    ):
        generator.switch(True)
        assert generator.pulse(1e3, 0.25, high=1.8) == 0.25
    return generator, says


def test_a_new_duty_is_one_command_and_the_instrument_s_figure_is_returned(pulsing):
    generator, says = pulsing
    with says(f"{DUTY} 12.3456\n{DUTY}? -> +1.2350000000000E+01\nok"):
        for _ in range(2):
            assert generator.pulse(1e3, 0.123456, high=1.8) == pytest.approx(0.1235)


def test_the_high_level_never_passes_below_the_low(pulsing):
    generator, says = pulsing
    with says(":SOUR1:VOLT:HIGH 3;:SOUR1:VOLT:LOW 2\nok\n:SOUR1:VOLT:LOW 0;:SOUR1:VOLT:HIGH 1\nok"):
        generator.pulse(1e3, 0.25, high=3, low=2)
        generator.pulse(1e3, 0.25, high=1)


def test_no_pulse_on_the_way_is_narrower_than_the_old_and_the_new(pulsing):
    generator, says = pulsing
    with says(f"""
        :SOUR1:FREQ 100;{DUTY} 0.01
        {DUTY}? -> +1.0000000000000E-02
        ok
        {DUTY} 50;:SOUR1:FREQ 100000
        {DUTY}? -> +5.0000000000000E+01
        ok
    """):
        generator.pulse(100, 1e-4, high=1.8)
        generator.pulse(1e5, 0.5, high=1.8)


def test_the_wave_stops_before_its_offset_moves(pulsing):
    generator, says = pulsing
    with says(":SOUR1:FUNC DC;:SOUR1:VOLT:OFFS 1.8\nok"):
        generator.hold(1.8)
        generator.hold(1.8)


@pytest.mark.parametrize(
    ("frequency", "duty", "high"), [(1e3, 0, 1.8), (1e3, 1, 1.8), (1e6, 0.01, 1.8), (1e3, 0.5, 0)]
)
def test_a_wave_that_it_would_adjust_is_refused(pulsing, frequency, duty, high):
    generator, says = pulsing
    with says(), pytest.raises(InstrumentError, match="Ask for"):
        generator.pulse(frequency, duty, high=high)


def test_dg1000z_changes_shape_and_levels_at_once(scripted):
    generator, says = scripted(
        "DG1000Z", "*CLS\n*RST\n:OUTP1 OFF\n:OUTP1:LOAD INF\n:SOUR1:APPL:DC 1,1,0\nok"
    )
    with says(f"""
        :SOUR1:APPL:SQU 20000,1.8,0.9,0
        {DUTY} 25
        {DUTY}? -> 2.500000E+01
        ok
        {DUTY} 75
        {DUTY}? -> 7.500000E+01
        ok
        :SOUR1:APPL:DC 1,1,0
        ok
        :OUTP1 OFF
        ok
    """):
        generator.pulse(20e3, 0.25, high=1.8)
        assert generator.pulse(20e3, 0.75, high=1.8) == 0.75
        generator.hold(0)
        generator.off()
