"""The NanoVNA V2 (S-A-A-2, Plus, Plus4) and LiteVNA, through their binary register protocol."""

import math
import struct
from collections.abc import Mapping, Sequence
from functools import reduce

from pydantic import Field

from drivers.analyzers.base import UNLEVELLED, AnalyzerDriver, AnalyzerOptions, average, changed, garbled
from drivers.analyzers.frequencies import Run, compare_frequencies, require_band, split_into_runs
from drivers.errors import LastingFault, PassingFault
from drivers.links import Deadline, Link, LinkTimeout, open_serial
from drivers.protocols import AppliedSweep, Identity, Sweep

_READ_1, _READ_2, _READ_4, _READ_FIFO, _WRITE_1, _WRITE_2, _WRITE_8 = 0x10, 0x11, 0x12, 0x18, 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _REPEATS, _MODE, _FIFO, _AVERAGING, _DRIVE = (
    0,
    0x10,
    0x20,
    0x22,
    0x26,
    0x30,
    0x40,
    0x42,
)
_IDENTITY = range(0xF0, 0xF5)
_RECORD = struct.Struct("<2i8x2iH6x")  # the forward wave, the wave at port 2, and the frequency's index
_LOWEST_HZ = 50e3
_MOST_POINTS = 1024
_POINT_S = 0.035
_LONGEST_READ_S = 1.0  # a read cannot be interrupted, and the next connection must wait for its end
_BEGUN_EARLIER = 2  # records after a clear that may hold something of the last position
_OLDEST_FIRMWARE = (1, 2)


class NanoVnaV2Options(AnalyzerOptions):
    address: str = Field(
        min_length=1,
        description="The analyser's serial port, by a stable name such as those in /dev/serial/by-id/",
        examples=["/dev/cylscan/nanovna"],
    )
    drive: int = Field(3, ge=0, le=3, description="Source strength above 140 MHz, from 0 to 3 (the most)")
    max_frequency_hz: float = Field(
        0.0,
        ge=0,
        le=10e9,
        description="The highest frequency at which this unit is of use; 0 goes by its model",
    )


