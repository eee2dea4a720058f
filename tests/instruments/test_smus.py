import pytest

from instruments.errors import Compliance, InstrumentError, Overload

RESET = (
    "*CLS\n*RST\n:OUTP:SMOD HIMP;:SOUR:VOLT:RANG:AUTO 1;:SOUR:CURR:RANG:AUTO 1;"
    ":SENS:FUNC:CONC OFF;:FORM:ELEM VOLT,CURR,STAT;:TRIG:COUN 1\nok"
)
SELECT = ':SENS:FUNC "CURR";:SENS:CURR:NPLC 1\n'


def read(amps, status=20484):
    return f":READ? -> +3.600000E+00,{amps:+.6E},{status:+.6E}\n"


@pytest.fixture
def forcing(scripted):
    """A 2400 that gives 3.6 V with a compliance of 10 mA."""
    smu, says = scripted("2400", RESET)
    with says("""
        :SOUR:FUNC VOLT
        :SENS:CURR:PROT? -> +1.050000E-04
        :SOUR:VOLT 3.6;:SENS:CURR:PROT 0.01;:SENS:CURR:RANG 0.01
        :SENS:CURR:PROT? -> +1.000000E-02
        ok
        :OUTP 1
        ok
    """):
        smu.force_voltage(3.6, limit=0.01)
        smu.switch(True)
    return smu, says


def test_a_small_current_is_read_on_a_low_range_which_is_then_left(forcing):
    smu, says = forcing
    with says(
        ':SENS:FUNC "CURR";:SENS:CURR:RANG 1e-05;:SENS:CURR:NPLC 1\n'
        + read(1e-6)
        + ":SENS:CURR:RANG 0.01\nok"
    ):
        amps = smu.current(up_to=5e-6)
        assert smu.forced().value == pytest.approx(3.6)
    assert amps.value == pytest.approx(1e-6)
    assert amps.uncertainty == pytest.approx(0.87e-9, rel=0.02)
    assert amps.uncertainty == pytest.approx(smu.accuracy(1e-6, up_to=5e-6).uncertainty)
    with says(read(2e-3)):
        assert smu.current().value == pytest.approx(2e-3)


@pytest.mark.parametrize("bit", [3, 16])
def test_compliance_is_no_reading(forcing, bit):
    smu, says = forcing
    dialogue = SELECT + read(0.01, 20484 | 1 << bit) + "ok"
    with says(dialogue), pytest.raises(Compliance, match=r"0\.01 A"):
        smu.current()


@pytest.mark.parametrize("amps", [9.9e37, -9.9e37, 9.91e37])
def test_an_overload_is_no_reading(forcing, amps):
    smu, says = forcing
    with says(SELECT + read(amps) + "ok"), pytest.raises(Overload):
        smu.current()


def test_the_level_moves_under_the_lower_limit(forcing):
    smu, says = forcing
    with says("""
        :SENS:CURR:RANG 1e-06;:SENS:CURR:PROT 1e-07;:SOUR:VOLT 45
        :SENS:CURR:PROT? -> +1.000000E-07
        ok
        :SOUR:VOLT 5;:SENS:CURR:PROT 1;:SENS:CURR:RANG 1
        :SENS:CURR:PROT? -> +1.000000E+00
        ok
    """):
        smu.force_voltage(45, limit=1e-7)
        smu.force_voltage(5, limit=1)
        smu.force_voltage(5, limit=1)


def test_the_function_changes_with_the_output_off(forcing):
    smu, says = forcing
    with says("""
        :OUTP 0;:SOUR:FUNC CURR
        :SENS:VOLT:PROT? -> +2.100000E+01
        :SENS:VOLT:RANG 2;:SENS:VOLT:PROT 1.8;:SOUR:CURR 0.003
        :SENS:VOLT:PROT? -> +1.800000E+00
        ok
        :OUTP 1
        ok
        :SENS:FUNC "VOLT";:SENS:CURR:NPLC 1
        :READ? -> +2.500000E-01,+3.000000E-03,+3.482000E+04
        ok
    """):
        smu.force_current(0.003, limit=1.8)
        assert smu.voltage().value == pytest.approx(0.25)


