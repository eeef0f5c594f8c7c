"""What every emulator shares: simulated time, injected faults, and the signal at the analyser."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Protocol


class Clock:
    """Simulated seconds, which pass `speed` times faster than real ones."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._start = time.monotonic()

    def now(self) -> float:
        return (time.monotonic() - self._start) * self.speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self.speed)


class Faults:
    """Faults waiting to strike. `known` maps each name to a line that describes it."""

    LASTING = -1

    def __init__(self, known: Mapping[str, str]) -> None:
        self.known = dict(known)
        self._armed: dict[str, int] = {}
        self._lock = threading.Lock()

    def arm(self, name: str, count: int = 1) -> None:
        """Strike at the next `count` chances: until cleared if LASTING, and never if 0."""
        if name not in self.known:
            raise LookupError(f"there is no fault {name!r}; choose from {', '.join(self.known)}")
        with self._lock:
            self._armed[name] = count

    def armed(self, name: str) -> bool:
        return self._armed.get(name, 0) != 0

    def strikes(self, name: str) -> bool:
        """Use up one chance."""
        with self._lock:
            left = self._armed.get(name, 0)
            if left > 0:
                self._armed[name] = left - 1
            return left != 0


class Signal(Protocol):
    def __call__(self, frequencies: Sequence[float], power_dbm: float, if_bandwidth: float) -> list[complex]:
        """S21 with noise, for the axes' true position at this instant."""
