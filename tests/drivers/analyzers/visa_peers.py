"""Stand-ins that let the real pyvisa-py reach an emulator by VXI-11 and by linux-gpib."""

import os
import struct

from drivers.links import Deadline, open_tcp, split_address

_CREATE_LINK, _WRITE, _READ, _READ_STATUS, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 15, 23
_END, _COUNT_REACHED = 4, 1
_LARGEST_READ = 1024  # small, so that a trace takes several calls


def _soon():
    return Deadline(30)


class ScpiMessages:
    """Whole messages to and from an emulated SCPI analyser."""

    def __init__(self, address):
        self.link = open_tcp(*split_address(address, 0), _soon())

    def write(self, data):
        self.link.write(data, _soon())

    def read(self):
        message = self.link.read_exactly(1, _soon())
        if message == b"#":
            digits = self.link.read_exactly(1, _soon())
            length = self.link.read_exactly(int(digits), _soon())
            message += digits + length + self.link.read_exactly(int(length), _soon())
        return message + self.link.read_until(b"\n", _soon()) + b"\n"

    def clear(self):
        pass


class GpibMessages(ScpiMessages):
    """The same for the emulated 8753E, whose adapter serves as the bus."""

    def __init__(self, address):
        super().__init__(address)
        self.write(b"++auto 0\n++addr 16")

    def write(self, data):
        super().write(data + b"\n")

    def read(self):
        self.write(b"++read eoi\n++addr")  # the adapter's own answer marks the end of the message
        return self.link.read_until(b"16\r\n", _soon())

    def clear(self):
        self.write(b"++clr")

    def serial_poll(self):
        self.write(b"++spoll")
        return int(self.link.read_line(_soon()))


def vxi11_core(connect, devices):
    """Give a `serve` function for the VXI-11 core channel: ONC RPC records over TCP."""

    def serve(port):
        inbox, unread, instrument = bytearray(), b"", connect()

        def take(count):
            while len(inbox) < count:
                inbox.extend(port.read())
            taken, inbox[:count] = bytes(inbox[:count]), b""
            return taken

        try:
            while True:
                call = take(int.from_bytes(take(4)) & 0x7FFFFFFF)
                serial, procedure, arguments = call[:4], int.from_bytes(call[20:24]), call[40:]
                result = bytes(4)
                if procedure == _CREATE_LINK:
                    devices.append(arguments[16 : 16 + int.from_bytes(arguments[12:16])].decode())
                    result += struct.pack(">3I", 1, 0, 65536)
                elif procedure == _WRITE:
                    instrument.write(arguments[20 : 20 + int.from_bytes(arguments[16:20])])
                    result += arguments[16:20]
                elif procedure == _READ:
                    unread = unread or instrument.read()
                    data, unread = unread[:_LARGEST_READ], unread[_LARGEST_READ:]
                    result += struct.pack(">2I", _COUNT_REACHED if unread else _END, len(data))
                    result += data + bytes(-len(data) % 4)
                elif procedure == _READ_STATUS:
                    result += instrument.serial_poll().to_bytes(4)
                elif procedure == _CLEAR:
                    instrument.clear()
                else:
                    assert procedure == _DESTROY_LINK
                reply = serial + struct.pack(">5I", 1, 0, 0, 0, 0) + result
                port.write((0x80000000 | len(reply)).to_bytes(4) + reply)
        finally:
            instrument.link.close()

    return serve


class GpibError(Exception):
    pass


class Gpib:
    """As much of linux-gpib's Python class as pyvisa-py uses."""

    def __init__(self, name, pad=None, **_):
        assert pad in (None, 16)
        self._bus = pad and GpibMessages(os.environ["EMULATED_GPIB_BUS"])
        self._unread = b""
        self._count = 0

    def __getattr__(self, name):
        return getattr(self._bus, name)

    def write(self, data):
        self._bus.write(data)
        self._count = len(data)

    def read(self, count):
        self._unread = self._unread or self._bus.read()
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def ibsta(self):
        return 0 if self._unread else 0x2000

    def ibcnt(self):
        return self._count

    def timeout(self, step):
        assert 0 < step <= 17

    def close(self):
        pass