def test_more_power_than_it_has_is_refused(forcing):
    smu, says = forcing
    with says(), pytest.raises(InstrumentError, match=r"0\.105 A"):
        smu.force_voltage(45, limit=0.2)


def test_it_is_never_read_with_its_output_off(forcing):
    smu, says = forcing
    with says(":OUTP 0\n:OUTP:SMOD HIMP\nok"):
        smu.off()
    with says(), pytest.raises(InstrumentError, match="output off"):
        smu.current()


def test_after_a_link_fault_it_is_asked_whether_it_is_still_on(forcing):
    smu, says = forcing
    dialogue = SELECT + ":READ? -> silence\nrecover\n:OUTP? -> 0"
    with says(dialogue), pytest.raises(InstrumentError, match="output off"):
        smu.current()


def test_a_reply_with_other_fields_is_not_used(forcing):
    smu, says = forcing
    with says(
        SELECT
        + ":READ? -> +3.600000E+00,+7.000000E-03,+9.910000E+37,+1.000000E+00,+2.048400E+04\n"
        + 'recover\n:OUTP? -> 1\n:SENS:FUNC "CURR";:SENS:CURR:RANG 0.01;:SENS:CURR:NPLC 1\n'
        + read(1e-3)
        + "ok"
    ):
        assert smu.current().value == pytest.approx(1e-3)


def test_a_limit_that_was_quietly_ignored_keeps_the_output_off(scripted):
    smu, says = scripted("2400", RESET)
    dialogue = """
        :SOUR:FUNC CURR
        :SENS:VOLT:PROT? -> +2.100000E+01
        :SENS:VOLT:RANG 0.2;:SENS:VOLT:PROT 0.1;:SOUR:CURR 0.001
        :SENS:VOLT:PROT? -> +2.100000E+01
        :SENS:VOLT:PROT? -> +2.100000E+01
        ok
    """
    with says(dialogue), pytest.raises(InstrumentError, match="holds 21 after"):
        smu.force_current(1e-3, limit=0.1)
    with says(), pytest.raises(InstrumentError, match="has no level"):
        smu.switch(True)


@pytest.fixture
def k2450(scripted):
    return scripted(
        "2450",
        "*CLS\n*RST\n:OUTP:VOLT:SMOD HIMP;:SOUR:VOLT:RANG:AUTO 1;:SOUR:VOLT:READ:BACK 0;"
        ":OUTP:CURR:SMOD HIMP;:SOUR:CURR:RANG:AUTO 1;:SOUR:CURR:READ:BACK 0\nok",
    )


def test_2450_speaks_its_own_dialect(k2450):
    smu, says = k2450
    with says("""
        :OUTP:INT:TRIP? -> 1
        :SOUR:FUNC VOLT
        :SOUR:VOLT:ILIM? -> 0.000105
        :SOUR:VOLT 45;:SOUR:VOLT:ILIM 0.001;:SENS:CURR:RANG 0.001
        :SOUR:VOLT:ILIM? -> 0.001
        ok
        :OUTP 1
        ok
        :SENS:FUNC "CURR";:SENS:CURR:NPLC 1
        :READ? -> 1.200272E-04
        :SOUR:VOLT:ILIM:TRIP? -> 0
        ok
        :READ? -> 9.999900E-04
        :SOUR:VOLT:ILIM:TRIP? -> 1
    """):
        smu.force_voltage(45, limit=1e-3)
        smu.switch(True)
        assert smu.current().value == pytest.approx(1.200272e-4)
        with pytest.raises(Compliance):
            smu.current()


def test_2450_needs_its_interlock_for_45_volts(k2450):
    smu, says = k2450
    with says(":OUTP:INT:TRIP? -> 0"), pytest.raises(InstrumentError, match="interlock open"):
        smu.force_voltage(45, limit=1e-3)


def test_2450_in_another_language_is_refused(scripted):
    with pytest.raises(InstrumentError, match="TSP command set"):
        scripted("2450", language="TSP")
