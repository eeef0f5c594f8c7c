"""Hamlib's rotctld in front of an azimuth rotator with an absolute encoder."""

from typing import ClassVar

from drivers.sim.bench import Clock
from drivers.sim.motion.controller import Controller
from drivers.sim.motion.mechanics import Carriage, Ramp
from drivers.sim.wires import Port, TcpWire

_SHORT_NAMES = {"P": "set_pos", "p": "get_pos", "S": "stop", "_": "get_info"}
_Reply = tuple[list[tuple[str, str, str]], int]  # (extended label, plain label, value) per line, and a code


class RotctldController(Controller):
    FAULTS: ClassVar[dict[str, str]] = {
        "motion-rotator-slow-start": "the rotator stands still for 2 s after accepting a move",
        "motion-rotator-odd-report": "the first report of a move claims that the rotator has arrived",
        "motion-rotator-timeout": "rotctld cannot reach the rotator, and answers RPRT -5",
        "motion-rotator-jam": "the rotator stops halfway through a move",
        "motion-rotator-mute": "from the next move rotctld obeys but is silent, until the host reconnects",
        "motion-rotator-unplug": "the connection drops during a move, and is refused for 5 s",
    }

    def __init__(self, carriage: Carriage, speed: float, acceleration: float, clock: Clock) -> None:
        super().__init__(clock)
        self._carriage = carriage
        self._rates = (speed, acceleration)
        self._now = clock.now()
        self._ramp: Ramp | None = None
        self._from = carriage.position
        self._odd_report: float | None = None
        self._direction = 1.0
        self._mute = False
        self._wire = TcpWire(self._serve)

    @property
    def moving(self) -> bool:
        with self.frozen():
            return self._ramp is not None

    def _run_to(self, time: float) -> None:
        self._now = time
        if self._ramp and time > self._ramp.start:
            self._carriage.place(self._from + self._direction * self._ramp.at(time)[0])
            if time >= self._ramp.end:
                self._ramp = None

    def _serve(self, port: Port) -> None:
        self._mute = False
        pending = b""
        words: list[str] = []
        while True:
            *lines, pending = (pending + port.read()).split(b"\n")
            words += b" ".join(lines).decode("ascii", "replace").split()
            while words:
                extended = words[0].startswith("+")
                word = words[0].removeprefix("+")
                name = word[1:] if word.startswith("\\") else _SHORT_NAMES.get(word, "")
                # Like the real one, it takes a missing argument from the next line.
                count = 3 if name == "set_pos" else 1
                if len(words) < count:
                    break
                if word == "q":
                    return
                arguments, words = words[1:count], words[count:]
                with self.frozen():
                    reply = self._answer(name, arguments)
                if name == "set_pos" and self.faults.strikes("motion-rotator-unplug"):
                    self._unplug()
                if reply and not self._mute:
                    port.write(_format(reply, [f"{name}:", *arguments] if extended else None))

    def _answer(self, name: str, arguments: list[str]) -> _Reply | None:
        if name in ("get_pos", "set_pos") and self.faults.strikes("motion-rotator-timeout"):
            return [], -5
        if name == "get_pos":
            azimuth = self._carriage.position if self._odd_report is None else self._odd_report
            self._odd_report = None
            return [("Azimuth: ", "", f"{azimuth:.2f}"), ("Elevation: ", "", "0.00")], 0
        if name == "set_pos":
            return [], self._set_position(arguments)
        if name == "stop":
            started = self._ramp and self._now > self._ramp.start
            self._ramp = self._ramp.braking(self._now) if self._ramp and started else None
            self._from = self._carriage.position
            return [], 0
        if name == "get_info":
            return [("Info: ", "", "Emulated rotator")], 0
        if name == "dump_state":
            return [
                ("rotctld Protocol Ver: ", "", "1"),
                ("Rotor Model: ", "", "1"),
                ("Minimum Azimuth: ", "min_az=", f"{self._carriage.switches[0]:f}"),
                ("Maximum Azimuth: ", "max_az=", f"{self._carriage.switches[1]:f}"),
                ("Minimum Elevation: ", "min_el=", "0.000000"),
                ("Maximum Elevation: ", "max_el=", "0.000000"),
                ("South Zero: ", "south_zero=", "0"),
                ("", "", "rot_type=Az"),
                ("", "", "done"),
            ], 0
        return None

    def _set_position(self, arguments: list[str]) -> int:
        try:
            azimuth, elevation = map(float, arguments)
        except ValueError:
            return -1
        if elevation or not self._carriage.switches[0] <= azimuth <= self._carriage.switches[1]:
            return -1
        self._from = self._carriage.position
        self._odd_report = azimuth if self.faults.strikes("motion-rotator-odd-report") else None
        self._direction = 1.0 if azimuth > self._from else -1.0
        length = abs(azimuth - self._from) / (2 if self.faults.strikes("motion-rotator-jam") else 1)
        delay = 2.0 if self.faults.strikes("motion-rotator-slow-start") else 0.0
        self._ramp = Ramp(self._now + delay, length, *self._rates)
        self._mute |= self.faults.strikes("motion-rotator-mute")
        return 0


def _format(reply: _Reply, echo: list[str] | None) -> bytes:
    fields, code = reply
    if echo:
        lines = [" ".join(echo), *(label + value for label, _, value in fields), f"RPRT {code}"]
    else:
        lines = [label + value for _, label, value in fields] or [f"RPRT {code}"]
    return "".join(f"{line}\n" for line in lines).encode()
