"""A NanoVNA V2 Plus4, which sweeps without pause into a queue."""

import cmath
import math
import struct
from collections import deque
from pathlib import Path

from drivers.sim.analyzers.emulator import (
    COMMON_FAULTS,
    NOMINAL_DBM,
    REFLECTION,
    Emulator,
    clamp,
    interleaved,
)
from drivers.sim.wires import Disconnected, PtyWire, Wire

_QUEUE = 127
_POINT_S = 0.005
_BANDWIDTH_HZ = 800.0
_FORWARD = cmath.rect(2**29, 0.7)  # only the ratio to this wave has a meaning
_START, _STEP, _POINTS, _MODE, _FIFO, _AVERAGING, _POWER = 0x00, 0x10, 0x20, 0x26, 0x30, 0x40, 0x42


class NanoVnaV2(Emulator):
    driver = "nanovna-v2"
    band = (50e3, 4.4e9)
    known_faults = COMMON_FAULTS | {
        "vna-lost-records": "some frequencies are missing from the queue",
        "vna-garbled-record": "a bit of a record is flipped",
    }
    identity = bytes([2, 1, 4, 1, 3])  # variant, protocol, hardware, and firmware major and minor

    def _plug_in(self, folder: Path) -> Wire:
        return PtyWire(self._serve, folder / "nanovna")

    def _power_on(self) -> None:
        self._registers = bytearray(256 + 8)
        self._registers[_AVERAGING], self._registers[_POWER] = 1, 3
        self.usb_mode = False
        self._frequencies = [100e6 + 8e6 * index for index in range(101)]
        self._values = [0j] * 101  # what it measured when it last looked
        self._queue: deque[tuple[int, complex]] = deque()
        self._index = 20
        self._in_progress = 0j
        self._point_s = _POINT_S
        self._next_at = self._clock.now()

    def _touch_panel(self) -> None:
        self._registers[_POWER] ^= 2

    def _step(self) -> None:
        self._registers[0xF0:0xF5] = self.identity
        opcode = self._take(1)[0]
        if opcode == 0x0D:
            self._write(b"2")
        elif opcode in (0x10, 0x11, 0x12):
            address = self._take(1)[0]
            self._say(bytes(self._registers[address : address + 2 ** (opcode & 3)]))
        elif opcode in (0x20, 0x21, 0x22, 0x23):
            address, *value = self._take(1 + 2 ** (opcode & 3))
            self._registers[address : address + len(value)] = bytes(value)
            self._written(address)
        elif opcode:
            address, count = self._take(2)
            if (opcode, address) == (0x18, _FIFO):
                self._read_queue(count or len(self._frequencies))

    def _written(self, address: int) -> None:
        self._catch_up()
        self.usb_mode = not (address == _MODE and self._registers[_MODE] == 2)
        if address in (_START, _STEP, _POINTS):
            start, step, points = struct.unpack_from("<Q8xQ8xH", self._registers)
            self._frequencies = [start + step * index for index in range(int(clamp(points, 1, 1024)))]
            self._values = [self._values[0]] * len(self._frequencies)
            self._index = (self._index + 7) % len(self._frequencies)
        elif address == _FIFO:
            self._queue.clear()
            self._look()  # the point in progress keeps its old value

    def _look(self) -> None:
        in_band = [clamp(frequency, *self.band) for frequency in self._frequencies]
        averaging = max(self._registers[_AVERAGING], 1)
        values, ends = self._sweep(in_band, NOMINAL_DBM, _BANDWIDTH_HZ / averaging, _POINT_S * averaging)
        self._values = [value * (1.0 if self._registers[_POWER] == 3 else 0.9) for value in values]
        self._point_s = _POINT_S * averaging
        self._next_at = ends

    def _catch_up(self) -> None:
        """Queue the points measured since the last command. A full queue drops the new ones."""
        due = max(math.floor((self._clock.now() - self._next_at) / self._point_s) + 1, 0)
        kept = min(due, _QUEUE - len(self._queue))
        for _ in range(kept):
            self._queue.append((self._index, self._in_progress))
            self._advance(1)
        if due > kept:
            self._advance(due - kept)
        self._next_at += due * self._point_s

    def _advance(self, points: int) -> None:
        self._index = (self._index + points) % len(self._values)
        self._in_progress = self._values[self._index]

    def _read_queue(self, count: int) -> None:
        records = bytearray()
        lost = 3 if self.faults.strikes("vna-lost-records") else 0
        try:
            while len(records) < 32 * count:
                self._catch_up()
                if not self._queue:
                    self._wait_until(self._next_at)
                elif lost and records:
                    self._queue.popleft()
                    lost -= 1
                else:
                    records += _record(*self._queue.popleft())
        except Disconnected:
            self._overdue += records
            raise
        if self.faults.strikes("vna-garbled-record"):
            records[-13] ^= 0x04
        self._say_trace(bytes(records))


def _record(index: int, s21: complex) -> bytes:
    waves = [_FORWARD, _FORWARD * REFLECTION, _FORWARD * s21] if cmath.isfinite(s21) else [0j] * 3
    body = struct.pack(
        "<6iH5x", *(round(clamp(part, -(2**31), 2**31 - 1)) for part in interleaved(waves)), index
    )
    check = 0x46
    for byte in body:
        check = (check ^ (check << 1 | 1) ^ byte) % 256
    return body + bytes([check])
