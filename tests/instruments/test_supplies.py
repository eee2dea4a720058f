import pytest

from instruments.errors import InstrumentError, LinkError


@pytest.fixture
def dp832(scripted):
    return scripted(
        "DP832",
        """
        *CLS
        :OUTP CH3,OFF
        :OUTP CH2,OFF
        :OUTP CH1,OFF
        ok
        *CLS
        *RST
        ok
        """,
    )


def test_dp832_powers_a_rail(dp832):
    supply, says = dp832
    with says("""
        :SOUR1:VOLT:PROT 6
        :SOUR1:VOLT:PROT? -> 6.000
        :SOUR1:CURR 2
        :SOUR1:CURR? -> 2.000
        :SOUR1:VOLT:PROT:STAT ON
        :SOUR1:VOLT:PROT:STAT? -> ON
        ok
        :SOUR1:VOLT 3.6
        ok
        :OUTP CH1,ON
        ok
        :STAT:QUES:INST:ISUM1:COND? -> 2
        :MEAS:VOLT? CH1 -> 3.6012
    """):
        supply.protect("main", overvoltage=6, current=2)
        supply.set_voltage("main", 3.6)
        supply.switch("main", True)
        assert supply.state("main") == "regulating"
        volts = supply.voltage("main")
    assert volts.value == pytest.approx(3.6012)
    assert volts.uncertainty == pytest.approx(0.0117, abs=2e-4)
    with says():
        supply.protect("main", overvoltage=6, current=2)
        supply.set_voltage("main", 3.6)
        supply.switch("main", True)
        supply.switch("aux", False)


def test_a_tripped_rail_is_cleared_before_it_is_switched_on_again(dp832):
    supply, says = dp832
    with says("""
        :OUTP CH3,ON
        ok
        :STAT:QUES:INST:ISUM3:COND? -> 1
        :STAT:QUES:INST:ISUM3:COND? -> 0
        :OUTP:OVP:QUES? CH3 -> YES
        :OUTP:OVP:CLEAR CH3
        :OUTP CH3,ON
        :SYST:ERR? -> silence
        recover
        :OUTP:OVP:CLEAR CH3
        :OUTP CH3,ON
        ok
    """):
        supply.switch("logic", True)
        assert supply.state("logic") == "limiting"
        assert supply.state("logic") == "tripped"
        supply.switch("logic", True)


def test_switching_off_trusts_nothing_remembered(dp832):
    supply, says = dp832
    with says(":OUTP CH2,OFF\nok"):
        supply.switch_off("aux")


@pytest.mark.parametrize("volts", [5.4, -0.1, float("nan"), float("inf")])
def test_a_level_out_of_range_is_not_sent(dp832, volts):
    supply, says = dp832
    with says(), pytest.raises(InstrumentError, match=r"Ask for 0 to 5\.3 V"):
        supply.set_voltage("logic", volts)


def test_a_refused_setting_is_reported_and_not_remembered(dp832):
    supply, says = dp832
    refused = ':SOUR1:VOLT 5\n:SYST:ERR? -> -221,"Settings conflict"\nok'
    with says(refused), pytest.raises(InstrumentError, match=r"supply.*-221.*:SOUR1:VOLT 5"):
        supply.set_voltage("main", 5)
    with says(":SOUR1:VOLT 5\nok"):
        supply.set_voltage("main", 5)


def test_an_error_whose_report_is_lost_is_not_taken_for_success(dp832):
    supply, says = dp832
    dialogue = """
        :SOUR1:VOLT 5
        :SYST:ERR? -> silence
        recover
        :SOUR1:VOLT 5
        :SYST:ERR? -> -221,"Settings conflict"
        ok
    """
    with says(dialogue), pytest.raises(InstrumentError, match="-221"):
        supply.set_voltage("main", 5)


def test_settings_are_forgotten_after_a_link_fault(dp832):
    supply, says = dp832
    with says("""
        :SOUR1:VOLT 5
        ok
        :MEAS:VOLT? CH1 -> 5
        recover
        :MEAS:VOLT? CH1 -> 5.0010
        :SOUR1:VOLT 5
        ok
    """):
        supply.set_voltage("main", 5)
        assert supply.voltage("main").value == pytest.approx(5.001)
        supply.set_voltage("main", 5)


def test_a_supply_that_has_restarted_can_only_be_switched_off(dp832):
    supply, says = dp832
    dialogue = f"""
        :MEAS:VOLT? CH1 -> silence
        reopen
        *IDN? -> {says.identity}
        *ESR? -> 128
        *CLS
    """
    with says(dialogue), pytest.raises(InstrumentError, match="restarted"):
        supply.voltage("main")
    with says(), pytest.raises(InstrumentError, match="restarted"):
        supply.switch("main", True)
    with says(":OUTP CH1,OFF\nok"):
        supply.switch_off("main")


def test_a_supply_that_hears_but_does_not_answer_is_still_told_to_switch_off(dp832):
    supply, says = dp832
    deaf = "reopen\n*IDN? -> silence\n"
    with says(":MEAS:VOLT? CH1 -> silence\n" + 2 * deaf), pytest.raises(LinkError):
        supply.voltage("main")
    with says(":OUTP CH1,OFF\n" + 3 * deaf + ":OUTP CH1,OFF"), pytest.raises(LinkError):
        supply.switch_off("main")


def test_e36313a_feeds_the_main_rail_from_channel_2(scripted):
    supply, says = scripted(
        "E36313A",
        """
        *CLS
        :OUTP OFF,(@1)
        :OUTP OFF,(@3)
        :OUTP OFF,(@2)
        ok
        *CLS
        *RST
        ok
        """,
    )
    with says("""
        :VOLT:PROT 16,(@2)
        :VOLT:PROT? (@2) -> +1.60000000E+01
        :CURR 2,(@2)
        :CURR? (@2) -> +2.00000000E+00
        ok
        :VOLT 12,(@2)
        ok
        :OUTP ON,(@2)
        ok
        :MEAS:VOLT? (@2) -> +1.19997492E+01
        :STAT:QUES:INST:ISUM2:COND? -> +2
        :STAT:QUES:INST:ISUM2:COND? -> +3
        :STAT:QUES:INST:ISUM1:COND? -> +0
        :VOLT:PROT:TRIP? (@1) -> 0
        :OUTP? (@1) -> 0
    """):
        supply.protect("main", overvoltage=16, current=2)
        supply.set_voltage("main", 12)
        supply.switch("main", True)
        assert supply.voltage("main").value == pytest.approx(11.9997492)
        states = [supply.state(rail) for rail in ("main", "main", "logic")]
    assert states == ["regulating", "tripped", "off"]
