"""Find where the sources are, by comparing the evidence for different outlines.

The residual cannot do this: with as many unknowns as samples, any outline fits. The evidence can,
because an outline that is too small needs improbably strong currents to do it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from nearfield.methods.extent import between
from nearfield.methods.fitted import Fitted
from nearfield.methods.modes import fit_cost
from nearfield.methods.problem import Problem
from nearfield.methods.sources import SourceRings
from nearfield.methods.spectrum import squared
from nearfield.scan import Outline

_MOST_TRIALS = 40
_SEARCH_OPERATIONS = 1.5e11
# A step must raise the log-evidence by this much to be taken.
_WORTHWHILE = 2.0


@dataclass(frozen=True)
class Region:
    """Sources about the axis. Their strength is relative to those in the declared outline."""

    reach: float
    bottom: float
    top: float
    strength: float = 1.0

    @classmethod
    def around(cls, outline: Outline) -> "Region":
        return cls(outline.reach, outline.bottom, outline.top)


class Search:
    """Tries regions, each together with the declared outline if there is one, and keeps the best."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._declared = [SourceRings(problem.outline, problem.k)] if problem.outline else []
        self._tried: set[Region] = set()
        self._spent = 0.0
        self._region: Region | None = None
        self.best: Fitted | None = None

    def _within_bounds(self, region: Region) -> Region:
        problem, layout = self._problem, self._problem.layout
        least = problem.wavelength / 10
        declared = problem.outline.reach if problem.outline else 0.0
        widest = max(0.8 * problem.radius, (declared + problem.radius) / 2)
        spare = max(layout.z_high - layout.z_low, problem.radius) / 2
        bottom = max(region.bottom, layout.z_low - spare)
        top = max(min(region.top, layout.z_high + spare), bottom + least)
        return Region(
            min(max(region.reach, least), widest), bottom, top, min(max(region.strength, 1e-6), 100)
        )

    def _sources(self, region: Region) -> Sequence[SourceRings]:
        outline = between(region.reach, region.bottom, region.top)
        return [*self._declared, SourceRings(outline, self._problem.k, region.strength)]

    def attempt(self, region: Region) -> bool:
        """Whether `region` is better than the best so far."""
        region = self._within_bounds(region)
        sources = self._sources(region)
        cost = fit_cost(self._problem, sources)
        exhausted = len(self._tried) >= _MOST_TRIALS or (
            len(self._tried) >= 2 and self._spent > _SEARCH_OPERATIONS
        )
        if region in self._tried or exhausted or not cost.possible:
            return False
        self._tried.add(region)
        self._spent += cost.operations
        fit = Fitted(self._problem, sources)
        if self.best and fit.solver.evidence < self.best.solver.evidence + _WORTHWHILE:
            return False
        self.best, self._region = fit, region
        return True

    def attempt_all(self, regions: Iterable[Region]) -> None:
        for region in regions:
            self.attempt(region)

    def climb(self) -> None:
        """Move each side of the best region in turn while that helps, in ever smaller steps."""
        moves = ["reach", "bottom", "top", *(["strength"] if self._declared else [])]
        for size in (0.5, 0.25, 0.12):
            for move in moves:
                for step in (size, -size):
                    taken = 0
                    while self._region and self.attempt(self._moved(self._region, move, step)):
                        taken += 1
                    if taken:
                        break

    def _moved(self, region: Region, side: str, step: float) -> Region:
        """A positive step makes the region larger or stronger."""
        rise = (math.exp(step) - 1) * max(region.top - region.bottom, self._problem.wavelength) * 0.7
        if side == "reach":
            return replace(region, reach=region.reach * math.exp(step))
        if side == "strength":
            return replace(region, strength=region.strength * math.exp(5 * step))
        return (
            replace(region, top=region.top + rise)
            if side == "top"
            else replace(region, bottom=region.bottom - rise)
        )


def suspects(declared: Fitted) -> Iterator[Region]:
    """Where sources outside the outline are most likely to be: all round it, or along the axis."""
    problem, outline, solver = declared.problem, declared.outline, declared.solver
    rise = max(problem.wavelength, 0.4 * outline.height)
    wider = outline.reach + max(problem.wavelength / 2, 0.4 * outline.reach)
    unexplained = min(10 * (solver.noise / problem.rms) ** 2, 1.0)
    around = Region(wider, outline.bottom - rise, outline.top + rise, unexplained)
    low, high = min(problem.layout.z_low, around.bottom), max(problem.layout.z_high, around.top)
    along = Region(min(problem.wavelength / 2, outline.reach), low, high, unexplained)
    yield from (around, along)
    if solver.freedom > 0.5 * len(problem.values):
        # The fit has soaked up what did not belong, so the residual says little about its strength.
        yield from (
            replace(around, strength=1.0),
            replace(around, strength=0.01),
            replace(along, strength=0.003),
        )


def first_guesses(problem: Problem, rough: Outline | None) -> Iterator[Region]:
    """For a scan that declares no outline: the rings' own estimate, and boxes of doubling size."""
    layout = problem.layout
    power = squared(problem.values)
    centre = rough.centre_z if rough else float(power @ layout.z / power.sum())
    if rough:
        spare = problem.wavelength / 4
        yield Region(rough.reach + spare, rough.bottom - spare, rough.top + spare)
    size = problem.wavelength / 2
    largest = 2 * max(rough.reach, rough.height / 2) if rough else problem.radius
    while size < min(largest, problem.radius, 12 * problem.wavelength) or size == problem.wavelength / 2:
        yield Region(size, centre - 1.5 * size, centre + 1.5 * size)
        size *= 2
