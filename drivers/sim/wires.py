"""Put an emulator on a loopback TCP port, or on a pseudo-terminal behind a stable symbolic link.

An emulator supplies `serve(port)`. The wire's thread calls it each time a host opens the link, and it
reads and writes until `Disconnected` passes through it. State that outlives a connection is the emulator's.
"""

import fcntl
import os
import select
import socket
import struct
import termios
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

_FULL_S = 1.0  # how long output waits for a host that is not reading


class Disconnected(Exception):
    """The host has closed or reopened the link, or the wire was unplugged."""


class _Flag:
    """An event that `select` can wait for."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._raised = False

    def fileno(self) -> int:
        return self._reader.fileno()

    def is_set(self) -> bool:
        return self._raised

    def set(self) -> None:
        if not self._raised:
            self._raised = True
            self._writer.send(b"!")

    def clear(self) -> None:
        self._reader.recv(1)
        self._raised = False

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


class Port:
    """The emulator's end of one connection. Times are real seconds; any thread may write."""

    def __init__(self, descriptor: int, unplugged: _Flag, rival: socket.socket | None = None):
        self._descriptor = descriptor
        self._unplugged = unplugged
        self._rivals = [rival.fileno()] if rival else []
        self._ended = False
        self._writing = threading.Lock()

    def read(self, timeout: float | None = None) -> bytes:
        """Give the next bytes from the host, or none if `timeout` passes first."""
        end = time.monotonic() + (timeout or 0.0)
        while True:
            self._check()
            wait = None if timeout is None else max(end - time.monotonic(), 0.0)
            ready = select.select([self._descriptor, self._unplugged.fileno(), *self._rivals], [], [], wait)[
                0
            ]
            self._check()
            if not ready:
                return b""
            if self._descriptor not in ready:
                raise Disconnected
            if data := self._receive():
                return data

    def write(self, data: bytes) -> None:
        """Send to the host. As on a real wire, what nobody takes is lost without complaint."""
        with self._writing:
            while data and not self._ended and not self._unplugged.is_set():
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    if not select.select([], [self._descriptor], [], _FULL_S)[1]:
                        return
                except OSError:
                    return

    def _check(self) -> None:
        if self._unplugged.is_set():
            raise Disconnected

    def _receive(self) -> bytes:
        try:
            data = os.read(self._descriptor, 65536)
        except BlockingIOError:
            return b""
        except OSError:
            raise Disconnected from None
        if not data:
            raise Disconnected
        return data

    def _serve(self, serve: "Serve") -> None:
        try:
            with suppress(Disconnected):
                serve(self)
        finally:
            with self._writing:
                self._ended = True


Serve = Callable[[Port], None]


class Wire(ABC):
    """Plugged in from the start. `address` is what a driver's `address` option takes."""

    address: str

    def __init__(self, serve: Serve) -> None:
        self._serve = serve
        self._lock = threading.RLock()
        self._closed = False
        self._unplugged = _Flag()
        self._thread: threading.Thread | None = None
        self._timer: threading.Timer | None = None
        self._plug()

    def unplug(self, seconds: float | None = None) -> None:
        """Cut the link, for `seconds` of real time or until `replug`. `serve` itself may call this."""
        with self._lock:
            self._unplugged.set()
            if self._timer:
                self._timer.cancel()
            if seconds is not None and not self._closed:
                self._timer = threading.Timer(seconds, self.replug)
                self._timer.daemon = True
                self._timer.start()
        self._join()

    def replug(self) -> None:
        if not self._unplugged.is_set():
            return
        self._join()
        with self._lock:
            if self._unplugged.is_set() and not self._closed:
                self._unplugged.clear()
                self._plug()

    def close(self) -> None:
        self._closed = True
        self.unplug()
        self._unplugged.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _plug(self) -> None:
        """Make the link, and `_start` a thread that serves it and takes it down once unplugged."""

    def _start(self, run: Callable[[_Flag], None]) -> None:
        self._thread = threading.Thread(
            target=run, args=(self._unplugged,), name=f"emulator on {self.address}", daemon=True
        )
        self._thread.start()

    def _join(self) -> None:
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join(10)


class TcpWire(Wire):
    """Serves one client at a time, and hangs up when `serve` returns.

    A second client waits its turn, or with `displace` throws the first one out.
    """

    host = "127.0.0.1"

    def __init__(self, serve: Serve, *, displace: bool = False) -> None:
        self._displace = displace
        # Bound but never listening: keeps the port number ours while unplugged.
        self._reservation = socket.socket()
        self._reservation.bind((self.host, 0))
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self.port: int = self._reservation.getsockname()[1]
        self.address = f"{self.host}:{self.port}"
        super().__init__(serve)

    def close(self) -> None:
        super().close()
        self._reservation.close()

    def _plug(self) -> None:
        listener = socket.create_server((self.host, self.port), reuse_port=True)
        listener.setblocking(False)
        self._start(lambda unplugged: self._run(listener, unplugged))

    def _run(self, listener: socket.socket, unplugged: _Flag) -> None:
        with listener:
            while not unplugged.is_set():
                select.select([listener.fileno(), unplugged.fileno()], [], [])
                try:
                    connection, _ = listener.accept()
                except (BlockingIOError, ConnectionError):
                    continue
                with connection:
                    connection.setblocking(False)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    rival = listener if self._displace else None
                    Port(connection.fileno(), unplugged, rival)._serve(self._serve)


class _PtyPort(Port):
    """A pty has no DTR line. pyserial empties its input on opening, and packet mode reports that instead."""

    reopened = False

    def _receive(self) -> bytes:
        packet = super()._receive()
        if packet and packet[0] & termios.TIOCPKT_FLUSHREAD:
            self.reopened = True
            raise Disconnected
        return packet[1:]


class PtyWire(Wire):
    """A serial port at `link`. Each replug puts a new device node behind that name."""

    def __init__(self, serve: Serve, link: Path) -> None:
        self._link = link.absolute()
        self.address = str(self._link)
        super().__init__(serve)

    def _plug(self) -> None:
        ours, theirs = os.openpty()
        tty.setraw(theirs, termios.TCSANOW)
        os.set_blocking(ours, False)
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))
        self._link.parent.mkdir(parents=True, exist_ok=True)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(theirs))
        self._start(lambda unplugged: self._run(ours, theirs, unplugged))

    def _run(self, ours: int, theirs: int, unplugged: _Flag) -> None:
        def ignore(port: Port) -> None:
            while True:
                port.read()

        try:
            serve: Serve = ignore
            while not unplugged.is_set():
                port = _PtyPort(ours, unplugged)
                port._serve(serve)
                serve = self._serve if port.reopened else ignore
        finally:
            self._link.unlink(missing_ok=True)
            os.close(ours)
            os.close(theirs)
