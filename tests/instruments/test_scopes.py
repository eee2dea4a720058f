import numpy as np
import pytest

from instruments.errors import InstrumentError, LinkError, NoTrigger
from instruments.roles import Trigger, Window

WINDOWS = {1: Window(0, 40)}
SET_UP = (
    ":STOP;*CLS;:CHAN1:DISP 1;:CHAN1:BWL 0;:CHAN1:PROB 10;:CHAN1:SCAL 5.3;:CHAN1:OFFS 20;"
    ":CHAN2:DISP 0;:CHAN3:DISP 0;:CHAN4:DISP 0;:ACQ:TYPE NORM;:TIM:SCAL 0.001;:TIM:POS 0.004;"
    ":TRIG:EDGE:SOUR CHAN1;:TRIG:EDGE:SLOP POS;:TRIG:EDGE:LEV {};:WAV:SOUR CHAN1\nok\n"
)
ARM = ":SING\n:AER? -> +1\n"
FETCH = (
    ":WAV:PRE? -> +1,+0,+3,+1,+5.0E-03,-1.0E-03,+0,+1.0E-03,+2.0E+01,+32768\n:WAV:DATA? -> block\n"
)
DONE = ":OPER:COND? -> +0\n" + FETCH


def block(*codes):
    return b"#800000006" + np.array(codes, "<u2").tobytes() + b"\n"


@pytest.fixture
def keysight(scripted):
    scope, says = scripted(
        "DSOX1204G",
        "*CLS\n*RST\n:TIM:REF CENT;:TRIG:MODE EDGE;:TRIG:SWE NORM;:STOP;:WAV:FORM WORD;"
        ":WAV:BYT LSBF;:WAV:UNS 1;:WAV:POIN:MODE MAX;:WAV:POIN 10000\nok",
    )
    says.block = block(0x8000, 0x800A, 0x0A00)
    return scope, says


def test_the_stimulus_waits_until_the_scope_is_armed(keysight):
    scope, says = keysight
    arming = ":SING\n:AER? -> +0\n:AER? -> +1\nstimulus\n:OPER:COND? -> +40\n"
    with says(SET_UP.format(25) + arming + DONE):
        trace = scope.capture(
            WINDOWS, 0.01, trigger=Trigger(1, 25), stimulus=lambda: says.write("stimulus")
        )[1]
    assert trace.times == pytest.approx([-1e-3, 4e-3, 9e-3])
    assert trace.volts == pytest.approx([20, 20.01, -10.208])
    assert (trace.step, trace.clipped) == (pytest.approx(0.256), False)
    says.block = block(0x8000, 0xFF00, 0x8000)
    with says(ARM + DONE):
        assert scope.capture(WINDOWS, 0.01, trigger=Trigger(1, 25))[1].clipped


def test_with_no_trigger_one_is_forced(keysight):
    scope, says = keysight
    with says(SET_UP.format(43.85) + ARM + ":TRIG:FORC\n" + DONE):
        assert len(scope.capture(WINDOWS, 0.01)[1].volts) == 3


def test_a_trigger_that_never_comes_stops_the_scope(keysight, clock):
    scope, says = keysight
    dialogue = SET_UP.format(25) + ARM + ":OPER:COND? -> +40\n" * 20 + ":STOP\nok"
    with says(dialogue), pytest.raises(NoTrigger, match="25 V on channel 1 within 1 s"):
        scope.capture(WINDOWS, 0.01, trigger=Trigger(1, 25))
    assert 1 < clock.now() < 1.2


def test_a_link_fault_after_the_stimulus_does_not_repeat_it(keysight):
    scope, says = keysight
    faults = "stimulus\n:OPER:COND? -> silence\nrecover\n:OPER:COND? -> +4\n:OPER:COND? -> +40\n"
    end = ":OPER:COND? -> +0\n:WAV:SOUR CHAN1\n" + FETCH + "ok"
    with says(SET_UP.format(25) + ARM + faults + end):
        scope.capture(
            WINDOWS, 0.01, trigger=Trigger(1, 25), stimulus=lambda: says.write("stimulus")
        )


@pytest.mark.parametrize(
    "spoilt",
    [b"#800000004\0\x80\0\x80\n", b"#800000000\n", b"#800000006\0\x80\n", b"#0\0\x80\n", b"1\n"],
)
def test_a_record_that_is_not_as_its_preamble_says_is_an_error(keysight, spoilt):
    scope, says = keysight
    says.block = spoilt
    again = "recover\n:WAV:SOUR CHAN1\n" + FETCH
    with says(SET_UP.format(25) + ARM + DONE + 2 * again), pytest.raises(LinkError):
        scope.capture(WINDOWS, 0.01, trigger=Trigger(1, 25))


@pytest.mark.parametrize(
    ("windows", "trigger"),
    [
        ({}, None),
        ({5: Window(0, 1)}, None),
        ({1: Window(1, 1)}, None),
        (WINDOWS, Trigger(2, 1)),
        (WINDOWS, Trigger(1, 60)),
    ],
)
def test_a_shot_that_cannot_be_taken_is_refused(keysight, windows, trigger):
    scope, says = keysight
    with says(), pytest.raises(InstrumentError):
        scope.capture(windows, 0.01, trigger=trigger)


def test_ds1054z_is_not_read_on_the_last_shot_s_stop(scripted):
    verniers = "".join(f":CHAN{n}:VERN 1\n" for n in (1, 2, 3, 4))
    scope, says = scripted(
        "DS1054Z",
        f"*CLS\n*RST\n{verniers}:TRIG:MODE EDGE\n:STOP\n:WAV:MODE NORM\n:WAV:FORM BYTE\nok",
    )
    says.block = b"#9000000003" + bytes([52, 152, 10]) + b"\n"
    with says("""
        :STOP
        *CLS
        :CHAN1:DISP 0
        :CHAN2:DISP 0
        :CHAN3:DISP 1
        :CHAN3:BWL 20M
        :CHAN3:PROB 1
        :CHAN3:SCAL 0.5
        :CHAN3:OFFS -3
        :CHAN4:DISP 0
        :ACQ:TYPE HRES
        :TIM:MAIN:SCAL 0.001
        :TIM:MAIN:OFFS 0
        :TRIG:EDGE:SOUR CHAN3
        :TRIG:EDGE:SLOP NEG
        :TRIG:EDGE:LEV 3
        :WAV:SOUR CHAN3
        ok
        :SING
        :TRIG:STAT? -> STOP
        :TRIG:STAT? -> RUN
        :TRIG:STAT? -> WAIT
        :TRIG:STAT? -> TD
        :TRIG:STAT? -> STOP
        :WAV:PRE? -> 0,0,3,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127
        :WAV:DATA? -> block
    """):
        trace = scope.capture(
            {3: Window(2.9, 3.1, probe=1)},
            0.01,
            trigger=Trigger(3, 3, rising=False),
            before=0.5,
            smooth=True,
        )[3]
    assert trace.volts == pytest.approx([0, 4, -1.68])
