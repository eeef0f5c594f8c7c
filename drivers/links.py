"""Byte links over TCP and serial ports. Every wait ends at a deadline of ours, or when `halt` is set."""

import errno
import os
import queue
import re
import select
import socket
import termios
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import serial

from drivers.errors import DriverError, Halted, LastingFault, PassingFault

HALT_POLL_S = 0.05
_LONGEST_REPLY = 4_000_000  # bytes; bounds memory when a peer babbles
_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.%\w]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)

T = TypeVar("T")


class LinkTimeout(PassingFault):
    """The peer is still connected, but did not answer in time."""


class Deadline:
    """A time limit that several waits can share. Without `halt`, only the time ends it."""

    def __init__(self, seconds: float, halt: threading.Event | None = None) -> None:
        self.seconds = seconds
        self._halt = halt or threading.Event()
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.left == 0.0

    @property
    def halted(self) -> bool:
        return self._halt.is_set()

    def extended(self, seconds: float) -> "Deadline":
        return Deadline(self.left + seconds, self._halt)

    def check_halt(self) -> None:
        if self.halted:
            raise Halted

    def sleep(self, seconds: float) -> None:
        """Wait, but not past the deadline; raises `Halted`."""
        self._halt.wait(min(seconds, self.left))
        self.check_halt()


