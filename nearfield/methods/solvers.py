"""Damped least squares for the mode amplitudes, with the damping that makes the data most probable.

Modes and noise are taken as independent and Gaussian. The damping is the ratio of their variances, and
is chosen by maximising the marginal likelihood, or evidence (MacKay, "Bayesian interpolation", 1992).
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg

from nearfield.arrays import Complexes, Floats
from nearfield.methods.modes import Modes, random_complex
from nearfield.methods.spectrum import squared

# Relative to the strongest mode's power.
_DAMPINGS = np.logspace(-9, 1, 101)
_SMALL = 250
_LARGEST_DIRECT = 1500
_MOST_ENTRIES = 1e7
_MOST_STEPS = 400


class Solver(ABC):
    """Solves as it is made."""

    amplitudes: Complexes  # (modes, 1)
    residual: Complexes  # (N,)
    damping: float
    noise: float  # the rms of what the sources do not explain, per sample
    freedom: float  # how many unknowns the data determined
    evidence: float  # natural logarithm, but for a constant that all models of these data share

    @abstractmethod
    def invert(self, amplitudes: Complexes) -> Complexes:
        """(AᴴA + damping)⁻¹ times (modes, draws)."""

    def _score(self, power: Floats, objective: float) -> None:
        count = len(self.residual)
        self.noise = math.sqrt(objective / count)
        self.freedom = float(np.sum(power / (power + self.damping)))
        self.evidence = -count * math.log(objective / count) - float(np.log1p(power / self.damping).sum())


def _best_damping(power: Floats, seen: Floats, rest: float, count: int) -> float:
    """`seen` is the data's energy along each singular vector, and `rest` what lies outside them all."""
    dampings = _DAMPINGS * power.max()
    ratios = power / dampings[:, None]
    objective = (seen / (1 + ratios)).sum(axis=1) + max(rest, 0.0)
    return float(dampings[np.argmin(count * np.log(objective + 1e-300) + np.log1p(ratios).sum(axis=1))])


class DirectSolver(Solver):
    """Exact for any layout, by diagonalising the whole matrix."""

    def __init__(self, modes: Modes, values: Complexes) -> None:
        matrix = modes.matrix()
        wide = matrix.shape[0] <= matrix.shape[1]
        gram = matrix @ matrix.conj().T if wide else matrix.conj().T @ matrix
        power, vectors = linalg.eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
        kept = power > 1e-13 * power[-1]
        self._power, vectors = power[kept], vectors[:, kept]
        self._axes = matrix.conj().T @ vectors / np.sqrt(self._power) if wide else vectors
        along = self._axes.conj().T @ (values.conj() @ matrix).conj()
        seen = squared(along) / self._power
        rest = squared(values - matrix @ (self._axes @ (along / self._power))).sum()
        self.damping = _best_damping(self._power, seen, rest, len(values))
        self.amplitudes = self._axes @ (along / (self._power + self.damping))[:, None]
        self.residual = values - matrix @ self.amplitudes[:, 0]
        self._score(self._power, squared(self.residual).sum() + self.damping * squared(self.amplitudes).sum())

    def invert(self, amplitudes: Complexes) -> Complexes:
        along = self._axes.conj().T @ amplitudes
        found = along * (self._power / (self._power + self.damping))[:, None]
        inverted: Complexes = (amplitudes - self._axes @ found) / self.damping
        return inverted


class IterativeSolver(Solver):
    """Conjugate gradients, preconditioned order by order: one step on an even grid, a few with check points."""

    def __init__(self, modes: Modes, values: Complexes) -> None:
        self._modes = modes
        power, count = modes.power, len(values)
        right = modes.adjoint(values[:, None])
        self.damping = 1e-4 * float(power.max())
        self.amplitudes = np.zeros_like(right)
        for _ in range(8):
            self.amplitudes = self._solve(right, self.amplitudes, values)
            self.residual = values - modes.forward(self.amplitudes)[:, 0]
            # What the data hold along each mode, were the modes orthogonal.
            seen = squared(self.amplitudes[:, 0]) * (power + self.damping) ** 2 / power
            missed = float(squared(self.residual).sum())
            rest = missed - np.sum(seen * (self.damping / (power + self.damping)) ** 2)
            best = _best_damping(power, seen, max(rest, 1e-3 * missed), count)
            if 0.6 < best / self.damping < 1.6:
                break
            solved_with, self.damping = self.damping, best
        else:
            self.damping = solved_with
        self._score(power, missed + self.damping * squared(self.amplitudes).sum())

    def invert(self, amplitudes: Complexes) -> Complexes:
        return self._solve(amplitudes, np.zeros_like(amplitudes), None)

    def _normal(self, amplitudes: Complexes) -> Complexes:
        return self._modes.adjoint(self._modes.forward(amplitudes)) + self.damping * amplitudes

    def _solve(self, right: Complexes, start: Complexes, values: Complexes | None) -> Complexes:
        diagonal = (self._modes.power + self.damping)[:, None]
        solution = start.copy()
        remainder = right - self._normal(solution) if solution.any() else right.copy()
        direction = remainder / diagonal
        size = np.sum(squared(remainder) / diagonal, axis=0)
        enough = 1e-4 * size
        for _ in range(_MOST_STEPS):
            if values is not None:
                # Stop once the step left is small beside the noise; the objective is N times its variance.
                objective = squared(values).sum() - np.vdot(solution, right + remainder).real
                enough = np.full(1, 0.01 * max(objective, 1e-13 * squared(values).sum()) / len(values))
            if np.all(size <= enough):
                break
            image = self._normal(direction)
            step = size / np.maximum(np.sum((direction.conj() * image).real, axis=0), 1e-300)
            solution += step * direction
            remainder -= step * image
            size, before = np.sum(squared(remainder) / diagonal, axis=0), size
            direction = remainder / diagonal + size / np.maximum(before, 1e-300) * direction
        return solution


def solve(modes: Modes, values: Complexes) -> Solver:
    """Iterate where the orders hardly mix or the matrix is too large; otherwise diagonalise it."""
    smaller = min(len(values), len(modes.power))
    affordable = smaller <= _LARGEST_DIRECT and len(values) * len(modes.power) <= _MOST_ENTRIES
    if affordable and (len(values) <= _SMALL or _mixing(modes) > 0.01):
        return DirectSolver(modes, values)
    return IterativeSolver(modes, values)


def _mixing(modes: Modes) -> float:
    """The mean square of what lies off the diagonal of the scaled normal matrix, per row."""
    scale = np.sqrt(modes.power + 1e-7 * modes.power.max())[:, None]
    trial = random_complex(np.random.default_rng(0), len(scale), 1) / scale
    off = (modes.adjoint(modes.forward(trial)) - modes.power[:, None] * trial) / scale
    return float(squared(off).sum() / np.sum(modes.power / scale[:, 0] ** 2))
