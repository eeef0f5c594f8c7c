"""A peer that holds a driver to a script of bytes. A wrong, missing or surplus byte fails the test.

    with conversation([b"*IDN?\\n", Say(b"ACME,1\\n"), HANG_UP], serial=tmp_path / "port") as peer:
        Driver(Driver.Options(address=peer.address)).connect(Event())

Without `serial` the peer is on loopback TCP, and has `.host` and `.port` too. A step is one of:

    b"..."                  the driver must send exactly this next
    (b"...", b"...", ...)   the same, followed by each reply
    re.compile(b"...")      the driver must send something that matches; end the pattern with a terminator
    Say(b"...")             the peer sends this
    Pause(seconds)          the peer waits
    Repeat(request, reply)  answer a poll for as long as it comes, which may be never
    a function              called, such as `halt.set`
    HANG_UP                 close the connection (TCP); the script goes on with the next one
    REOPEN                  the driver must close the link and open it again
"""

import re
import threading
import time
from collections import deque
from contextlib import contextmanager
from dataclasses import dataclass

from drivers.sim.wires import Disconnected, PtyWire, TcpWire

HANG_UP = "hang up"
REOPEN = "reopen"
_PATIENCE_S = 5.0


@dataclass(frozen=True)
class Say:
    data: bytes


@dataclass(frozen=True)
class Pause:
    seconds: float


@dataclass(frozen=True)
class Repeat:
    request: bytes
    reply: bytes


class _Script:
    def __init__(self, steps):
        self.steps = deque()
        for step in steps:
            self.steps.extend([step[0], *map(Say, step[1:])] if isinstance(step, tuple) else [step])
        self.heard = b""
        self.failure = None
        self.ending = threading.Event()
        self.ended = threading.Event()
        self.ended.set()

    def serve(self, port):
        self.ended.clear()
        try:
            while self.steps and self.failure is None:
                step = self.steps[0]
                if step is HANG_UP:
                    self.steps.popleft()
                    return
                if self._play(step, port):
                    self.steps.popleft()
                elif self.failure is None and not self._listen(port):
                    return
            while self._listen(port):
                pass
        except Disconnected:
            while self.steps and isinstance(self.steps[0], Repeat):
                self.steps.popleft()
            if self.steps and self.steps[0] is REOPEN:
                self.steps.popleft()
        finally:
            self.ended.set()

    def _listen(self, port):
        """Wait for more bytes; False once the test is over and there are none."""
        while True:
            ending = self.ending.is_set()
            if data := port.read(0.02):
                self.heard += data
                return True
            if ending:
                return False

    def _play(self, step, port):
        """True once the step is done; False if it needs more bytes."""
        if isinstance(step, Say):
            port.write(step.data)
        elif isinstance(step, Pause):
            time.sleep(step.seconds)
        elif isinstance(step, Repeat):
            while self.heard.startswith(step.request):
                self.heard = self.heard[len(step.request) :]
                port.write(step.reply)
            return not step.request.startswith(self.heard)
        elif isinstance(step, re.Pattern):
            if match := step.match(self.heard):
                self.heard = self.heard[match.end() :]
            return match is not None
        elif callable(step):
            step()
        elif step is not REOPEN and self.heard.startswith(step):
            self.heard = self.heard[len(step) :]
        else:
            if self.heard and (step is REOPEN or not step.startswith(self.heard)):
                self.failure = f"expected {step!r}, but the driver sent {self.heard!r}"
            return False
        return True

    def verdict(self):
        left = [step for step in self.steps if not isinstance(step, Repeat)]
        if self.failure is None and left:
            return f"the script stopped at {left[0]!r} ({len(left)} steps left), having heard {self.heard!r}"
        return self.failure or (self.heard and f"the driver also sent {self.heard!r}")


@contextmanager
def conversation(steps, *, serial=None):
    script = _Script(steps)
    with PtyWire(script.serve, serial) if serial else TcpWire(script.serve) as wire:
        try:
            yield wire
        except Exception as error:
            error.add_note(f"scripted peer: {script.verdict() or 'finished'}")
            raise
        # The peer's thread may lag behind a driver whose last words need no answer.
        patience = time.monotonic() + _PATIENCE_S
        while script.failure is None and time.monotonic() < patience:
            if all(isinstance(step, Repeat) for step in list(script.steps)):
                break
            time.sleep(0.002)
        script.ending.set()
        script.ended.wait(_PATIENCE_S)
    assert not script.verdict(), script.verdict()