class Link(ABC):
    """A stream of bytes. Raises `LinkTimeout`, `PassingFault` once the peer has gone, and `Halted`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._pending = bytearray()

    @abstractmethod
    def write(self, data: bytes, deadline: Deadline) -> None:
        """Send all of `data`. Bytes that can go at once do so even if `halt` is set, so a stop gets out."""

    @abstractmethod
    def close(self) -> None:
        """Never raises, and may be called twice."""

    @abstractmethod
    def _receive(self, seconds: float) -> bytes:
        """Give what arrives first within `seconds`, which may be nothing."""

    def poll(self, deadline: Deadline) -> bool:
        """Wait until there is something to read; False if the deadline comes first."""
        return bool(self._pending) or self._fill(deadline)

    def read_until(self, end: bytes, deadline: Deadline) -> bytes:
        """Give what comes before `end`, and drop `end`. After a timeout, a partial reply stays to be read."""
        searched = 0
        while (position := self._pending.find(end, searched)) < 0:
            searched = max(len(self._pending) - len(end) + 1, 0)
            late = deadline.expired
            if not self._fill(deadline) or (late and end not in self._pending):
                raise self._timeout(deadline)
        return self._take(position + len(end))[:position]

    def read_line(self, deadline: Deadline) -> str:
        """Give the next line without its CR or LF; a garbled byte becomes U+FFFD."""
        return self.read_until(b"\n", deadline).decode("ascii", "replace").strip("\r")

    def read_exactly(self, count: int, deadline: Deadline) -> bytes:
        while len(self._pending) < count:
            if not self._fill(deadline):
                raise self._timeout(deadline, count)
        return self._take(count)

    def drain(self, quiet_s: float, deadline: Deadline) -> bytes:
        """Take everything that arrives until the peer has been quiet for `quiet_s` (0: what is here now)."""
        while self._fill(deadline, within=quiet_s):
            if deadline.expired:
                raise PassingFault(f"{self.name} keeps sending unasked; check that it is the right device")
        return self._take(len(self._pending))

    def _take(self, count: int) -> bytes:
        taken = bytes(self._pending[:count])
        del self._pending[:count]
        return taken

    def _fill(self, deadline: Deadline, within: float | None = None) -> bool:
        limit = deadline if within is None else Deadline(within)
        while True:
            deadline.check_halt()
            # Look once more after the deadline: on a busy host it is we who are late, not the peer.
            late = limit.expired
            if data := self._receive(min(limit.left, HALT_POLL_S)):
                self._pending += data
                if len(self._pending) > _LONGEST_REPLY:
                    self._pending.clear()
                    raise PassingFault(f"{self.name} sends without end; check that it is the right device")
                return True
            if late:
                return False

    def _timeout(self, deadline: Deadline, expected: int | None = None) -> LinkTimeout:
        within = f"within {deadline.seconds:.3g} s"
        if not self._pending:
            return LinkTimeout(f"{self.name} did not answer {within}; check its power and cable")
        got = f"{len(self._pending)} of {expected} bytes" if expected else repr(bytes(self._pending[:60]))
        return LinkTimeout(f"{self.name} did not finish its reply {within} (got {got}); check its cable")


class DescriptorLink(Link):
    """A socket or serial port, used through its non-blocking file descriptor."""

    def __init__(self, name: str, handle: socket.socket | serial.Serial) -> None:
        super().__init__(name)
        self._handle = handle
        self._descriptor: int | None = handle.fileno()

    def write(self, data: bytes, deadline: Deadline) -> None:
        while data:
            try:
                data = data[os.write(self._open_descriptor(), data) :]
            except BlockingIOError:
                deadline.check_halt()
                if deadline.expired:
                    raise LinkTimeout(f"{self.name} takes no more data; check its power and cable") from None
                select.select([], [self._open_descriptor()], [], HALT_POLL_S)
            except OSError as error:
                raise self._gone(error.strerror) from error

    def close(self) -> None:
        if self._descriptor is None:
            return
        self._descriptor = None
        with suppress(OSError):
            self._handle.close()

    def _receive(self, seconds: float) -> bytes:
        descriptor = self._open_descriptor()
        try:
            if not select.select([descriptor], [], [], seconds)[0]:
                return b""
            data = os.read(descriptor, 65536)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._gone(error.strerror) from error
        if not data:
            raise self._gone("closed at the other end")
        return data

    def _open_descriptor(self) -> int:
        if self._descriptor is None:
            raise PassingFault(f"the link to {self.name} is closed")
        return self._descriptor

    def _gone(self, reason: str | None) -> PassingFault:
        # A USB device comes back under a new number while the old handle is open.
        self.close()
        return PassingFault(f"the link to {self.name} was lost ({reason}); check its power and cable")


def open_serial(path: str, baud: int = 115200) -> Link:
    """Open a serial port for our use alone. This resets an Arduino-style board."""
    try:
        port = serial.Serial(path, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, OverflowError, termios.error) as error:
        raise _serial_fault(path, error) from error
    return DescriptorLink(path, port)


def _serial_fault(path: str, error: Exception) -> DriverError:
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return LastingFault(
            f"no permission to open {path}: add this user to the port's group "
            "(sudo usermod -aG dialout USER), then log in again or restart the service"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return PassingFault(f"{path} is in use by another program: close it (`fuser -v {path}` names it)")
    if code == errno.ENOENT:
        present = ", ".join(sorted(map(str, Path("/dev/serial/by-id").glob("*")))) or "none"
        return PassingFault(
            f"there is no {path}: plug the device in, or mend `address` in range.toml "
            f"(USB serial ports present: {present})"
        )
    if code == errno.EISDIR or "Inappropriate ioctl" in str(error):
        return LastingFault(f"{path} is not a serial port: mend `address` in range.toml")
    return PassingFault(f"cannot open {path} ({error}): replug it, and check its settings in range.toml")


def split_address(address: str, default_port: int) -> tuple[str, int]:
    """Read "host", "host:port" or "[IPv6]:port". Raises ValueError, so it suits a pydantic validator."""
    match = _HOST_AND_PORT.fullmatch(address)
    if match is None or not 0 < int(match[3] or default_port) < 65536:
        raise ValueError(f"{address!r} is not a host or host:port, such as 192.168.1.20:{default_port}")
    return match[1] or match[2], int(match[3] or default_port)


def open_tcp(host: str, port: int, deadline: Deadline, advice: str = "check that it is switched on") -> Link:
    """Connect; `advice` ends the message if nothing answers."""
    name = f"{host}:{port}"

    def connect() -> socket.socket:
        return socket.create_connection((host, port), timeout=max(deadline.left, HALT_POLL_S))

    try:
        # In a thread, because looking up a name has no timeout.
        connection = call_within(connect, deadline, abandon=socket.socket.close)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise PassingFault(
            f"cannot connect to {name} ({reason}): {advice}, and check `address` in range.toml"
        ) from error
    connection.setblocking(False)
    with suppress(OSError):  # a peer that has already hung up shows at the first read
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return DescriptorLink(name, connection)


def call_within(call: Callable[[], T], deadline: Deadline, abandon: Callable[[T], object]) -> T:
    """Run a call that cannot be interrupted. Raises TimeoutError; a late result goes to `abandon`."""
    outcome: queue.SimpleQueue[tuple[T] | Exception] = queue.SimpleQueue()
    claimed = threading.Lock()  # by whichever comes first: the result, or our giving up

    def work() -> None:
        try:
            result = call()
        except Exception as error:
            outcome.put(error)
            return
        if claimed.acquire(blocking=False):
            outcome.put((result,))
        else:
            with suppress(Exception):
                abandon(result)

    deadline.check_halt()
    threading.Thread(target=work, name="opening a link", daemon=True).start()
    while True:
        try:
            done = outcome.get(timeout=HALT_POLL_S)
        except queue.Empty:
            if (deadline.expired or deadline.halted) and claimed.acquire(blocking=False):
                deadline.check_halt()
                raise TimeoutError(f"no answer within {deadline.seconds:.3g} s") from None
        else:
            if isinstance(done, Exception):
                raise done
            return done[0]
