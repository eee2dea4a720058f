import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.errors import InstrumentError, Overload
from instruments.reading import Reading
from instruments.scanner import channel_list

SET_UP = (
    ':FUNC "VOLT:DC",(@101:120);:INP:IMP:AUTO ON,(@101:120);:VOLT:DC:NPLC 1,(@101:120);'
    ":ZERO:AUTO ON,(@101:120);:ROUT:OPEN (@201:220,301:320)\n*OPC? -> 1\nok"
)
PAIR = ":VOLT:DC:RANG 1,(@101:102);:ROUT:SCAN (@101:102)\n"
READ_PAIR = ":READ? -> +2.00000000E-01,+2.00000000E-01\n"


@pytest.fixture
def keysight(scripted):
    return scripted("34972A", "*CLS\n:ABOR\n*RST\n:MEM:STAT:REC:AUTO OFF;" + SET_UP)


def test_a_scan_is_set_up_once_and_answers_in_ascending_order(keysight):
    scanner, says = keysight
    reply = ":READ? -> +2.00000000E-01,+2.01000000E-01,+1.85000000E+01\n"
    set_up = ":VOLT:DC:RANG 1,(@101:102);:VOLT:DC:RANG 100,(@111);:ROUT:SCAN (@101:102,111)\n"
    with says(set_up + reply + "ok\n" + reply):
        for _ in range(2):
            volts = scanner.voltages({11: 40, 2: 0.3, 1: 0.3})
    assert {n: v.value for n, v in volts.items()} == pytest.approx({1: 0.2, 2: 0.201, 11: 18.5})
    with says(":ROUT:SCAN (@101:102)\n" + READ_PAIR + "ok"):
        scanner.voltages({1: 0.3, 2: 0.3})


def test_the_gain_error_cancels_between_channels_and_only_noise_between_scans(keysight):
    scanner, says = keysight
    with says(PAIR + READ_PAIR + "ok\n" + READ_PAIR):
        first, second = (scanner.voltages({1: 1, 2: 1}) for _ in range(2))
    gain, offset, noise = 2 * 8e-6 / 3**0.5, 2 * 7e-6 / 3**0.5, 2 * 10e-6
    assert first[1].uncertainty ** 2 / (gain**2 + offset**2 + noise**2) == pytest.approx(1)
    assert (first[1] - first[2]).uncertainty == pytest.approx((2 * (offset**2 + noise**2)) ** 0.5)
    assert (first[1] - second[1]).uncertainty == pytest.approx(2**0.5 * noise)
    assert Reading.mean([first[1], first[2]]).uncertainty > first[1].uncertainty / 2**0.5
    assert scanner.accuracy(0.2, up_to=1).uncertainty == pytest.approx(first[1].uncertainty)


def test_without_auto_zero_it_zeroes_now_and_then_and_admits_the_drift(keysight, clock):
    scanner, says = keysight
    zeroed = scanner.accuracy(0.2, up_to=1)
    scanner.auto_zero = False
    with says(":ZERO:AUTO ONCE,(@101:102);" + PAIR + READ_PAIR + "ok\n" + READ_PAIR):
        for _ in range(2):
            assert scanner.voltages({1: 1, 2: 1})[1].uncertainty > zeroed.uncertainty * 1.05
    clock.sleep(301)
    with says(":ZERO:AUTO ONCE,(@101:102)\n" + READ_PAIR + "ok"):
        scanner.voltages({1: 1, 2: 1})


@pytest.mark.parametrize("overload", ["+9.90000000E+37", "-9.90000000E+37", "+9.9E+37"])
def test_an_overload_of_either_sign_names_its_channel(keysight, overload):
    scanner, says = keysight
    dialogue = PAIR + f":READ? -> +2.00000000E-01,{overload}\nok"
    with says(dialogue), pytest.raises(Overload, match="channel 2"):
        scanner.voltages({1: 1, 2: 1})


@pytest.mark.parametrize(
    "reply",
    ["#231+3.00000000E-01,+3.00000000E-01", "+3.00000000E-01", "+3.00000000E-01,+3.00000000E-0"],
)
def test_a_spoilt_scan_is_taken_again_whole(keysight, reply):
    scanner, says = keysight
    again = (
        ':FUNC "VOLT:DC",(@101:102);:INP:IMP:AUTO ON,(@101:102);:VOLT:DC:NPLC 1,(@101:102);'
        ":ZERO:AUTO ON,(@101:102);"
    )
    with says(PAIR + f":READ? -> {reply}\nrecover\n" + again + PAIR + READ_PAIR + "ok"):
        assert [v.value for v in scanner.voltages({1: 1, 2: 1}).values()] == [0.2, 0.2]


