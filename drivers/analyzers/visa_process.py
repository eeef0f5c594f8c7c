"""The child process in which pyvisa runs: see `drivers.analyzers.visa`. Imports nothing of ours.

Each request is a line of JSON: [verb, seconds allowed, text]. Each reply is a line "<outcome> <length>"
and that many bytes.
"""

import json
import os
import queue
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_CLOSING_S = 1.0


def _open(address: str, library: str, seconds: float) -> Any:
    import pyvisa

    resource: Any = pyvisa.ResourceManager(library).open_resource(address, open_timeout=round(1000 * seconds))
    if address.upper().endswith("::SOCKET"):
        resource.read_termination = "\n"  # every other kind of link marks the end of a message itself
        # pyvisa-py cannot set this attribute, and without it each command followed by a query costs 40 ms.
        with suppress(AttributeError, KeyError, OSError):
            connection = resource.visalib.sessions[resource.session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


def _perform(resource: Any, verb: str, seconds: float, text: str) -> bytes:
    resource.timeout = 1000 * seconds
    if verb == "read":
        return bytes(resource.read_raw())
    if verb == "poll":
        return b"%d" % resource.read_stb()
    if verb == "clear":
        _clear(resource)
    else:
        resource.write_raw(text.encode("latin-1"))
    return b""


def _clear(resource: Any) -> None:
    """Send a device clear where there is one; pyvisa-py has none for USB."""
    try:
        resource.clear()
    except Exception as error:
        if not (isinstance(error, NotImplementedError) or "VI_ERROR_NSUP_OPER" in str(error)):
            raise


def _listen(parent: socket.socket, requests: "queue.SimpleQueue[bytes]") -> None:
    """Pass requests on, and end the process soon after the parent has gone, whatever the library is doing."""
    with suppress(OSError):
        for line in parent.makefile("rb"):
            requests.put(line)
    requests.put(b"")
    time.sleep(_CLOSING_S)
    os._exit(0)


def main(descriptor: str, address: str, library: str) -> None:
    # The parent still needs us after these signals, to switch RF off.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    parent = socket.socket(fileno=int(descriptor))
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent, requests), daemon=True).start()
    resource = None
    while request := requests.get():
        verb, seconds, text = json.loads(request)
        outcome, data = b"done", b""
        try:
            if verb == "open":
                resource = _open(address, library, seconds)
            else:
                data = _perform(resource, verb, seconds, text)
        except Exception as error:
            outcome, data = b"failed", f"{type(error).__name__}: {error}".encode(errors="replace")
        parent.sendall(b"%s %d\n%s" % (outcome, len(data), data))
    if resource is not None:
        resource.close()
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
