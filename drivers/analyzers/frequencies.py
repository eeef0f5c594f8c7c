"""Fit any rising list of frequencies to analysers that sweep in even steps."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from drivers.errors import SettingRefused

_EVEN_HZ = 1.0  # synthesisers step by one hertz


class Run(NamedTuple):
    """Evenly spaced frequencies, in whole hertz."""

    start: int
    stop: int
    points: int

    @property
    def frequencies(self) -> list[float]:
        return evenly(self.start, self.stop, self.points)

    def padded(self, least: int) -> "Run":
        """Repeat a lone frequency, for an analyser that sweeps no fewer than `least` points."""
        return self._replace(points=least) if self.points == 1 else self


def evenly(start: float, stop: float, points: int) -> list[float]:
    return [start + (stop - start) * index / max(points - 1, 1) for index in range(points)]


def split_into_runs(frequencies: Sequence[float], most_points: float = math.inf) -> list[Run]:
    """Cover the list with even runs, each as long as it can be."""
    runs = []
    first = 0
    while first < len(frequencies):
        start, last = round(frequencies[first]), first
        least_step, most_step = 0.0, math.inf  # the steps that pass every frequency so far
        for index in range(first + 1, int(min(len(frequencies), first + most_points))):
            steps = index - first
            if not least_step <= (round(frequencies[index]) - start) / steps <= most_step:
                break
            last = index
            least_step = max(least_step, (frequencies[index] - _EVEN_HZ - start) / steps)
            most_step = min(most_step, (frequencies[index] + _EVEN_HZ - start) / steps)
        runs.append(Run(start, round(frequencies[last]), last - first + 1))
        first = last + 1
    return runs


def unpad(values: Sequence[complex], points: int) -> list[complex]:
    """Undo `Run.padded`: the repeats of a lone frequency are averaged."""
    return [sum(values) / len(values)] if points == 1 else list(values)


def hertz(frequency: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if frequency >= size:
            return f"{frequency / size:.10g} {unit}"
    return f"{frequency:g} Hz"


def require_rising(frequencies: Sequence[float]) -> None:
    usable = frequencies and all(1 <= frequency < 1e13 for frequency in frequencies)
    if not usable or any(round(high) <= round(low) for low, high in pairwise(frequencies)):
        raise SettingRefused(
            "give one or more frequencies above zero, in rising order and at least 1 Hz apart"
        )


def require_band(frequencies: Sequence[float], lowest: float, highest: float, mend: str = "") -> None:
    for frequency in (frequencies[0], frequencies[-1]):
        if not lowest <= frequency <= highest:
            raise SettingRefused(
                f"{hertz(frequency)} is outside the analyser's range, {hertz(lowest)} to {hertz(highest)}: "
                f"choose frequencies within it{mend}"
            )


def compare_frequencies(asked: Sequence[float], got: Sequence[float], mend: str = "") -> list[str]:
    """Refuse frequencies that were clamped or dropped; give a note if they were only rounded."""
    if len(got) != len(asked):
        raise SettingRefused(
            f"the analyser set {len(got)} frequencies where {len(asked)} were asked for: use fewer, "
            f"all within its range{mend}"
        )
    wanted, found = max(zip(asked, got, strict=True), key=lambda pair: abs(pair[0] - pair[1]))
    if abs(found - wanted) > max(1e3, 1e-6 * wanted):
        raise SettingRefused(
            f"the analyser set {hertz(found)} where {hertz(wanted)} was asked for, which is outside its "
            f"range: choose frequencies within it{mend}"
        )
    if abs(found - wanted) > _EVEN_HZ:
        return [f"the analyser rounds the frequencies by up to {abs(found - wanted):.0f} Hz"]
    return []
