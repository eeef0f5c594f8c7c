"""The emulated firmwares against what the real ones say, with no driver of ours in between."""

import socket
import subprocess
from contextlib import suppress

import pytest

from drivers.sim.bench import Clock, Faults
from drivers.sim.motion.controller import GrblController
from drivers.sim.motion.grbl import Grbl
from drivers.sim.motion.grbl_forks import FluidNc, GrblHal
from drivers.sim.motion.mechanics import Carriage
from drivers.sim.motion.rotctld import RotctldController
from drivers.sim.motion.steppers import Motor
from tests.support.programs import eventually, free_port, program

WELCOME = ["", "Grbl 1.1h ['$' for help]"]
LOCKED = "[MSG:'$H'|'$X' to unlock]"


class Terminal:
    """Sends bytes, lets simulated time pass, and gives the lines that came."""

    def __init__(self, kind, home=True):
        self.lines = []
        self.carriages = {name: Carriage(-10, (-210, 0), sinks=name == "Z") for name in "XYZ"}
        motors = {name: Motor(carriage) for name, carriage in self.carriages.items()}
        self.firmware = kind(motors, Faults(GrblController.FAULTS), self.lines.append)
        if home:
            assert self(b"$H\n", 60)[-1] == "ok"

    def __call__(self, data, seconds=0.0):
        self.firmware.receive(data)
        self.firmware.run_to(self.firmware.steppers.now + seconds)
        lines, self.lines[:] = self.lines[:], []
        return lines

    def status(self):
        return "|".join(self(b"?")[0].strip("<>").split("|")[:2])


def test_grbl_starts_locked_and_is_silent_while_it_homes():
    say = Terminal(Grbl, home=False)
    assert say(b"G0X-1\n") == [*WELCOME, LOCKED, "error:9"]
    assert say(b"$H\n?", 1) == []
    assert [line[:5] for line in say(b"", 60)] == ["<Home", "ok"]
    assert say.status() == "Idle|MPos:-2.000,-2.000,-2.000"


@pytest.mark.parametrize(
    ("line", "replies"),
    [
        (b"G21\r\n", ["ok", "ok"]),
        (b"G0A1\n", ["error:20"]),
        (b"G1X-5\n", ["error:22"]),
        (b"G0G1X-5\n", ["error:21"]),
        (b"X\n", ["error:2"]),
        (b"5\n", ["error:1"]),
        (b"$Q\n", ["error:3"]),
        (b"G4\n", ["error:28"]),
        (b"G1F1X-5\n$1=25\n", ["ok", "error:8"]),
        (b"G0X-0." + b"0" * 80 + b"\n", ["error:11"]),
    ],
)
def test_grbl_answers(line, replies):
    assert Terminal(Grbl)(line) == replies


def test_grbl_acknowledges_a_move_at_once_and_a_dwell_at_its_end():
    say = Terminal(Grbl)
    assert say(b"g1 x-12.003 f300 (to the left)\nG4P0.01\n", 2.4) == ["ok"]
    assert say(b"", 0.2) == ["ok"]
    assert say.status() == "Idle|MPos:-12.004,-2.000,-2.000"


def test_a_reset_in_motion_raises_an_alarm_and_releases_the_dwell():
    say = Terminal(Grbl)
    say(b"G1X-50F300\nG4P0.01\n", 1)
    assert say(b"\x18") == ["ALARM:3", "ok", *WELCOME, LOCKED]


def test_a_hold_keeps_the_queue_and_a_reset_at_rest_keeps_the_position():
    say = Terminal(Grbl)
    say(b"G1X-50F300\n", 1)
    assert say(b"!", 0.1) == []
    assert say.status().startswith("Hold:1")
    say(b"", 1)
    assert say.status() == "Hold:0|MPos:-7.000,-2.000,-2.000"
    say(b"~", 1)
    say(b"!", 1)
    assert say(b"\x18", 9) == WELCOME
    assert say.status() == "Idle|MPos:-12.000,-2.000,-2.000"


def test_after_a_limit_grbl_heeds_only_a_reset_and_not_at_once():
    say = Terminal(Grbl)
    assert say(b"G0X1\n?\x18", 1) == ["ALARM:2", "[MSG:Reset to continue]"]
    assert say(b"?$X\n", 1) == []
    assert say(b"\x18")[-3:] == [*WELCOME, LOCKED]


def test_g92_is_lost_at_a_reset_and_g53_ignores_it():
    say = Terminal(Grbl)
    say(b"$10=0\nG92X0\nG53G0X-7\n", 9)
    assert say(b"?") == ["<Idle|WPos:-5.000,-2.000,-2.000|FS:0,0|WCO:-2.000,0.000,0.000>"]
    say(b"\x18")
    assert say.status() == "Idle|WPos:-7.000,-2.000,-2.000"


def test_a_released_height_axis_sinks_while_its_report_stays():
    say = Terminal(Grbl)
    say(b"", 100)
    assert say.carriages["Z"].position == pytest.approx(-2)
    say(b"$1=25\nG0X-3\n", 100)
    assert say.carriages["Z"].position == pytest.approx(-22)
    assert say.status() == "Idle|MPos:-3.000,-2.000,-2.000"


def test_grblhal_errors_stick_until_an_empty_line():
    say = Terminal(GrblHal, home=False)
    assert say(b"$X\n")[2:] == ["ALARM:11", "[MSG:Homing cycle required]", "error:46"]
    assert say(b"\x87")[0].startswith("<Alarm:11|")
    say(b"$H\n", 60)
    assert say(b"G21\r\nG0A1\nG21\n\nG21\r") == ["ok", "error:20", "error:20", "ok", "ok"]
    assert say(b"\n") == []


def test_fluidnc_reports_after_a_soft_limit_and_a_reset_alone_unlocks_it():
    say = Terminal(FluidNc)
    assert say(b"G0X1\n") == ["[MSG:INFO: ALARM: Soft Limit]", "ALARM:2", "[MSG:ERR: Reset to continue]"]
    assert say.status().startswith("Alarm")
    assert say(b"$T\n") == ["State 11 (Critical)", "ok"]
    say(b"\x18")
    assert say.status().startswith("Idle")
    assert say(b"$1=255\n$/stepping/idle_ms\n") == ["error:3", "$/stepping/idle_ms=255", "ok"]


def test_the_emulated_rotctld_answers_as_hamlibs_does():
    requests = (
        b"p\n+p\nP 0 0\n+P 999 0\nP abc 0\nz\n+S\n\\stop\n+\\get_pos\nP 0\n0\n+\\set_pos 0.00 0.00\nq\n"
    )

    def replies(port):
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port), 30) as link:
            link.sendall(requests)
            return b"".join(iter(lambda: link.recv(4096), b""))

    port = free_port()
    with subprocess.Popen([program("rotctld"), "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as real:
        try:
            expected = eventually(lambda: replies(port))
        finally:
            real.kill()
    emulator = RotctldController(Carriage(0, (-180, 450)), 6, 100, Clock())
    try:
        assert replies(int(emulator.address.split(":")[1])) == expected
    finally:
        emulator.close()
