"""One straight move of a GRBL-family controller: its G-code, its deadline, and the proof of arrival."""

import math
from collections.abc import Callable, Mapping, Sequence
from threading import Event

from drivers.errors import LastingFault, PositionLost
from drivers.links import Deadline
from drivers.motion.grbl_dialects import Channel
from drivers.motion.grbl_link import STATUS, GrblLink, Status
from drivers.protocols import Axis

Place = Mapping[str, float]  # machine coordinates by channel
DWELL = "G4P0.01"
AGREEING_REPORTS = 3


class Frame:
    """Our axes within the controller's reports."""

    def __init__(self, axes: Sequence[Axis], channels: Mapping[str, Channel]) -> None:
        self.axes = {axis.channel: axis for axis in axes}
        self.channels = channels
        self.tolerance = {axis.channel: abs(axis.tolerance * axis.scale) for axis in axes}

    def place(self, status: Status) -> Place | None:
        position = status.position or ()
        if any(channel.index >= len(position) for channel in self.channels.values()):
            return None
        return {letter: position[channel.index] for letter, channel in self.channels.items()}

    def between(self, place: Place | None, start: Place, end: Place) -> bool:
        return place is not None and all(
            min(start[c], end[c]) - slack <= place[c] <= max(start[c], end[c]) + slack
            for c, slack in self.tolerance.items()
        )

    def near(self, place: Place | None, other: Place) -> bool:
        return self.between(place, other, other)

    def speed(self, letter: str) -> float:
        axis = self.axes[letter]
        return min(abs(axis.speed * axis.scale), self.channels[letter].max_rate)


def describe(place: Place | None) -> str:
    return " ".join(f"{letter}{value:.3f}" for letter, value in place.items()) if place else "no position"


def await_ok(
    link: GrblLink,
    line: str,
    deadline: Deadline,
    poll_s: float,
    watch: Callable[[Status], None],
    *,
    may_be_silent: bool = False,
) -> None:
    """Send a line that is acknowledged when motion ends, and show `watch` each report until then."""
    link.send(f"{line}\n".encode())
    patience: Deadline | None = None if may_be_silent else Deadline(link.timeout + poll_s)
    poll = Deadline(poll_s)
    while True:
        message = link.read_calm(Deadline(min(poll.left, 0.05)))
        if link.acknowledges(message, line):
            return
        deadline.check_halt()
        if isinstance(message, Status):
            watch(message)
            if message.moving and may_be_silent:
                patience = None
            elif message.moving or patience is None:
                patience = Deadline(link.timeout + poll_s)
        # Silence, or rest without an acknowledgement: bytes were lost.
        if patience and patience.expired:
            raise link.silent(f"acknowledge {line!r}")
        if deadline.expired:
            raise PositionLost(
                f"{link.name} did not finish {line!r} within {deadline.seconds:.3g} s; check its power and "
                "cable, and its rates with `scanctl doctor`"
            )
        if poll.expired:
            link.send(STATUS)
            poll = Deadline(poll_s)


def check_running(link: GrblLink, status: Status) -> None:
    """Raise unless the controller is at work or ready for it."""
    if status.state == "Alarm":
        raise PositionLost(f"{link.name} is locked by an alarm, and has to be homed")
    if status.state in ("Hold", "Door", "Sleep", "Check", "Tool"):
        raise LastingFault(
            f"{link.name} went into its {status.state} state unasked: check its hold button and safety door, "
            "and that nothing else is sending it commands"
        )


class Move:
    def __init__(self, link: GrblLink, frame: Frame, start: Place, targets: Place, poll_s: float) -> None:
        self._link, self._frame, self._poll_s = link, frame, poll_s
        self._start, self._targets, self._end = start, targets, {**start, **targets}
        self._travel = {letter: abs(target - start[letter]) for letter, target in targets.items()}
        self._strays = 0

    def run(self, halt: Event) -> Place:
        """Give the reported position once arrival is proven."""
        frame = self._frame
        cruise = max((travel / frame.speed(c) for c, travel in self._travel.items()), default=0.0)
        if all(travel < max(0.5 / frame.channels[c].steps, 0.0005) for c, travel in self._travel.items()):
            return self._start
        ramps = max(frame.speed(c) / frame.channels[c].acceleration for c in self._travel)
        deadline = Deadline(1.5 * (cruise + ramps) + 2 * self._link.timeout, halt)
        # F is the speed along the path, so the axis that needs longest sets it.
        feed = max(math.floor(6000 * math.hypot(*self._travel.values()) / cruise + 1e-6) / 100, 0.01)
        words = "".join(f"{letter}{target:.3f}" for letter, target in self._targets.items())
        # Every mode is stated and the target is absolute, so no earlier line can change what this one means.
        self._link.command(f"G21G90G94G53G1{words}F{feed:.2f}", halt)
        await_ok(self._link, DWELL, deadline, self._poll_s, self._watch)
        return self._arrival(deadline, halt)

    def _watch(self, status: Status) -> None:
        """Two reports running from off the path mean that the controller heard another target."""
        check_running(self._link, status)
        place = self._frame.place(status)
        self._strays = 0 if self._frame.between(place, self._start, self._end) else self._strays + 1
        if self._strays > 1:
            raise self._astray(place)

    def _arrival(self, deadline: Deadline, halt: Event) -> Place:
        misses = 0
        while True:
            status = self._link.status(halt)
            place = self._frame.place(status)
            if place and status.state == "Idle" and self._frame.near(place, self._end):
                return place
            self._watch(status)
            misses = misses + 1 if status.state == "Idle" else 0
            if misses >= AGREEING_REPORTS or deadline.expired:
                raise self._astray(place)
            deadline.sleep(self._poll_s)

    def _astray(self, place: Place | None) -> PositionLost:
        return PositionLost(
            f"{self._link.name} was sent to {describe(self._end)} but reports {describe(place)}; if that "
            "repeats, check its cable for interference"
        )
