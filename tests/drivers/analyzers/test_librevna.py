"""LibreVNA-GUI byte for byte."""

import pytest

from drivers.errors import LastingFault, PassingFault
from tests.drivers.analyzers.bench import NEVER, make_driver, sweep_of
from tests.drivers.analyzers.test_scpi import lines
from tests.support.conversation import conversation

GREETING = "*CLS | *IDN? -> LibreVNA,LibreVNA-GUI,Not connected,1.6.5 | DEV:CONN? -> Not connected | DEV:CONN"
FIXED = """
    DEV:MODE? -> VNA | VNA:SWEEP? -> FREQUENCY | VNA:TRAC:PARAM? CYLSCAN -> S21
    VNA:TRAC:TYPE? CYLSCAN -> Overwrite | VNA:TRAC:PAUSED? CYLSCAN -> FALSE
"""
LEVELS = "VNA:STIM:LVL? -> -5 | VNA:ACQ:IFBW? -> 1000 | VNA:ACQ:AVG? -> 3"
WATCH = f"{FIXED} {LEVELS} | VNA:CAL:ACTIVE? -> SOLT_12"
SPAN = "VNA:FREQ:START? -> 1000000000 | VNA:FREQ:STOP? -> 1234567800 | VNA:ACQ:POINTS? -> 2"
SET_UP = f"""
    {GREETING} | DEV:CONN? -> 2060399
    *CLS | DEV:MODE VNA | VNA:ACQ:STOP | VNA:SWEEP FREQUENCY | *ESR? -> 0 | VNA:SWEEPTYPE LIN | *CLS
    VNA:TRAC:LIST? -> S11,S12,S21,S22 | VNA:TRAC:NEW CYLSCAN | *ESR? -> 0
    VNA:TRAC:PARAM CYLSCAN S21 | VNA:TRAC:TYPE CYLSCAN OVERWRITE | VNA:TRAC:RESUME CYLSCAN
    VNA:STIM:LVL -5.00 | VNA:ACQ:IFBW 1000 | VNA:ACQ:AVG 3 | *ESR? -> 0 | {WATCH} | {FIXED} {LEVELS}
    VNA:FREQ:START 1000000000 | VNA:FREQ:STOP 1234567800 | VNA:ACQ:POINTS 2 | *ESR? -> 0 | {SPAN}
    VNA:CAL:ACTIVE? -> SOLT_12
    VNA:ACQ:STOP | VNA:ACQ:SINGLE TRUE | *ESR? -> 0 | *OPC? -> 1
"""
DONE = "DEV:CONN? -> 2060399 | VNA:ACQ:FIN? -> TRUE"
DATA = f"{DONE} | DEV:STA:ADCOVER? -> FALSE | {SPAN} | VNA:TRAC:DATA? CYLSCAN ->"


def measure(peer):
    driver = make_driver("librevna", address=peer.address, timeout_s=20)
    assert driver.connect(NEVER).details["serial"] == "2060399"
    assert driver.configure(sweep_of([1e9, 1.2345678e9], averages=3), NEVER).corrected
    values = driver.measure(NEVER)
    driver.close()
    return values


@pytest.mark.parametrize("last", ["1234567800", "1.23457e+09"])
def test_a_whole_conversation(last):
    with conversation(lines(f"{SET_UP} {DATA} [1e+09,0.5,-0.25],[{last},1e-05,2] | {WATCH}")) as peer:
        assert measure(peer) == [0.5 - 0.25j, 1e-5 + 2j]


@pytest.mark.parametrize(
    ("ending", "complaint"),
    [
        ("DEV:CONN? -> Not connected", "lost the analyser"),
        ("DEV:CONN? -> 2060399 | VNA:ACQ:FIN? -> FALSE", "before the sweep was complete"),
        (f"{DONE} | DEV:STA:ADCOVER? -> TRUE", "lower the power"),
        (f"{DATA} EMPTY", "EMPTY"),
        (f"{DATA} [1000000000,0.5,-0.25]", "1 points, not 2"),
        (f"{DATA} [1000000000,0.5,-0.25],[1300000000,1,2]", "not at the frequencies"),
    ],
)
def test_a_doubtful_trace_is_refused(ending, complaint):
    with conversation(lines(SET_UP + ending)) as peer, pytest.raises(PassingFault, match=complaint):
        measure(peer)


@pytest.mark.parametrize(
    ("script", "fault", "mend"),
    [
        ("*CLS | *IDN? -> LibreVNA,LibreVNA-GUI,dummy_serial,1.5.1", LastingFault, "install 1.6.0"),
        (f"{GREETING} | DEV:CONN? -> Not connected", PassingFault, "plug it in"),
    ],
)
def test_the_program_alone_is_not_enough(script, fault, mend):
    with conversation(lines(script)) as peer, pytest.raises(fault, match=mend):
        make_driver("librevna", address=peer.address, timeout_s=20).connect(NEVER)
