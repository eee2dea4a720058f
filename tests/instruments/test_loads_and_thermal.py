import pytest

from instruments.errors import InstrumentError, Overload


def test_dl3021_sinks_a_current(scripted):
    load, says = scripted(
        "DL3021",
        """
        *CLS
        *RST
        :SOUR:INP:STAT OFF
        :SOUR:FUNC CURR
        :SOUR:CURR:RANG 4
        :SOUR:CURR:LEV:IMM 0
        ok
        """,
    )
    with says("""
        :SOUR:CURR:LEV:IMM 0.15
        ok
        :SOUR:INP:STAT ON
        ok
        :MEAS:CURR? -> 0.150200
        :MEAS:VOLT? -> 5.498000
        :MEAS:VOLT? -> 5.
        recover
        :MEAS:VOLT? -> 5.4
        :SOUR:INP:STAT OFF
        ok
    """):
        load.set_current(0.15)
        load.switch(True)
        assert load.current().value == pytest.approx(0.1502)
        assert load.voltage().uncertainty < 0.04
        assert load.voltage().uncertainty > 0.098, "lost digits count against the reading"
        load.off()


def test_sdl1020x_is_read_back_for_want_of_an_error_queue(scripted):
    load, says = scripted(
        "SDL1020X",
        """
        *CLS
        *RST
        :SOUR:INP:STAT OFF
        :SOUR:FUNC CURR
        :SOUR:CURR:IRANG 5
        :SOUR:CURR:VRANG 150
        :SOUR:CURR:LEV:IMM 0
        :SOUR:CURR:LEV:IMM? -> 0.000
        :SOUR:INP:STAT? -> 0
        """,
    )
    dialogue = """
        :SOUR:CURR:LEV:IMM 0.15
        :SOUR:CURR:LEV:IMM? -> 0.000
        :SOUR:CURR:LEV:IMM? -> 0.000
        :SOUR:INP:STAT? -> 0
    """
    with says(dialogue), pytest.raises(InstrumentError, match="a level of 0 A"):
        load.set_current(0.15)


@pytest.fixture
def thermostream(scripted):
    return scripted("ATS-545", "CLER\n%RM\nFLOW 0\nDSNS? -> 2\nDUTM 1\nCLER\nEROR? -> 0")


def test_ats545_uses_the_slot_that_suits_the_temperature(thermostream):
    thermal, says = thermostream
    with says("""
        SETN 2
        SETP -40
        SETP? -> -40.0
        COOL 1
        HEAD 1
        FLOW 1
        EROR? -> 0
        SETN 0
        SETP 85
        SETP? -> 85.0
        EROR? -> 0
        TMPD? -> ^84.6
        FLOW 0
        HEAD 0
        EROR? -> 0
    """):
        thermal.set_temperature(-40)
        thermal.set_temperature(85)
        assert thermal.temperature().value == pytest.approx(84.6)
        thermal.off()


def test_ats545_faults_are_named(thermostream):
    thermal, says = thermostream
    with says("TMPD? -> 999.9"), pytest.raises(Overload, match="thermocouple"):
        thermal.temperature()
    dialogue = "SETN 1\nSETP 25\nSETP? -> 25.0\nCOOL 1\nHEAD 1\nFLOW 1\nEROR? -> 24\nCLER"
    with says(dialogue), pytest.raises(InstrumentError, match="low flow, low air pressure"):
        thermal.set_temperature(25)


def test_f4t_works_in_celsius_when_its_link_is_in_fahrenheit(scripted):
    aim = ":UNIT:TEMPERATURE? -> F\n:SOURCE:CLOOP1:SPOINT {0}\n:SOURCE:CLOOP1:SPOINT? -> {0}.00\n"
    thermal, says = scripted("F4T", ":SOURCE:CLOOP1:RACTION OFF\n" + aim.format(77))
    with says(aim.format(185) + ":UNIT:TEMPERATURE? -> F\n:SOURCE:CLOOP1:PVALUE? -> 176.00"):
        thermal.set_temperature(85)
        assert thermal.temperature().value == pytest.approx(80)
    with says(aim.format(77)):
        thermal.off()
