"""Laboratory analysers: reached through VISA, and holding a calibration that retuning can switch off."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar

from pydantic import Field

from drivers.analyzers.base import AnalyzerOptions, LinkT
from drivers.analyzers.frequencies import Run, compare_frequencies, split_into_runs
from drivers.analyzers.text import TextDriver
from drivers.errors import SettingRefused


class LaboratoryOptions(AnalyzerOptions):
    visa_library: str = Field(
        "@py",
        description='For a VISA address: "@py" is pyvisa-py, and "@ivi" an installed VISA library',
    )
    keep_calibration: bool = Field(
        True, description="Refuse a scan whose frequencies would switch the analyser's calibration off"
    )


LaboratoryOptionsT = TypeVar("LaboratoryOptionsT", bound=LaboratoryOptions)


class LaboratoryDriver(TextDriver[LaboratoryOptionsT, LinkT]):
    _most_segments: ClassVar[int]
    _most_points: ClassVar[int]
    _range_hint: ClassVar[str] = ""
    _points = 0  # in each trace: more than were asked for if a lone frequency is repeated

    @abstractmethod
    def _corrected(self) -> bool: ...

    @abstractmethod
    def _frequencies(self) -> list[float]:
        """Read the frequency of every point; none unless the sweep is linear or a list."""

    @abstractmethod
    def _set_frequencies(self, runs: Sequence[Run]) -> None: ...

    @abstractmethod
    def _remember_calibration(self) -> Callable[[], None]:
        """Give a function that puts the present calibration back in force."""

    def _split(self, frequencies: Sequence[float]) -> list[Run]:
        runs = split_into_runs(frequencies)
        if len(frequencies) > self._most_points or len(runs) > self._most_segments:
            raise SettingRefused(
                f"the analyser takes at most {self._most_points} frequencies in {self._most_segments} evenly "
                f"spaced runs, and these are {len(frequencies)} in {len(runs)}: use fewer, or even steps"
            )
        return runs

    def _tune(self, asked: Sequence[float], runs: Sequence[Run]) -> tuple[tuple[float, ...], list[str]]:
        """Set the frequencies; give them as read back, and notes."""
        if not self._corrected():
            self._set_frequencies(runs)
            return self._read_back(asked)
        try:
            found, notes = self._read_back(asked)
            if not notes:
                return found, notes  # entering even the same list again may end the calibration
        except SettingRefused:
            pass
        restore = self._remember_calibration()
        try:
            self._set_frequencies(runs)
            found, notes = self._read_back(asked)
            if self._corrected():
                return found, notes
            if not self.options.keep_calibration:
                return found, [*notes, "the analyser switched its calibration off at these frequencies"]
            raise SettingRefused(
                "the analyser's calibration does not cover these frequencies: calibrate at them, switch its "
                "interpolation on, or set keep_calibration = false in range.toml to measure uncorrected"
            )
        except SettingRefused:
            if not self._corrected():
                restore()
            raise

    def _read_back(self, asked: Sequence[float]) -> tuple[tuple[float, ...], list[str]]:
        found = self._frequencies()
        self._points = len(found)
        if len(asked) == 1 and len(set(found)) == 1:
            found = found[:1]
        return tuple(found), compare_frequencies(asked, found, self._range_hint)
