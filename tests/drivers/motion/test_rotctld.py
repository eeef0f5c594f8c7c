"""The rotctld driver against fixed bytes, and against Hamlib's own daemon with its dummy rotator."""

import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from drivers.errors import Halted, LastingFault, PassingFault, SettingRefused
from drivers.motion.rotctld import Rotctld
from drivers.protocols import Axis
from drivers.sim.wires import PtyWire
from tests.support.conversation import Repeat, conversation
from tests.support.programs import eventually, free_port, program

AZIMUTH = Axis("azimuth", "azimuth", "deg", -180, 180, speed=6, acceleration=100, tolerance=0.1)
ROLL = Axis("roll", "elevation", "deg", 0, 90, speed=6, acceleration=100, tolerance=0.1)
STOP = (b"+\\stop\n", b"stop:\nRPRT 0\n")
STATE = (
    b"dump_state:\nrotctld Protocol Ver: 1\nRotor Model: 901\nMinimum Azimuth: -180.000000\n"
    b"Maximum Azimuth: 450.000000\nMinimum Elevation: 0.000000\nMaximum Elevation: 90.000000\n"
    b"South Zero: 0\nrot_type=AzEl\ndone\nRPRT 0\n"
)


def at(azimuth, elevation=0.0):
    return b"+\\get_pos\n", f"get_pos:\nAzimuth: {azimuth:.2f}\nElevation: {elevation:.2f}\nRPRT 0\n".encode()


def go(words, code=0):
    return b"+\\set_pos %s\n" % words, b"set_pos: %s\nRPRT %d\n" % (words, code)


def connected(state=STATE):
    return [
        STOP,
        (b"+\\dump_state\n", state),
        (b"+\\get_info\n", b"get_info:\nInfo: None\nRPRT 0\n"),
        at(0),
        at(0),
    ]


def talk(steps, act, **options):
    with conversation(steps) as peer:
        options = {"reply_timeout_s": 15, "poll_s": 0.001, "steady_s": 0} | options
        # So fast that two readings in a row prove arrival.
        driver = Rotctld(Rotctld.Options(address=peer.address, **options), [replace(AZIMUTH, speed=1e6)])
        try:
            driver.connect(threading.Event())
            return act(driver, threading.Event())
        finally:
            driver.close()


def turn(driver, halt):
    return driver.move({"azimuth": 30}, halt)


def failing(error, match, act=turn):
    def expect(driver, halt):
        with pytest.raises(error, match=match):
            act(driver, halt)

    return expect


def test_passing_through_the_target_is_not_arrival():
    steps = [*connected(), at(0), at(0), go(b"30.00 0.00"), at(14), at(30), at(31), at(30.05), at(30.04)]
    assert talk(steps, turn) == {"azimuth": 30.04}


def test_the_other_angle_is_kept_and_brought_within_its_limits():
    steps = [*connected(), at(0, -0.4), at(0, -0.4), go(b"30.00 0.00"), at(30), at(30)]
    assert talk(steps, turn) == {"azimuth": 30}


def test_a_late_reply_and_a_failed_reading_are_passed_over():
    late = (at(7)[0], b"set_pos: 1 0\nRPRT -1\n", at(7)[1])
    steps = [
        *connected(),
        (at(0)[0], b"get_pos:\nRPRT -5\n"),
        (at(0)[0], b"get_pos:\nAzimuth: nan\nRPRT 0\n"),
    ]
    assert talk([*steps, late, at(7)], lambda driver, halt: driver.positions(halt)) == {"azimuth": 7}


@pytest.mark.parametrize("code", [-1, -21])
def test_a_refused_target_is_a_lasting_fault(code):
    steps = [*connected(), at(0), at(0), go(b"30.00 0.00", code), STOP, at(0), at(0)]
    talk(steps, failing(SettingRefused, f"RPRT {code} .*outside its limits"))


@pytest.mark.parametrize(("reading", "sent"), [(11, b"30.00 10.00"), (45, b"30.00 45.00")])
def test_the_other_angle_neither_creeps_nor_is_turned_back(reading, sent):
    first = [*[at(0, 10)] * 2, go(b"30.00 10.00"), *[at(30, 10)] * 2]
    second = [*[at(30, reading)] * 2, go(sent), *[at(30, reading)] * 2]
    talk([*connected(), *first, *second], lambda driver, halt: (turn(driver, halt), turn(driver, halt)))


@pytest.mark.parametrize(("model", "sent"), [(b"401", b"359.00 0.00"), (b"405", b"359.60 0.00")])
def test_a_target_that_hamlib_would_turn_into_zero_is_kept_below_that(model, sent):
    steps = [*connected(STATE.replace(b"901", model)), at(350), at(350), go(sent), Repeat(*at(359))]
    with conversation(steps) as peer:
        options = Rotctld.Options(address=peer.address, reply_timeout_s=15, poll_s=0.001, steady_s=0)
        driver = Rotctld(options, [replace(AZIMUTH, low=0, high=360, speed=1000, tolerance=1)])
        driver.connect(threading.Event())
        assert driver.move({"azimuth": 359.6}, threading.Event()) == {"azimuth": 359}
        driver.close()


def test_a_rotator_that_goes_the_other_way_round_is_stopped():
    steps = [*connected(), at(0), at(0), go(b"30.00 0.00"), at(-3), at(-6), at(-9), STOP, at(-10), at(-10)]
    talk(steps, failing(LastingFault, "other way round"))


