"""Where grblHAL and FluidNC part from GRBL."""

import re
from collections.abc import Mapping
from typing import ClassVar

from drivers.sim.motion.gcode import Refused
from drivers.sim.motion.grbl import Grbl, Task
from drivers.sim.motion.grbl_settings import DEFAULTS


class _Fork(Grbl):
    """Both answer `?` at any time, take CRLF as one line end, and drop the `ok` of a line cut by a reset."""

    boot_time = 1.0
    receive_buffer = 1024
    line_ends = re.compile(rb"\r\n?|\n")
    _last_byte = b""

    def receive(self, data: bytes) -> None:
        joined = (self._last_byte + data).replace(b"\r\n", b"\r")
        super().receive(joined[len(self._last_byte) :])
        self._last_byte = data[-1:]

    def _status_wanted(self) -> None:
        self._send_report()

    def _acknowledge_cut_line(self) -> None:
        pass


class GrblHal(_Fork):
    welcome = "GrblHAL 1.1f ['$' or '$HELP' for help]"
    build_info = (
        "[VER:1.1f.20260817:]",
        "[OPT:VNMSL,100,1024,3,0]",
        "[AXS:3:XYZ]",
        "[NEWOPT:ENUMS,RT+,HOME,SED]",
        "[FIRMWARE:grblHAL]",
    )
    # $22 is a bit field here: 1 enables homing, and 4 demands it before any move.
    defaults: ClassVar[Mapping[int, float]] = DEFAULTS | {10: 511, 22: 5, 37: 0, 44: 4, 45: 3, 46: 0}
    _HOMING_REQUIRED = 11
    _error = 0

    def _lock(self, *, cold: bool) -> None:
        self._error = 0
        if not self._must_home():
            super()._lock(cold=False)
            return
        if self.alarm != self._HOMING_REQUIRED:
            self._raise_alarm(self._HOMING_REQUIRED)
        self.state = "Alarm"
        self.send("[MSG:Homing cycle required]")

    def _must_home(self) -> bool:
        return int(self.settings[22]) & 5 == 5 and not self.homed

    def _real_time(self, byte: int) -> None:
        if byte == 0x87:
            self.send(self._report().replace("<Alarm", f"<Alarm:{self.alarm}").replace(">", "|FW:grblHAL>"))
        else:
            super()._real_time(byte)

    def _status_wanted(self) -> None:
        # Bit 12 of $10 allows reports while homing.
        self._report_wanted = self.state == "Home" and not int(self.settings[10]) & 4096
        if not self._report_wanted:
            self._send_report()

    def _execute(self, line: str) -> Task:
        """An error sticks to all later G-code, until an empty line or a `$` command succeeds."""
        if self._error and line and not line.startswith("$") and self.state != "Alarm":
            raise Refused(self._error)
        try:
            yield from super()._execute(line)
        except Refused as refusal:
            self._error = refusal.code
            raise
        self._error = 0

    def _unlock(self) -> None:
        if self.state == "Alarm" and self._must_home():
            raise Refused(46)
        super()._unlock()

    def _within_travel(self, name: str, position: float) -> bool:
        motor = self.motors[name]
        margin = self.settings[27] if self.settings[21] else 0.0
        return not (self.homed and motor.carriage) or margin - motor.travel <= position <= -margin

    def _overrides(self) -> str:
        return "Ov:100,100,100|A:"


