"""The clean abort: feed hold, wait for rest, soft reset. It empties the queue and keeps position."""

from dataclasses import dataclass, field
from threading import Event

from drivers.links import Deadline
from drivers.motion.grbl_link import HOLD, RESET, STATUS, Alarm, GrblLink, Message, Status, Welcome


@dataclass
class Abort:
    """One abort, and what was heard during it. It takes no notice of `halt`: it is the way to halt."""

    link: GrblLink
    poll_s: float
    status: Status | None = None  # the latest report from before the reset
    alarms: list[int | None] = field(default_factory=list)
    restarted: bool = False  # it greeted before we reset it
    welcome: str | None = None

    def hold(self, patience: float, longest: float, halt: Event | None = None, *, look: bool = False) -> None:
        """Brake until at rest. Gives up after `patience` seconds of silence, or `longest` in all.

        With `look`, no hold is sent before a report has shown that there is no alarm.
        """
        silence, limit = Deadline(patience, halt), Deadline(longest)
        idle_reports = 0
        while not (silence.expired or limit.expired):
            # The hold is repeated since it can be lost, and since the first only cancels a jog.
            self.link.send(STATUS if look and self.status is None else HOLD + STATUS)
            if (status := self._next_report(Deadline(self.poll_s, halt))) is None:
                continue
            silence = Deadline(patience, halt)
            # A report can be made just before the hold takes effect, with a move about to start.
            idle_reports = idle_reports + 1 if status.state == "Idle" else 0
            if status.state == "Home" or idle_reports > 2 or not (status.moving or idle_reports):
                return
            if status.moving:
                silence.sleep(min(self.poll_s, 0.1))

    def reset(self, *, insist: bool) -> None:
        self.link.send(RESET)
        self._await_welcome(Deadline(self.link.timeout), insist=insist)

    def await_start(self, deadline: Deadline) -> None:
        """Listen without a word: an Arduino Mega stays in its bootloader for as long as bytes arrive."""
        self._await_welcome(deadline, insist=False)
        self.restarted |= self.welcome is not None

    def _await_welcome(self, deadline: Deadline, *, insist: bool) -> None:
        while self.welcome is None and (message := self.link.read(deadline)) is not None:
            if isinstance(message, Welcome):
                self.welcome = message.text
            else:
                self._note(message)
            # For up to half a second after announcing a limit, a firmware may drop a reset; then it asks.
            if insist and message == Alarm(None):
                self.link.send(RESET)
            if deadline.expired:
                return

    def settle(self) -> Status | None:
        """The first report after the reset, which may bring an alarm of its own."""
        for _ in range(3):
            self.link.send(STATUS)
            deadline = Deadline(self.link.timeout / 3)
            while (message := self.link.read(deadline)) is not None and not deadline.expired:
                if isinstance(message, Status):
                    return message
                self._note(message)
        return None

    def _next_report(self, deadline: Deadline) -> Status | None:
        while (message := self.link.read(deadline)) is not None:
            self._note(message)
            if isinstance(message, Status):
                return message
            if deadline.expired:
                break
        return None

    def _note(self, message: Message) -> None:
        if isinstance(message, Status):
            self.status = message
        elif isinstance(message, Alarm):
            self.alarms.append(message.code)
        elif isinstance(message, Welcome):
            self.restarted = True