def test_a_rotator_that_does_not_start_has_stalled():
    steps = [*connected(), at(0), at(0), go(b"30.00 0.00"), Repeat(*at(0)), STOP, at(0), at(0)]
    talk(steps, failing(PassingFault, "stalled at azimuth 0.00"), stall_timeout_s=0.05)


def test_a_claim_that_contradicts_the_sensor_is_refused():
    expect = failing(SettingRefused, "origin", lambda driver, halt: driver.assume({"azimuth": 5}, halt))
    talk([*connected(), at(0), at(0)], expect)


@pytest.mark.parametrize(
    ("state", "verdict"),
    [(b"1\n601\nmin_az=0.000000\nmax_az=450.000000\n", "failure"), (b"0\n601\n", "warning")],
)
def test_limits_in_other_forms(state, verdict):
    steps = [*connected(b"dump_state:\n" + state + b"RPRT 0\n"), at(0)]
    assert [finding.verdict for finding in talk(steps, lambda d, halt: d.inspect(halt))] == [verdict]


@pytest.mark.slow
def test_another_kind_of_server_is_quoted():
    with pytest.raises(PassingFault, match=r"it said 'HTTP/1\.1 400'"):
        talk([(STOP[0], b"HTTP/1.1 400\r\n")], turn, reply_timeout_s=1)


@contextmanager
def hamlib(arguments, axes):
    port = free_port()
    command = [program("rotctld"), "-T", "127.0.0.1", "-t", str(port), *arguments]

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(command) as process:
        driver = Rotctld(Rotctld.Options(address=f"127.0.0.1:{port}", poll_s=0.05, steady_s=0.1), axes)
        try:
            eventually(listening)
            yield driver, process
        finally:
            driver.close()
            process.kill()


@pytest.fixture
def dummy():
    with hamlib(["-m", "1"], [AZIMUTH, ROLL]) as running:
        yield running


class SlowYaesu:
    """A GS-232B on an azimuth rotator that turns at 1°/s and reads whole degrees."""

    start = target = 10
    since = 0.0

    @property
    def angle(self):
        turned = time.monotonic() - self.since
        return min(max(self.target, self.start - turned), self.start + turned)

    def serve(self, port):
        pending = b""
        while True:
            *lines, pending = (pending + port.read()).split(b"\r")
            for line in lines:
                if line == b"C2":
                    port.write(b"AZ=%03d  EL=000\r\n" % round(self.angle))
                elif line:
                    self.start, self.since = self.angle, time.monotonic()
                    self.target = int(line[1:4]) if line.startswith(b"W") else self.start


@pytest.mark.slow
def test_a_slow_coarse_rotator_behind_hamlibs_gs232b_is_at_rest_on_arrival(tmp_path):
    yaesu, halt = SlowYaesu(), threading.Event()
    axis = replace(AZIMUTH, speed=1, tolerance=1)
    with (
        PtyWire(yaesu.serve, tmp_path / "tty") as wire,
        hamlib(["-m", "611", "-r", wire.address], [axis]) as run,
    ):
        driver = run[0]
        driver.connect(halt)
        assert (driver.move({"azimuth": 13}, halt), yaesu.angle) == ({"azimuth": 13}, 13)
        (travel,) = driver.inspect(halt)
        assert travel.verdict == "failure"
        assert "allows 0 to 450 deg" in travel.text


def test_south_zero_fails_the_azimuth():
    with hamlib(["-m", "1", "-C", "south_zero=1"], [AZIMUTH, ROLL]) as (driver, _):
        driver.connect(threading.Event())
        assert [finding.verdict for finding in driver.inspect(threading.Event())] == ["failure", "ok"]


def test_hamlibs_dummy_arrives_on_both_axes(dummy):
    driver, halt = dummy[0], threading.Event()
    assert driver.connect(halt).details["info"] == "Dummy rotator"
    assert [finding.text for finding in driver.inspect(halt)] == [
        "the rotator allows -180 to 450 deg",
        "the rotator allows 0 to 90 deg",
    ]
    assert driver.move({"azimuth": -1.5, "roll": 1.0}, halt) == {"azimuth": -1.5, "roll": 1.0}
    assert driver.move({"azimuth": -1.0}, halt) == {"azimuth": -1.0, "roll": 1.0}


@pytest.mark.slow
def test_hamlibs_dummy_halts_refuses_and_dies(dummy):
    (driver, process), halt = dummy, threading.Event()
    driver.connect(halt)
    threading.Timer(1, halt.set).start()
    with pytest.raises(Halted):
        driver.move({"azimuth": 170.0}, halt)
    halt.clear()
    stopped = driver.positions(halt)
    halt.wait(0.3)
    assert driver.positions(halt) == stopped
    assert driver.homed
    assert stopped["azimuth"] < 170

    wide = Rotctld(driver._options, [replace(AZIMUTH, low=-300.0)])
    wide.connect(halt)
    with pytest.raises(SettingRefused, match="outside its limits"):
        wide.move({"azimuth": -300.0}, halt)
    wide.close()

    process.kill()
    process.wait()
    with pytest.raises(PassingFault):
        driver.move({"azimuth": 0.0}, halt)
    assert not driver.homed
