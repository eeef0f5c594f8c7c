"""A near-field map of bounded size, for a dashboard that was not there when the samples went by."""

import math
from typing import Any

from daemon.mqtt.topics import Message

MOST_CELLS = 3000
FLOOR_DB = -200.0

Cell = tuple[str, int, int]  # polarisation, column, row


class FieldMap:
    """The strongest level in each cell, at the first frequency. Cells grow when there are too many."""

    def __init__(self, scan_id: int | None) -> None:
        self.scan_id = scan_id
        self._samples = 0
        self._frequency: float | None = None
        self._time: str | None = None
        self._cell_deg = 360 / 2048
        self._cell_m = 0.0001
        self._magnitudes: dict[Cell, float] = {}

    def __len__(self) -> int:
        return len(self._magnitudes)

    def add(self, sample: Message) -> None:
        magnitude = math.hypot(sample["re"][0], sample["im"][0])
        if not math.isfinite(magnitude):
            return
        column = int((sample["phi_deg"] + 180) % 360 // self._cell_deg)
        self._keep((sample["pol"], column, math.floor(sample["z_m"] / self._cell_m)), magnitude)
        self._samples += 1
        self._frequency, self._time = sample["frequencies_hz"][0], sample["time"]
        while len(self._magnitudes) > MOST_CELLS:
            self._coarsen()

    def copy(self) -> "FieldMap":
        twin = FieldMap(self.scan_id)
        vars(twin).update(vars(self), _magnitudes=self._magnitudes.copy())
        return twin

    def message(self) -> Message:
        points: dict[str, list[Any]] = {"V": [], "H": []}
        for (pol, column, row), magnitude in self._magnitudes.items():
            level = max(FLOOR_DB, 20 * math.log10(magnitude)) if magnitude else FLOOR_DB
            phi = (column + 0.5) * self._cell_deg - 180
            points[pol].append([round(phi, 1), round((row + 0.5) * self._cell_m, 5), round(level, 1)])
        return {
            "scan_id": self.scan_id,
            "frequency_hz": self._frequency,
            "samples": self._samples,
            "cell_deg": self._cell_deg,
            "cell_m": self._cell_m,
            "points": points,
            "time": self._time,
        }

    def _keep(self, cell: Cell, magnitude: float) -> None:
        if magnitude >= self._magnitudes.get(cell, 0.0):
            self._magnitudes[cell] = magnitude

    def _coarsen(self) -> None:
        """Halve the resolution along whichever axis has more of it."""
        finer, self._magnitudes = self._magnitudes, {}
        if len({cell[1] for cell in finer}) > len({cell[2] for cell in finer}):
            across, up = 2, 1
        else:
            across, up = 1, 2
        self._cell_deg *= across
        self._cell_m *= up
        for (pol, column, row), magnitude in finer.items():
            self._keep((pol, column // across, row // up), magnitude)
