"""How large the antenna is, and how noisy the readings are, judged from whole rings alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nearfield.arrays import Complexes, Floats
from nearfield.methods.expansion import filled_in, integration_weights
from nearfield.methods.harmonics import RingHarmonics, ring_harmonics
from nearfield.methods.problem import Problem
from nearfield.methods.spectrum import highest_order, orders_of, squared
from nearfield.scan import Outline
from nearfield.units import format_length

Harmonics = Mapping[int, RingHarmonics]

# Relative powers: the weakest order, and the weakest image along the axis, that count as the antenna's.
_WEAKEST_ORDER = 1e-4
_WEAKEST_IMAGE = 0.01
_IMAGED_ORDERS = 12


def describe(outline: Outline) -> str:
    return (
        f"{format_length(outline.reach)} from the axis, and from z = {format_length(outline.bottom)} to "
        f"{format_length(outline.top)}"
    )


def between(reach: float, bottom: float, top: float) -> Outline:
    return Outline(float(reach), float(top - bottom), float(top + bottom) / 2)


def all_harmonics(problem: Problem, outline: Outline | None) -> Harmonics:
    size, centre = (problem.k * outline.reach, outline.centre_z) if outline else (None, 0.0)
    return {pol: ring_harmonics(problem, pol, size, centre) for pol in problem.layout.rings}


def spare_order_noise(harmonics: Harmonics, highest: int) -> float | None:
    """The noise per sample, from the upper half of the orders beyond `highest`, if there are enough."""
    variances = []
    for rings in harmonics.values():
        orders = np.abs(orders_of(rings.values))
        spare = (orders > (highest + rings.resolved[:, None]) / 2) & (orders > highest) & rings.even[:, None]
        spare &= rings.noise_gain > 0
        variances.append(squared(rings.values[spare]) / rings.noise_gain[spare])
    variance = np.concatenate(variances)
    # The median of an exponential distribution is ln 2 times its mean.
    return (
        math.sqrt(np.median(variance[:: len(variance) // 5000 + 1]) / math.log(2))
        if len(variance) >= 16
        else None
    )


def _reach(problem: Problem, harmonics: Harmonics, noise: float) -> float:
    """The least radius whose orders include every one that stands clear of the noise."""
    powers = {pol: squared(rings.values).sum(axis=0) for pol, rings in harmonics.items()}
    floor = _WEAKEST_ORDER * max(power.max() for power in powers.values())
    order = 1
    for pol, power in powers.items():
        clear = power > floor + 5 * noise**2 * harmonics[pol].noise_gain.sum(axis=0)
        order = int(np.abs(orders_of(power))[clear].max(initial=order))
    # Sources at k·a = x fall to that level near order x + 2·∛x + 1.
    sizes = np.linspace(0, order, 50)
    return float(np.interp(order, sizes + 2 * np.cbrt(sizes) + 1, sizes)) / problem.k


@dataclass(frozen=True)
class _Image:
    bottom: float
    top: float
    blur: float  # how far a point on the axis spreads
    slope: float  # how far one off the axis spreads, per metre off


def _image(problem: Problem, harmonics: Harmonics, outline: Outline) -> _Image:
    """Focus the strongest orders back on the axis, and see how far up and down they reach."""
    low, high = problem.layout.z_low, problem.layout.z_high
    aperture = math.sin(math.atan2(high - low, 2 * problem.radius))
    blur = problem.wavelength / aperture
    axis = np.arange(low - blur, high + blur, min(blur / 4, (high - low) / 8))
    power = np.zeros(len(axis))
    for rings in harmonics.values():
        values = rings.values[:, np.argsort(squared(rings.values).sum(axis=0))[-_IMAGED_ORDERS:]]
        z = rings.z
        if np.diff(z).max() > 0.51 * problem.wavelength:
            z, matrix = filled_in(problem, z, outline)
            values = matrix @ values
        power += squared(_focus(problem, z, axis) @ values).sum(axis=1)
    lit = axis[power >= _WEAKEST_IMAGE * power.max()]
    farthest = max(high - outline.bottom, outline.top - low)
    return _Image(lit[0], lit[-1], blur, farthest / problem.radius)


def _focus(problem: Problem, z: Floats, axis: Floats) -> Complexes:
    taper = np.sin(math.pi * (z - z[0]) / np.ptp(z) * 0.9 + 0.05 * math.pi) ** 2
    distance = np.hypot(problem.radius, z - axis[:, None])
    lens: Complexes = np.exp(1j * problem.k * distance) * (taper * integration_weights(z) / distance)
    return lens


def estimate_outline(problem: Problem) -> Outline:
    """A rough outline for a scan that declares none."""
    layout, least = problem.layout, problem.wavelength / 4
    harmonics = all_harmonics(problem, None)
    resolved = max(int(rings.resolved.max()) for rings in harmonics.values())
    noise = problem.noise or (spare_order_noise(harmonics, resolved // 2) if resolved > 12 else None) or 0.0
    reach = min(_reach(problem, harmonics, noise) + least / 2, 0.85 * problem.radius)
    centre = 0.0 if layout.z_low < 0 < layout.z_high else (layout.z_low + layout.z_high) / 2
    outline = Outline(reach, least, centre)
    for _ in range(2):
        image = _image(problem, harmonics, outline)
        height = max(image.top - image.bottom - 1.2 * image.blur, least)
        outline = replace(outline, height=float(height), centre_z=float(image.top + image.bottom) / 2)
    return outline


def checked_outline(problem: Problem, harmonics: Harmonics, declared: Outline) -> Outline:
    """The declared outline, or a larger one if the readings cannot have come from within it."""
    noise = spare_order_noise(harmonics, highest_order(problem.k * declared.reach))
    reach = min(_reach(problem, harmonics, problem.noise or noise or 0.0), 0.95 * problem.radius)
    # A probe of some size, or close by, widens the spectrum a little.
    wider = reach > 1.05 * declared.reach + 1.5 / problem.k
    reach = reach if wider else declared.reach
    image = _image(problem, harmonics, declared)
    spread = 1.1 * image.blur + reach * image.slope
    bottom = image.bottom + image.blur / 2 if image.bottom < declared.bottom - spread else declared.bottom
    top = image.top - image.blur / 2 if image.top > declared.top + spread else declared.top
    return between(reach, bottom, top) if wider or top - bottom > declared.top - declared.bottom else declared
