"""An emulated motion controller on its wire: the thread that serves it, and what can go wrong in between."""

import math
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

from drivers.sim.bench import Clock, Faults
from drivers.sim.motion.grbl import Grbl
from drivers.sim.motion.steppers import Motor
from drivers.sim.wires import Port, PtyWire, TcpWire, Wire

_UNPLUGGED_S = 5.0
_MOVE = re.compile(rb"G.*?[XYZ]-?\d*(\d)(\.)")


class Controller(ABC):
    FAULTS: ClassVar[dict[str, str]]

    def __init__(self, clock: Clock) -> None:
        self.faults = Faults(self.FAULTS)
        self._clock = clock
        self._lock = threading.RLock()
        self._wire: Wire

    @property
    def address(self) -> str:
        return self._wire.address

    @property
    @abstractmethod
    def moving(self) -> bool: ...

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Bring the mechanics up to this instant, and keep them there."""
        with self._lock:
            self._run_to(self._clock.now())
            yield

    def inject(self, name: str, count: int) -> None:
        self.faults.arm(name, count)

    def close(self) -> None:
        self._wire.close()

    @abstractmethod
    def _run_to(self, time: float) -> None: ...

    def _unplug(self) -> None:
        self._wire.unplug(max(_UNPLUGGED_S / self._clock.speed, 0.05))


class GrblController(Controller):
    """On a serial port at `link`, or without one on loopback TCP."""

    FAULTS: ClassVar[dict[str, str]] = {
        "motion-stale-idle": "the first report after a move is accepted says Idle, at the old position",
        "motion-early-ok": "the dwell after a move is acknowledged while the axes still move",
        "motion-lost-byte": "an `ok` arrives as one letter",
        "motion-garbled-report": "a coordinate in an Idle report jumps",
        "motion-lost-point": "a move's target loses its decimal point on the way to the controller",
        "motion-wrong-digit": "a digit of a move's target changes on the way to the controller",
        "motion-mute": "from the next move the controller obeys but is silent, until reopening resets it",
        "motion-sink": "idle motors are released ($1=25) and the height axis sinks; count 0 mends it",
        "motion-unplug": "the link drops during a move, and returns 5 s later as a new device",
        "motion-stall": "a motor silently loses half of a move, up to 15 mm or 15°, until the next homing",
        "motion-limit": "a limit switch trips halfway through a move",
        "motion-reset": "the controller restarts halfway through a move, and forgets its position",
    }

    def __init__(
        self, firmware: type[Grbl], motors: Mapping[str, Motor], clock: Clock, link: Path | None = None
    ) -> None:
        super().__init__(clock)
        self.resets_on_opening = False  # as an Arduino does, unless its auto-reset is disabled
        self._port: Port | None = None
        self._mute = False
        self.firmware = firmware(motors, self.faults, self._send)
        self._wire = PtyWire(self._serve, link) if link else TcpWire(self._serve)

    @property
    def moving(self) -> bool:
        with self.frozen():
            return self.firmware.steppers.ramp is not None or self.firmware.state == "Home"

    def inject(self, name: str, count: int) -> None:
        super().inject(name, count)
        if name == "motion-sink":
            with self.frozen():
                self.firmware.set_idle_delay(25 if count else 255)

    def _run_to(self, time: float) -> None:
        self.firmware.run_to(time)

    def _serve(self, port: Port) -> None:
        with self.frozen():
            self._port = port
            if self._mute or self.resets_on_opening:
                self._mute = False
                self.firmware.power_cycle()
        while True:
            with self.frozen():
                wait = (self.firmware.next_event - self._clock.now()) / self._clock.speed
            if data := port.read(wait if wait < math.inf else 1.0):
                self._receive(data)

    def _receive(self, data: bytes) -> None:
        move = _MOVE.search(data)
        if move and self.faults.strikes("motion-lost-point"):
            data = data[: move.start(2)] + data[move.end(2) :]
        elif move and self.faults.strikes("motion-wrong-digit"):
            data = data[: move.start(1)] + b"%d" % ((int(move[1]) + 5) % 10) + data[move.end(1) :]
        unplug = move and self.faults.strikes("motion-unplug")
        with self.frozen():
            if move and self.faults.strikes("motion-mute"):
                self._mute = True
            self.firmware.receive(data)
        if unplug:
            self._unplug()

    def _send(self, line: str) -> None:
        if line == "ok" and self.faults.strikes("motion-lost-byte"):
            line = "k"
        elif line.startswith("<Idle") and self.faults.strikes("motion-garbled-report"):
            line = re.sub(r"(Pos:-?)", r"\g<1>7", line)
        if self._port and not self._mute:
            self._port.write(f"{line}\r\n".encode())