def test_a_channel_that_has_read_ohms_is_set_up_afresh_for_volts(keysight):
    scanner, says = keysight
    with says(
        ':FUNC "RES",(@120);:RES:RANG 10000,(@120);:ROUT:SCAN (@120)\n'
        ":READ? -> +4.99100000E+03\nok\n"
        ':FUNC "VOLT:DC",(@120);:INP:IMP:AUTO ON,(@120);:VOLT:DC:NPLC 10,(@120);'
        ":ZERO:AUTO ON,(@120);:VOLT:DC:RANG 0.1,(@120);:ROUT:SCAN (@120)\n"
        ":READ? -> +1.00000000E-06\nok"
    ):
        assert scanner.resistance(20, up_to=6e3).value == pytest.approx(4991)
        scanner.voltages({20: 0.05}, nplc=5)


def test_relays_open_before_others_close(keysight):
    scanner, says = keysight
    with says("""
        :ROUT:CLOS (@201,220,301)
        *OPC? -> 1
        ok
        :ROUT:OPEN (@201,301)
        *OPC? -> 1
        :ROUT:CLOS (@320)
        *OPC? -> 1
        ok
        :ROUT:OPEN (@201:220,301:320)
        ok
    """):
        scanner.set_relays({1, 20, 21})
        scanner.set_relays({20, 40})
        scanner.set_relays([40, 20])
        scanner.off()
        scanner.set_relays(())


def test_what_it_does_not_have_is_refused(keysight):
    scanner, says = keysight
    with says():
        with pytest.raises(InstrumentError, match="no relay 41"):
            scanner.set_relays({1, 41})
        with pytest.raises(InstrumentError, match="no channel 21"):
            scanner.voltages({21: 1})
        with pytest.raises(InstrumentError, match="no range for 400"):
            scanner.voltages({1: 400})


def test_34970a_goes_remote_on_a_serial_port_only(scripted):
    start, memory = "*CLS\n:ABOR\n*RST\n", ":MEM:STAT:REC:AUTO OFF;"
    scripted("34970A", start + ":SYST:REM;" + memory + SET_UP, resource="ASRL3::INSTR")
    scripted("34970A", start + memory + SET_UP)


def test_daq6510_scans_into_one_buffer_that_it_clears(scripted):
    scanner, says = scripted(
        "DAQ6510",
        '*CLS\n:ABOR\n*RST\n:FUNC "VOLT:DC",(@101:120);:VOLT:DC:INP AUTO,(@101:120);'
        ":VOLT:DC:NPLC 1,(@101:120);:VOLT:DC:AZER ON,(@101:120);:ROUT:MULT:OPEN (@201:240)\n"
        "*OPC? -> 1\nok",
    )
    with says("""
        :VOLT:DC:RANG 1,(@101:102);:ROUT:SCAN:CRE (@101:102);:TRAC:CLE;:INIT;*WAI
        :TRAC:DATA? 1,2,"defbuffer1",READ -> 2.000000E-01,-1.200272E-03
        :ROUT:OPEN (@102)
        ok
        :ROUT:MULT:CLOS (@221)
        *OPC? -> 1
        ok
    """):
        assert scanner.voltages({1: 1, 2: 1})[2].value == pytest.approx(-1.200272e-3)
        scanner.set_relays({21})


@pytest.mark.parametrize(
    ("name", "impedance", "reply"),
    [
        ("34465A", ":SENS:VOLT:IMP:AUTO ON", "+2.00100000E-01"),
        ("DMM6500", ":SENS:VOLT:INP AUTO", "2.001000E-01"),
    ],
)
def test_a_dmm_reads_at_high_impedance(scripted, name, impedance, reply):
    dmm, says = scripted(name, f'*CLS\n*RST\n:SENS:FUNC "VOLT:DC";{impedance}\nok')
    with says(f"""
        :SENS:VOLT:RANG 1;:SENS:VOLT:NPLC 1
        :READ? -> {reply}
        ok
        :READ? -> 9.900000E+37
    """):
        assert dmm.voltage(up_to=0.3).value == pytest.approx(0.2001)
        with pytest.raises(Overload):
            dmm.voltage(up_to=0.3)
        dmm.off()


@given(st.sets(st.integers(101, 140), min_size=1))
def test_a_channel_list_names_exactly_its_channels(channels):
    named = []
    for part in channel_list(channels)[2:-1].split(","):
        first, _, last = part.partition(":")
        named += range(int(first), int(last or first) + 1)
    assert named == sorted(channels)
