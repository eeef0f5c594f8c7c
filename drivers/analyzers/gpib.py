"""GPIB through a Prologix adapter, spoken directly: docs/analyzers.md says why not through pyvisa-py."""

import re
from abc import abstractmethod

from drivers.analyzers.base import garbled
from drivers.links import Deadline, Link, LinkTimeout, open_serial, open_tcp, split_address

PROLOGIX_PORT = 1234
_LONGEST_READ_MS = 3000
_RESOURCE = re.compile(
    r"PRLGX-(?:ASRL\d*::(?P<path>/.+)|TCPIP\d*::(?P<host>[^:]+)(?:::(?P<port>\d+))?)::INTFC", re.I
)


class GpibLink(Link):
    """Each `write` is one message, ending in a line feed; reading addresses the instrument to talk."""

    @abstractmethod
    def status_byte(self, deadline: Deadline) -> int:
        """Serial-poll the instrument, which answers even during a sweep."""

    @abstractmethod
    def clear(self, deadline: Deadline) -> None:
        """Send a device clear: the instrument forgets unread commands and replies."""


def prologix_address(address: str) -> str:
    """Give the serial port or host:port of an adapter, also from pyvisa's name for it. Raises ValueError."""
    if match := _RESOURCE.fullmatch(address):
        address = match["path"] or f"{match['host']}:{match['port'] or PROLOGIX_PORT}"
    if not address.startswith("/"):
        split_address(address, PROLOGIX_PORT)
    return address


class PrologixLink(GpibLink):
    def __init__(self, address: str, gpib_address: int, deadline: Deadline) -> None:
        address = prologix_address(address)
        if address.startswith("/"):
            self._adapter = open_serial(address)
        else:
            host, port = split_address(address, PROLOGIX_PORT)
            self._adapter = open_tcp(host, port, deadline, "check that the Prologix adapter has power")
        super().__init__(f"GPIB address {gpib_address} on {self._adapter.name}")
        self._reply_wanted = False
        try:
            self._set_up(gpib_address, deadline)
        except BaseException:
            self.close()
            raise

    def _set_up(self, gpib_address: int, deadline: Deadline) -> None:
        # Without savecfg 0, each of these would wear the adapter's EEPROM.
        settings = ["savecfg 0", "mode 1", "auto 0", "eoi 1", "eos 3", "eot_enable 0", f"addr {gpib_address}"]
        settings += [f"read_tmo_ms {_LONGEST_READ_MS}", "read_tmo_ms"]
        self._adapter.write(("\n" + "".join(f"++{setting}\n" for setting in settings)).encode(), deadline)
        try:
            # All that comes before the answer to that last question was meant for an earlier link.
            self._adapter.read_until(b"%d\r\n" % _LONGEST_READ_MS, deadline)
        except LinkTimeout:
            raise LinkTimeout(
                f"{self._adapter.name} does not answer as a Prologix adapter: check `address` in range.toml, "
                "and close any other program that is connected to it"
            ) from None

    def write(self, data: bytes, deadline: Deadline) -> None:
        self._adapter.write(
            re.sub(rb"[\r\n\x1b+]", b"\x1b\\g<0>", data.removesuffix(b"\n")) + b"\n", deadline
        )
        self._reply_wanted = True

    def status_byte(self, deadline: Deadline) -> int:
        self._adapter.write(b"++spoll\n", deadline)
        reply = self._adapter.read_line(deadline).strip() or self._adapter.read_line(deadline).strip()
        if not re.fullmatch(r"\d{1,3}", reply):
            raise garbled("a serial poll", reply)
        return int(reply)

    def clear(self, deadline: Deadline) -> None:
        self._adapter.write(b"++clr\n", deadline)

    def go_to_local(self, deadline: Deadline) -> None:
        self._adapter.write(b"++loc\n", deadline)

    def close(self) -> None:
        self._adapter.close()

    def _receive(self, seconds: float) -> bytes:
        if self._reply_wanted:
            self._reply_wanted = False
            self._adapter.write(b"++read eoi\n", Deadline(1.0))
        return self._adapter.drain(0.0, Deadline(1.0)) if self._adapter.poll(Deadline(seconds)) else b""
