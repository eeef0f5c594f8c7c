"""The life cycle that all our analyser drivers share: one link, dropped at the first doubt."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from pydantic import Field

from drivers.analyzers.frequencies import hertz, require_rising
from drivers.errors import DriverError, Halted, PassingFault, SettingRefused
from drivers.links import HALT_POLL_S, Deadline, Link
from drivers.protocols import AppliedSweep, DriverOptions, Identity, Sweep

SWEEP_ALLOWANCE = 3.0  # times its expected duration that a sweep may take, on top of `timeout_s`
UNLEVELLED = "the power is not set: this analyser has no calibrated source"
_LARGEST_S21 = 1e6  # SCPI instruments send 9.91e37 for "not a number"
_POWER_TOLERANCE_DB = 0.1


class AnalyzerOptions(DriverOptions):
    address: str
    timeout_s: float = Field(
        5.0, gt=0, le=600, description="Seconds to wait for a reply; the time a sweep takes is added"
    )


OptionsT = TypeVar("OptionsT", bound=AnalyzerOptions)
LinkT = TypeVar("LinkT", bound=Link)


class AnalyzerDriver(ABC, Generic[OptionsT, LinkT]):
    """After a fault or a halt a reply may still be on its way, so the link is closed, never reused."""

    def __init__(self, options: OptionsT) -> None:
        self.options = options
        self._open_link: LinkT | None = None
        self._halt = threading.Event()
        self._applied: AppliedSweep | None = None
        self._expected: Mapping[str, object] = {}

    def connect(self, halt: threading.Event) -> Identity:
        self._drop()
        with self._guard(halt):
            self._open_link = self._open()
            return self._identify()

    def configure(self, sweep: Sweep, halt: threading.Event) -> AppliedSweep:
        self._applied = None
        require_rising(sweep.frequencies)
        if not (math.isfinite(sweep.power_dbm) and 0 < sweep.if_bandwidth < math.inf and sweep.averages >= 1):
            raise SettingRefused("give a finite power, an IF bandwidth above zero and at least one average")
        if self._open_link is None:
            self.connect(halt)
        with self._guard(halt):
            self._applied = self._configure(sweep)
            return self._applied

    def measure(self, halt: threading.Event) -> Sequence[complex]:
        with self._guard(halt):
            if self._applied is None:
                raise PassingFault("the analyser is not set up for a sweep: connect and configure it again")
            values = self._measure(self._applied)
            for name, found in self._settings().items():
                if found != self._expected[name]:
                    raise changed(f"{name} gives {found!s:.40}, not {self._expected[name]!s:.40}")
            for frequency, value in zip(self._applied.frequencies, values, strict=True):
                if not (abs(value.real) < _LARGEST_S21 and abs(value.imag) < _LARGEST_S21):
                    raise PassingFault(
                        f"the analyser gave {value} at {hertz(frequency)}, which is not a reading: "
                        "check its reference path and its calibration"
                    )
            return values

    def rf_off(self) -> bool:
        """Here for models with no RF switch."""
        return False

    def close(self) -> None:
        if self._open_link is not None:
            with suppress(DriverError):
                self._hand_back(Deadline(HALT_POLL_S))
        self._drop()

    @abstractmethod
    def _open(self) -> LinkT: ...

    @abstractmethod
    def _identify(self) -> Identity:
        """Get past stale replies, and refuse any other model."""

    @abstractmethod
    def _configure(self, sweep: Sweep) -> AppliedSweep:
        """Set everything, call `_note_settings`, and only then read back: no change can slip between."""

    @abstractmethod
    def _measure(self, applied: AppliedSweep) -> list[complex]: ...

    @abstractmethod
    def _settings(self) -> Mapping[str, object]:
        """Ask for what must stay as it is between `configure` and the end of each `measure`."""

    def _hand_back(self, deadline: Deadline) -> None:
        """Give the front panel back, on models that lock or freeze it."""

    def _note_settings(self) -> None:
        self._expected = self._settings()

    @property
    def _link(self) -> LinkT:
        assert self._open_link is not None
        return self._open_link

    def _deadline(self, sweep_s: float = 0.0) -> Deadline:
        return Deadline(self.options.timeout_s + SWEEP_ALLOWANCE * sweep_s, self._halt)

    def _drop(self) -> None:
        link, self._open_link, self._applied = self._open_link, None, None
        if link is not None:
            link.close()

    @contextmanager
    def _guard(self, halt: threading.Event) -> Iterator[None]:
        if halt.is_set():
            raise Halted
        self._halt = halt
        try:
            yield
        except SettingRefused:
            self._applied = None
            raise
        except BaseException:
            self._drop()
            raise


def changed(evidence: str) -> PassingFault:
    return PassingFault(
        f"the analyser's settings have changed ({evidence}): leave its front panel alone during a scan, "
        "and check its power supply"
    )


def garbled(question: str, reply: object) -> PassingFault:
    return PassingFault(f"the analyser answered {question} with {reply!r:.60}: check its cable")


def wait_until(done: Callable[[], bool], deadline: Deadline) -> None:
    """Poll at a pace that follows the time gone by, so that a short sweep is not kept waiting."""
    began = time.monotonic()
    while True:
        late = deadline.expired
        if done():
            return
        if late:
            raise PassingFault(
                f"the analyser did not finish within {deadline.seconds:.3g} s: check that it is not waiting "
                "for an external trigger"
            )
        deadline.sleep(min((time.monotonic() - began) / 4, HALT_POLL_S))


def average(sweep_once: Callable[[], Sequence[complex]], count: int) -> list[complex]:
    """Average here, where no restart flag can lag and no earlier position can linger in the mean."""
    total = list(sweep_once())
    for _ in range(count - 1):
        total = [so_far + value for so_far, value in zip(total, sweep_once(), strict=True)]
    return [value / count for value in total]


def require_power(asked: float, got: float) -> None:
    if abs(got - asked) > _POWER_TOLERANCE_DB:
        raise SettingRefused(
            f"the analyser set {got:g} dBm where {asked:g} dBm was asked for: choose a power within its range"
        )


def require_averages(asked: int, got: float) -> None:
    if round(got) != asked:
        raise SettingRefused(f"the analyser set {got:g} averages where {asked} were asked for: use fewer")


def compare_bandwidth(asked: float, got: float) -> list[str]:
    if got <= 0:
        raise garbled("the question of its IF bandwidth", got)
    if math.isclose(asked, got, rel_tol=1e-3):
        return []
    return [f"the IF bandwidth is {hertz(got)}, as the analyser does not have {hertz(asked)}"]
