"""Any VISA resource, through pyvisa in a child process.

A VISA call cannot be interrupted, and pyvisa-py spins when its peer has gone. A thread caught there could
not be ended, and might later take a reply meant for the next link. A process can be killed.
"""

import json
import re
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from drivers.analyzers.gpib import GpibLink
from drivers.errors import DriverError, LastingFault, PassingFault
from drivers.links import Deadline, DescriptorLink, LinkTimeout

_RESOURCE = re.compile(r"(GPIB|TCPIP|USB|VXI|PXI)\d*::[!-~]+", re.I)
_START_S = 30.0  # Python and pyvisa, loaded from a busy SD card
_GRACE_S = 1.0  # the library's timeout comes this long after ours, which alone decides
_GPIB_MEND = (
    "install linux-gpib and, in cylscan's environment, `pip install gpib-ctypes`; "
    'or set visa_library = "@ivi" in range.toml to use an installed VISA'
)
# What the library says, and the mend.
_LASTING = {
    r"linux-gpib|gpib.ctypes": _GPIB_MEND,
    r"PyUSB|libusb|No backend available": "install libusb and, in cylscan's environment, `pip install pyusb`",
    r"Permission denied|Access denied|NPERMISSION": (
        "give this user access to the device: add it to the device's group (gpib or plugdev), then log in "
        "again or restart the service"
    ),
    r"No module named 'pyvisa": "reinstall cylscan, which brings pyvisa and pyvisa-py",
    r"Wrapper not found|Could not (open|locate).* (VISA|library)|Error while accessing": (
        'install that VISA library, or set visa_library = "@py" in range.toml'
    ),
    r"INV_RSRC_NAME|Could not parse": "mend `address` in range.toml, such as GPIB0::16::INSTR",
}


def is_visa_resource(address: str) -> bool:
    return _RESOURCE.fullmatch(address) is not None


class VisaLink(GpibLink):
    def __init__(self, address: str, library: str, deadline: Deadline, advice: str) -> None:
        super().__init__(address)
        self._advice = advice
        self._busy = False
        self._reply_deadline = deadline
        ours, theirs = socket.socketpair()
        ours.setblocking(False)
        self._pipe = DescriptorLink(address, ours)
        script = Path(__file__).with_name("visa_process.py")
        try:
            with theirs:
                self._child = subprocess.Popen(
                    [sys.executable, "-P", script, str(theirs.fileno()), address, library],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
        except (OSError, ValueError) as error:
            self._pipe.close()
            raise PassingFault(f"cannot start a process for pyvisa ({error}): free some memory") from error
        try:
            self._request("open", deadline)
            self._result(deadline.extended(_START_S))
        except BaseException:
            self.close()
            raise

    def write(self, data: bytes, deadline: Deadline) -> None:
        self._reply_deadline = deadline
        self._request("write", deadline, data.decode("latin-1"))
        self._result(deadline)

    def status_byte(self, deadline: Deadline) -> int:
        self._request("poll", deadline)
        return int(self._result(deadline))

    def clear(self, deadline: Deadline) -> None:
        # A raw socket has no device clear, and pyvisa-py's stand-in for it can loop for ever.
        if not self.name.upper().endswith("::SOCKET"):
            self._request("clear", deadline)
            self._result(deadline)

    def close(self) -> None:
        self._pipe.close()
        if not self._busy:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(0.1)
        self._child.kill()
        with suppress(subprocess.TimeoutExpired):  # a kernel driver may hold it a while; it is reaped later
            self._child.wait(0.1)

    def _receive(self, seconds: float) -> bytes:
        if not self._busy:
            self._request("read", self._reply_deadline)
        return self._result(Deadline(_GRACE_S)) if self._pipe.poll(Deadline(seconds)) else b""

    def _request(self, verb: str, deadline: Deadline, text: str = "") -> None:
        self._busy = True
        self._pipe.write(json.dumps([verb, deadline.left + _GRACE_S, text]).encode() + b"\n", deadline)

    def _result(self, deadline: Deadline) -> bytes:
        outcome, length = self._pipe.read_line(deadline).split()
        data = self._pipe.read_exactly(int(length), deadline)
        self._busy = False
        if outcome != "done":
            raise self._fault(" ".join(data.decode().split()))
        return data

    def _fault(self, said: str) -> DriverError:
        for symptom, mend in _LASTING.items():
            if re.search(symptom, said, re.I):
                return LastingFault(f"cannot use {self.name}: {mend} (pyvisa said {said:.200})")
        if re.search(r"RSRC_BUSY|RSRC_LOCKED|Resource busy", said):
            return PassingFault(f"{self.name} is in use by another program: close it")
        kind = LinkTimeout if "VI_ERROR_TMO" in said else PassingFault
        return kind(
            f"cannot reach {self.name}: {self._advice}, and check `address` in range.toml "
            f"(pyvisa said {said:.200})"
        )