class FluidNc(_Fork):
    """Configured in YAML, of which `$$` shows only a part; the rest is read item by item."""

    welcome = "Grbl 4.0 [FluidNC v4.0.0 (esp32-wifi) '$' for help]"
    build_info = ("[VER:4.0 FluidNC v4.0.0 (esp32-wifi) :]", "[OPT:PHS]", "[MSG:Machine: Antenna range]")
    _UNHOMED = 14
    _STATES: ClassVar[dict[str, int]] = {"Idle": 0, "Alarm": 1, "Cycle": 4, "Critical": 11}
    _ALARMS: ClassVar[dict[int, str]] = {
        1: "Hard Limit",
        2: "Soft Limit",
        3: "Abort Cycle",
        6: "Homing Fail Reset",
        8: "Homing Fail Pulloff",
        9: "Homing Fail Approach",
        14: "Unhomed",
    }

    def _greet(self, *, cold: bool) -> None:
        if cold:
            self.send("[MSG:INFO: FluidNC v4.0.0]")
            if self.settings[22]:
                self._raise_alarm(self._UNHOMED)
        super()._greet(cold=cold)

    def _lock(self, *, cold: bool) -> None:
        if self.state != "Alarm":
            self.state = "Idle"

    def _real_time(self, byte: int) -> None:
        # A feed hold takes the place of a limit alarm, which then leaves no trace.
        if byte == ord("!") and self.critical:
            self.state, self.critical = "Hold", False
        super()._real_time(byte)

    def _restart(self) -> None:
        # A reset alone unlocks a limit alarm, unless the axes have to be homed.
        if self.critical and self.settings[22] and not self.homed:
            self._raise_alarm(self._UNHOMED)
        elif self.critical:
            self.state = "Idle"
        super()._restart()

    def _restart_due(self) -> bool:
        self._mark_homing(False)
        return False

    def _announce_alarm(self) -> None:
        self.send(f"[MSG:INFO: ALARM: {self._ALARMS[self.alarm]}]")
        self.send(f"ALARM:{self.alarm}")
        if self.critical:
            self.send("[MSG:ERR: Reset to continue]")

    def _work(self) -> None:
        # `$` commands are still served after a limit has tripped.
        while self.critical and (end := self.line_ends.search(self._input)):
            line = self._input[: end.start()].decode()
            del self._input[: end.end()]
            if line.upper() == "$T":
                self._system_command("T")
            self.send("ok")
        super()._work()

    def _system_command(self, command: str) -> None:
        items = self._items()
        if command == "T":
            name = "Critical" if self.critical else self.state.replace("Run", "Cycle")
            self.send(f"State {self._STATES[name]} ({name})")
        elif command == "$":
            for number, value in self.settings.listed():
                if number in (10, 13, 20, 21, 22, 23) or number >= 100:
                    self.send(f"${number}={value:.3f}" if number >= 100 else f"${number}={value}")
        elif command[:1].isdigit() and not command.startswith(("10=", "13=")):
            raise Refused(3)
        elif command.lower() in items:
            self.send(f"${command.lower()}={items[command.lower()]}")
        else:
            super()._system_command(command)

    def _items(self) -> dict[str, str]:
        def flag(number: int) -> str:
            return "true" if self.settings[number] else "false"

        items = {"/stepping/idle_ms": str(self.settings[1])}
        for name, motor in self.motors.items():
            axis = {"soft_limits": flag(20), "idle_disable": "true", "motor0/hard_limits": flag(21)}
            if motor.carriage and self.settings[22]:
                axis |= {
                    "homing/cycle": "1" if name == "Z" else "2",
                    "homing/positive_direction": "true",
                    "homing/mpos_mm": f"{-self.settings[27]:.3f}",
                    "homing/seek_mm_per_min": f"{self.settings[25]:.3f}",
                }
            items |= {f"/axes/{name.lower()}/{key}": value for key, value in axis.items()}
        return items

    def _unlock(self) -> None:
        if self.state == "Alarm":
            self.state, self.homed = "Idle", True
            self.send("[MSG:INFO: Caution: Unlocked]")

    def _axis_homed(self, name: str) -> None:
        super()._axis_homed(name)
        self.send(f"[MSG:Homed:{name}]")

    def _within_travel(self, name: str, position: float) -> bool:
        motor, home = self.motors[name], -self.settings[27]
        return motor.carriage is None or home - motor.travel <= position <= home
