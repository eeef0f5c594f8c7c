"""Bring two patterns to the same frequencies and the same directions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nearfield.arrays import Complexes, Flags, Floats
from nearfield.errors import InputError
from nearfield.formats.patterns import at_frequency, read_samples
from nearfield.formats.samples import PatternSamples, list_frequencies, same_frequency
from nearfield.mounting import Mounting, as_vectors, vector_field
from nearfield.parameters.directions import angles_of, unit_vectors, within
from nearfield.pattern import FarField
from nearfield.text import PathLike

Source = PathLike | FarField | Sequence[FarField] | Sequence[PatternSamples]

# Interpolation reaches this many rings to either side, and beyond a part sphere's edge there is nothing.
_INTERPOLATION_REACH = 4


@dataclass(frozen=True, eq=False)
class Paired:
    """Both patterns in the N directions that one of them lists."""

    listed: PatternSamples
    directions: Floats  # (N, 3) in the first pattern's axes
    amplitudes: Floats  # (2, N)
    fields: Complexes | None  # (2, N, 3), if both have phase
    valid: Flags
    weights: Floats  # each direction's share of the solid angle, or of the cut


def load(source: Source, name: str) -> list[PatternSamples]:
    if isinstance(source, FarField):
        source = [source]
    if isinstance(source, str) or not isinstance(source, Sequence):
        return read_samples(source)
    if not source:
        raise InputError(f"{name} is an empty list")
    return [PatternSamples.of_pattern(item, name) if isinstance(item, FarField) else item for item in source]


def by_frequency(
    first: list[PatternSamples], second: list[PatternSamples], frequency: float | None
) -> list[tuple[PatternSamples, PatternSamples]]:
    if frequency is not None:
        if len(first) == len(second) == 1:
            at_frequency(first if first[0].frequency else second, frequency)
        first, second = (
            side if len(side) == 1 and side[0].frequency else [at_frequency(side, frequency)]
            for side in (first, second)
        )
    if len(first) == len(second) == 1:
        return [(first[0], second[0])]
    pairs = [(a, b) for a in first for b in second if same_frequency(a.frequency or 0, b.frequency or 0)]
    if not pairs:
        stated = [list_frequencies([s.frequency for s in side if s.frequency]) for side in (first, second)]
        held = (
            f"{s[0].source} has {text or 'none'}" for s, text in zip((first, second), stated, strict=True)
        )
        raise InputError(f"the patterns share no frequency: {' and '.join(held)}; choose with --frequency")
    return pairs


def _sphere(samples: PatternSamples) -> FarField | None:
    """The pattern on its grid, valid only where it can be interpolated."""
    pattern = samples.on_sphere_if_whole()
    if pattern is None:
        return None
    theta = samples.folded()[0]
    step = pattern.theta_deg[1]
    low, high = pattern.valid_theta_deg
    if theta.min() >= step:
        low = max(low, theta.min() + _INTERPOLATION_REACH * step)
    if theta.max() <= 180 - step:
        high = min(high, theta.max() - _INTERPOLATION_REACH * step)
    return replace(pattern, valid_theta_deg=(low, high))


def _fitness(pattern: FarField | None) -> tuple[bool, int]:
    """Rank patterns for being the interpolated one: a whole sphere first, then the finer grid."""
    if pattern is None:
        return False, 0
    return bool(pattern.intensity()[[1, -2]].any(axis=1).all()), pattern.e_theta.size


def pair(first: PatternSamples, second: PatternSamples, mounting: Mounting) -> Paired:
    sides, spheres = (first, second), (_sphere(first), _sphere(second))
    matrices = np.eye(3), mounting.matrix()
    other = int(_fitness(spheres[1]) > _fitness(spheres[0]))
    listed, own = sides[1 - other], 1 - other
    own_directions = unit_vectors(listed.theta_deg, listed.phi_deg)[0]
    directions = own_directions @ matrices[own].T
    asked = directions @ matrices[other]
    if sphere := spheres[other]:
        field: Complexes | None = vector_field(sphere, asked)
        amplitude = np.linalg.norm(field, axis=1)
        valid = within(angles_of(asked)[0], sphere.valid_theta_deg)
    else:
        amplitude, field, valid = _looked_up(sides[other], asked, listed.source)
    theta = listed.folded()[0]
    valid &= within(theta, listed.valid_theta_deg)

    order = slice(None, None, -1 if other else 1)
    fields = None
    if field is not None and listed.field is not None:
        own_field = as_vectors(listed.theta_deg, listed.phi_deg, *listed.field)
        fields = np.stack([field @ matrices[other].T, own_field @ matrices[own].T])[order]
    is_surface = min(len(np.unique(theta)), len(np.unique(listed.phi_deg))) >= 8 and _is_grid(listed)
    weights = np.sin(np.radians(theta)) + 1e-9 if is_surface else np.ones(len(theta))
    return Paired(listed, directions, np.stack([amplitude, listed.amplitude])[order], fields, valid, weights)


def _is_grid(samples: PatternSamples) -> bool:
    return len(np.unique(samples.theta_deg)) * len(np.unique(samples.phi_deg)) <= 2 * len(samples.theta_deg)


def _looked_up(samples: PatternSamples, asked: Floats, asker: str) -> tuple[Floats, Complexes | None, Flags]:
    """Cuts cannot be interpolated across, so two sets of them meet only in the directions that both list."""
    from scipy.spatial import KDTree

    distance, nearest = KDTree(unit_vectors(samples.theta_deg, samples.phi_deg)[0]).query(asked)
    shared = distance < np.radians(0.01)
    if shared.sum() < 8:
        raise InputError(
            f"{samples.source} and {asker} share only {shared.sum()} directions; one of them must be a full "
            "pattern, or both must list the same angles"
        )
    field = None if samples.field is None else as_vectors(samples.theta_deg, samples.phi_deg, *samples.field)
    valid = shared & within(samples.folded()[0][nearest], samples.valid_theta_deg)
    return (
        np.where(shared, samples.amplitude[nearest], np.nan),
        None if field is None else field[nearest],
        valid,
    )
