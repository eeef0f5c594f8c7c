"""The line protocol that GRBL, grblHAL and FluidNC share: commands, reports and what comes unasked."""

import re
from dataclasses import dataclass
from threading import Event

from drivers.errors import LastingFault, PassingFault, PositionLost
from drivers.links import Deadline, Link, LinkTimeout

STATUS, HOLD, RESET = b"?", b"!", b"\x18"

_COORDINATES = r"-?\d{1,7}\.\d{3,4}(?:,-?\d{1,7}\.\d{3,4})*"
_REPORT = re.compile(rf"<([A-Z][a-z]+)(?::(\d+))?\|([MW])Pos:({_COORDINATES})((?:\|[^|<>]*)*)>")
_WORK_OFFSET = re.compile(rf"\|WCO:({_COORDINATES})(?:\||$)")
_PINS = re.compile(r"\|Pn:(\w+)")
_ALARM = re.compile(r"ALARM:(\d+)")
_ERROR = re.compile(r"error:(\d+)")
# A bootloader may leave rubbish in front of the greeting.
_WELCOME = re.compile(r"Grbl(?:HAL)? (\d+)\.\d.*")
_MOST_LINES = 2000


@dataclass(frozen=True)
class Status:
    state: str
    substate: int | None
    position: tuple[float, ...] | None  # machine coordinates; None until a work offset has been reported
    pins: str

    @property
    def moving(self) -> bool:
        braking = (self.state, self.substate) in (("Hold", 1), ("Door", 2), ("Door", 3))
        return braking or self.state in ("Run", "Jog", "Home")


@dataclass(frozen=True)
class Alarm:
    code: int | None  # None if only the demand for a reset came through


@dataclass(frozen=True)
class Welcome:
    text: str


Message = Status | Alarm | Welcome | str


class Upset(Exception):
    """An alarm or a restart came in place of the reply."""

    def __init__(self, cause: Alarm | Welcome) -> None:
        self.cause = cause


class Rejected(PassingFault):
    """The controller answered `error:code`."""

    def __init__(self, name: str, line: str, code: int) -> None:
        super().__init__(
            f"{name} answered error:{code} to {line!r}; if that repeats, check its cable for interference "
            "and `driver` in range.toml"
        )
        self.code = code


class GrblLink:
    def __init__(self, link: Link, timeout: float) -> None:
        self.name = link.name
        self.timeout = timeout
        self.last_text = ""  # the latest line that meant nothing to us
        self._link = link
        self._work_offset: tuple[float, ...] | None = None

    def close(self) -> None:
        self._link.close()

    def send(self, data: bytes) -> None:
        self._link.write(data, Deadline(self.timeout))

    def read(self, deadline: Deadline) -> Message | None:
        """The next line, or None if the deadline comes first."""
        try:
            line = self._link.read_line(deadline).strip()
        except LinkTimeout:
            return None
        if report := _REPORT.fullmatch(line):
            return self._status(report)
        if alarm := _ALARM.fullmatch(line):
            return Alarm(int(alarm[1]))
        if line.endswith("Reset to continue]"):
            return Alarm(None)
        if not line.startswith(("[", "$")) and (welcome := _WELCOME.search(line)):
            if welcome[1] == "0":
                raise LastingFault(f"{self.name} runs {welcome[0]!r}, which is too old: flash GRBL 1.1")
            self._work_offset = None
            return Welcome(welcome[0])
        self.last_text = line[:60] or self.last_text
        return line

    def read_calm(self, deadline: Deadline) -> Status | str | None:
        """Like `read`, but raises `Upset` for an alarm or a restart."""
        message = self.read(deadline)
        if isinstance(message, Alarm | Welcome):
            raise Upset(message)
        return message

    def acknowledges(self, message: Message | None, line: str) -> bool:
        if isinstance(message, str) and (error := _ERROR.fullmatch(message)):
            raise Rejected(self.name, line, int(error[1]))
        return message == "ok"

    def command(self, line: str, halt: Event) -> list[str]:
        """Send a line that is answered at once; give the text that came before its `ok`."""
        self.send(f"{line}\n".encode())
        texts: list[str] = []
        deadline = Deadline(self.timeout, halt)
        while not self.acknowledges(message := self.read_calm(deadline), line):
            if isinstance(message, str) and len(texts) < _MOST_LINES:
                texts.append(message)
                deadline = Deadline(self.timeout, halt)
            elif message is None or deadline.expired:
                raise self.silent(f"acknowledge {line!r}")
        return texts

    def listing(self, line: str, halt: Event) -> dict[str, str]:
        """Read `$name=value` lines until two readings agree, since nothing else shows a lost byte."""
        earlier = None
        for _ in range(4):
            pairs = (text[1:].partition("=") for text in self.command(line, halt) if text.startswith("$"))
            values = {name.lower(): value for name, _, value in pairs}
            if values == earlier:
                return values
            earlier = values
        raise PassingFault(
            f"{self.name} lists different settings each time; check its cable for interference"
        )

    def status(self, halt: Event, request: bytes = STATUS) -> Status:
        """Ask for a report, and ask again if it comes garbled or not at all."""
        # A report that is here already is not fresh.
        for _ in range(_MOST_LINES):
            if self.read_calm(Deadline(0, halt)) is None:
                break
        for _ in range(3):
            self.send(request)
            deadline = Deadline(self.timeout / 3, halt)
            while (message := self.read_calm(deadline)) is not None:
                if isinstance(message, Status):
                    return message
                if deadline.expired:
                    break
        raise self.silent("report its position")

    def silent(self, task: str) -> PositionLost:
        return PositionLost(
            f"{self.name} did not {task} within {self.timeout:g} s; check its power, and its cable for "
            "interference from the motors"
        )

    def _status(self, report: re.Match[str]) -> Status:
        state, substate, frame, coordinates, rest = report.groups()
        position: tuple[float, ...] | None = _numbers(coordinates)
        if offset := _WORK_OFFSET.search(rest):
            self._work_offset = _numbers(offset[1])
        if frame == "W":
            pairs = zip(_numbers(coordinates), self._work_offset or (), strict=False)
            position = tuple(work + shift for work, shift in pairs) or None
        pins = _PINS.search(rest)
        return Status(state, int(substate) if substate else None, position, pins[1] if pins else "")


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))
