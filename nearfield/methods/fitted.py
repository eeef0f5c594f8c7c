"""One fit of sources to the readings: its far field, its predictions and its errors."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nearfield.arrays import Complexes, Floats, Indices
from nearfield.methods.estimate import Errors, magnitude, row_power, sphere_weights
from nearfield.methods.modes import Modes, Sampler, random_complex
from nearfield.methods.problem import Problem, rows_within
from nearfield.methods.solvers import solve
from nearfield.methods.sources import Coupling, SourceRings
from nearfield.methods.spectrum import coarse_theta_grid, squared, with_orders
from nearfield.scan import Outline

_DRAWS = 4
# The mean of the draws' largest errors is raised by this, to cover nine cases in ten.
_COVER = 1.6


class Fitted:
    def __init__(self, problem: Problem, sources: Sequence[SourceRings]) -> None:
        self.problem, self.sources = problem, sources
        self.modes = Modes(problem, sources)
        self.solver = solve(self.modes, problem.values)

    @cached_property
    def _currents(self) -> list[Complexes]:
        return self.modes.currents(self.solver.amplitudes)

    @cached_property
    def outline(self) -> Outline:
        """One that holds all the sources."""
        outlines = [rings.outline for rings in self.sources]
        if len(outlines) == 1:
            return outlines[0]
        bottom, top = min(one.bottom for one in outlines), max(one.top for one in outlines)
        return Outline(max(one.reach for one in outlines), top - bottom, (top + bottom) / 2)

    @property
    def residual(self) -> float:
        """Relative to the readings' rms."""
        return math.sqrt(squared(self.solver.residual).sum() / squared(self.problem.values).sum())

    def far_field(self, theta: Floats) -> Complexes:
        """(θ or φ part, T, orders)."""
        spectrum: Complexes = self._radiate(self._currents, theta)[0]
        return spectrum

    def _radiate(self, currents: Sequence[Complexes], theta: Floats) -> Complexes:
        spectrum = self.modes.radiate(currents, theta)
        for pol in {0, 1} - set(self.problem.layout.rings):
            spectrum[:, pol] = 0
        return spectrum

    def predict(self, phi: Floats, z: Floats, pol: Indices, radius: float) -> Complexes:
        sampler = Sampler(phi, z, pol, self.problem.k, self.modes.highest)
        readings = [
            Coupling(rings, self.problem.probe, radius, sampler.heights, self.modes.highest).read(currents)
            for rings, currents in zip(self.sources, self._currents, strict=True)
        ]
        return sampler.sample(np.sum(readings, axis=0))[:, 0]

    def differs_from(self, other: "Fitted", valid: tuple[float, float]) -> float:
        """The largest difference between two far fields within `valid`, as a fraction of this one's peak."""
        theta = coarse_theta_grid(self.problem.k, self.outline)
        highest = max(self.modes.highest, other.modes.highest)
        mine, theirs = (with_orders(fit.far_field(theta), highest) for fit in (self, other))
        apart = magnitude((mine - theirs)[:, rows_within(theta, valid)])
        return float(apart.max() / max(magnitude(mine).max(), 1e-300))

    def errors(self, valid: tuple[float, float], misfit: float) -> Errors:
        """Put random antennas and noise, as strong as the fitted ones, through the same fit."""
        theta = coarse_theta_grid(self.problem.k, self.outline)
        spectrum = self.far_field(theta)
        level = magnitude(spectrum)
        peak = max(float(level.max()), 1e-300)
        wrong = self._simulated_errors(theta)
        sizes = magnitude(wrong) / peak
        worst = sizes[:, :, rows_within(theta, valid)].max(axis=(2, 3)).mean(axis=1)
        noise, truncation = _COVER * worst
        misfit = math.hypot(misfit, self._structured_residual())

        # Any direction might hold the true peak, if its error is large enough.
        spread = 2 * np.sqrt((sizes**2).sum(axis=0).mean(axis=(0, 2)))
        at_peak = float((level.max(axis=1) / peak + spread).max()) - 1
        weights = sphere_weights(theta)
        total = max(float(row_power(spectrum) @ weights), 1e-300)
        both = wrong.sum(axis=0)
        crossed = 2 * (both * spectrum.conj()).real.sum(axis=(1, 3)) @ weights
        power = (
            2 * math.sqrt(np.mean(crossed**2)) + 2 * float(row_power(both).mean(axis=0) @ weights)
        ) / total
        return Errors(noise, truncation, misfit, math.hypot(at_peak, misfit), power)

    def _simulated_errors(self, theta: Floats) -> Complexes:
        """(from noise or from what the scan cannot see, draws, θ or φ part, T, orders)."""
        modes, solver = self.modes, self.solver
        random = np.random.default_rng(0)
        strength = solver.noise / math.sqrt(solver.damping)
        antennas = [strength * currents for currents in modes.random_currents(random, _DRAWS)]
        visible = modes.visible_part(antennas)
        noise = modes.adjoint(solver.noise * random_complex(random, len(solver.residual), _DRAWS))
        found = solver.invert(np.concatenate([noise, -solver.damping * visible], axis=1))
        found[:, _DRAWS:] += visible
        wrong = modes.currents(found)
        for currents, antenna in zip(wrong, antennas, strict=True):
            currents[..., _DRAWS:] -= antenna
        spectrum = self._radiate(wrong, theta)
        return spectrum.reshape(2, _DRAWS, *spectrum.shape[1:])

    def _structured_residual(self) -> float:
        """A residual that neighbouring samples share is no noise, and does not average out."""
        residual = self.solver.residual
        energy = float(squared(residual).sum())
        shared = np.vdot(residual[1:], residual[:-1]).real / max(energy, 1e-300) - 3 / math.sqrt(
            len(residual)
        )
        return 3 * math.sqrt(max(shared, 0.0) * energy / len(residual))