class NanoVnaV2(AnalyzerDriver[NanoVnaV2Options, Link]):
    """It sweeps all the time into a queue, which is emptied before each measurement."""

    Options = NanoVnaV2Options
    _runs: Sequence[Run] = ()
    _highest_hz = 0.0
    _point_s = _POINT_S
    _checksummed = False

    def _open(self) -> Link:
        return open_serial(self.options.address)

    def _hand_back(self, deadline: Deadline) -> None:
        self._link.write(bytes([_WRITE_1, _MODE, 2]), deadline)

    def _identify(self) -> Identity:
        # Zeros finish any half-sent command. Each CR earns a "2", and those mark the end of stale records.
        deadline = self._deadline(_LONGEST_READ_S)
        self._link.write(bytes(8) + b"\r" * 4 + b"".join(bytes([_READ_1, at]) for at in _IDENTITY), deadline)
        try:
            self._link.read_until(b"2222", deadline)
        except LinkTimeout as error:
            if b"ch>" in self._link.drain(0.0, self._deadline()):
                raise LastingFault(
                    f'{self._link.name} answers like a NanoVNA-H: set driver = "nanovna-h" in range.toml'
                ) from None
            raise LinkTimeout(f"{error}, and that `address` in range.toml is a NanoVNA's port") from None
        identity = b""
        while missing := len(_IDENTITY) - len(identity):  # an earlier attempt may have left more of them
            identity = (identity + self._link.read_exactly(missing, deadline)).lstrip(b"2")
        variant, protocol, hardware, major, minor = identity
        if major == 0xFF:
            raise LastingFault(
                f"{self._link.name} is in its bootloader: switch it off and on, holding no key"
            )
        # Before 1.2, S21 can be wrong wherever the receiver lowers its gain. Some of those releases also
        # have just 64 registers, so that a clear of the queue overwrites the variant.
        if protocol == 1 and (major, minor) < _OLDEST_FIRMWARE:
            raise LastingFault(
                f"{self._link.name} has firmware {major}.{minor}, which can give a wrong S21: "
                "install release 20201013 or later"
            )
        if (variant, protocol) != (2, 1):
            raise LastingFault(
                f"{self._link.name} is variant {variant} with protocol {protocol}, not a NanoVNA V2 or "
                "LiteVNA (2 and 1): check `address` in range.toml"
            )
        if (hardware, major) == (2, 2):
            model, highest = "LiteVNA", 6.3e9
        else:
            model, highest = ("NanoVNA V2 Plus4", 4.4e9) if hardware >= 4 else ("NanoVNA V2", 3e9)
        self._highest_hz = self.options.max_frequency_hz or highest
        return Identity(model, {"hardware": str(hardware), "firmware": f"{major}.{minor}"})

    def _configure(self, sweep: Sweep) -> AppliedSweep:
        mend = ", or set max_frequency_hz in range.toml if this unit works there"
        require_band(sweep.frequencies, _LOWEST_HZ, self._highest_hz, mend)
        self._runs = split_into_runs(sweep.frequencies, _MOST_POINTS)
        self._link.write(bytes([_WRITE_1, _DRIVE, self.options.drive]), self._deadline())
        self._note_settings()
        averaging, drive = self._settings().values()
        if drive != self.options.drive:
            raise changed(f"its drive is {drive}, not {self.options.drive}")
        self._point_s = _POINT_S * max(averaging, 1)
        self._program(self._runs[0])
        # Only some firmware fills in the checksum. If this one does, every record is held to it.
        self._checksummed = False
        self._checksummed = sum(map(_checksum_holds, self._records(4))) >= 3
        self._confirm(self._runs[0])
        frequencies = [
            float(run.start + _step(run) * index) for run in self._runs for index in range(run.points)
        ]
        notes = [UNLEVELLED, "the IF bandwidth cannot be set: use averages to lower the noise"]
        notes += compare_frequencies(sweep.frequencies, frequencies)
        duration = sweep.averages * self._point_s * (len(frequencies) + _BEGUN_EARLIER * len(self._runs))
        return AppliedSweep(tuple(frequencies), None, None, sweep.averages, duration, False, tuple(notes))

    def _measure(self, applied: AppliedSweep) -> list[complex]:
        return average(lambda: [value for run in self._runs for value in self._sweep(run)], applied.averages)

    def _settings(self) -> Mapping[str, int]:
        averaging, drive = self._read(bytes([_READ_1, _AVERAGING, _READ_1, _DRIVE]), 2)
        return {"its averaging": averaging, "its drive": drive}

    def _sweep(self, run: Run) -> list[complex]:
        """Records begin at any index and wrap, and a full queue leaves gaps: read until all have come."""
        self._program(run)
        deadline = self._deadline((run.points + _BEGUN_EARLIER) * self._point_s)
        self._records(_BEGUN_EARLIER)
        found: dict[int, complex] = {}
        while missing := run.points - len(found):
            if deadline.expired:
                raise PassingFault(f"{self._link.name} left out {missing} of {run.points} frequencies")
            for record in self._records(missing):
                real, imaginary, through_real, through_imaginary, index = _RECORD.unpack(record)
                if index >= run.points:
                    raise changed(f"it sent point {index} of {run.points}")
                forward = complex(real, imaginary)
                found[index] = complex(through_real, through_imaginary) / forward if forward else math.nan
        self._confirm(run)
        return [found[index] for index in range(run.points)]

    def _program(self, run: Run) -> None:
        """Set the sweep and empty the queue. Done every time: the registers do not follow the touchscreen."""
        commands = struct.pack("<BBB", _WRITE_1, _MODE, 0)
        commands += struct.pack("<BBQBBQ", _WRITE_8, _START, run.start, _WRITE_8, _STEP, _step(run))
        commands += struct.pack("<BBHBBH", _WRITE_2, _POINTS, run.points, _WRITE_2, _REPEATS, 1)
        self._link.write(commands + bytes([_WRITE_1, _FIFO, 0]), self._deadline())

    def _confirm(self, run: Run) -> None:
        """Read the sweep back, which also shows that no byte was lost or gained among the records."""
        questions = [
            _READ_4,
            _START,
            _READ_4,
            _START + 4,
            _READ_4,
            _STEP,
            _READ_4,
            _STEP + 4,
            _READ_2,
            _POINTS,
        ]
        found = struct.unpack("<QQH", self._read(bytes(questions), 18))
        if found != (run.start, _step(run), run.points):
            raise garbled("the question of its start, step and points", found)

    def _records(self, count: int) -> list[bytes]:
        records: list[bytes] = []
        while left := count - len(records):
            batch = min(left, max(int(_LONGEST_READ_S / self._point_s), 1))
            data = self._read(bytes([_READ_FIFO, _FIFO, batch]), batch * _RECORD.size, batch * self._point_s)
            records += [data[at : at + _RECORD.size] for at in range(0, len(data), _RECORD.size)]
        if self._checksummed and not all(map(_checksum_holds, records)):
            raise PassingFault(f"a record from {self._link.name} failed its checksum: check its USB cable")
        return records

    def _read(self, request: bytes, count: int, sweep_s: float = 0.0) -> bytes:
        deadline = self._deadline(sweep_s)
        deadline.check_halt()
        self._link.write(request, deadline)
        return self._link.read_exactly(count, deadline)


def _step(run: Run) -> int:
    return round((run.stop - run.start) / max(run.points - 1, 1))


def _checksum_holds(record: bytes) -> bool:
    return record[-1] == reduce(
        lambda check, byte: (check ^ (2 * check + 1) ^ byte) & 0xFF, record[:-1], 0x46
    )
