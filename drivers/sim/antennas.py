"""The simulated antennas and probes, sized for 3.3 GHz. Each looks along +x with z up until it is mounted."""

import numpy as np

from drivers.sim.dipoles import Dipoles

_QUARTER_WAVE = 0.0227


def _grid(columns: list[float], rows: list[float], moment: list[complex]) -> Dipoles:
    positions = np.array([(0.0, y, z) for z in rows for y in columns])
    moments = np.tile(np.array(moment, dtype=complex), (len(positions), 1))
    return Dipoles(positions, moments, np.zeros(len(positions)))


def lopsided_array() -> Dipoles:
    """A panel with no symmetry left: uneven taper, squinted, elliptically polarised, tilted, off the axis."""
    panel = _grid([-0.023, 0.023], [-0.075, -0.025, 0.025, 0.075], [0, 0.4 + 0.25j, 1])
    taper = np.array([0.45, 0.6, 0.85, 1.0, 0.8, 0.95, 0.55, 0.7])
    squint = 0.08 * (panel.positions[:, 1] + 0.023)
    fed = Dipoles(panel.positions, panel.moments * taper[:, None], squint).backed(_QUARTER_WAVE)
    return fed.turned(0, 5).turned(1, -6).turned(2, 25).shifted(0.028, -0.006, 0.004)


def standard_gain_antenna() -> Dipoles:
    """A vertically polarised aperture whose beam lies on the horizon at φ = 0."""
    spacing = [-0.04, 0.0, 0.04]
    return _grid(spacing, spacing, [0, 0, 1]).backed(_QUARTER_WAVE).shifted(0.01, 0, 0)


def leaking_cable() -> Dipoles:
    """A wave running down the outside of the feed cable, well below the antenna's outline."""
    along = np.arange(0.0, 0.36, 0.03)
    positions = np.stack([0.02 - 0.1 * along, 0.03 + 0.05 * along, -0.14 - along], axis=-1)
    moments = np.outer(0.9 * np.exp(-2 * along), [0.1, -0.05, 1]).astype(complex)
    return Dipoles(positions, moments, along)


def ideal_probe() -> Dipoles:
    return _grid([0.0], [0.0], [0, 0, 1])


def directive_probe() -> Dipoles:
    """A small aperture, a little lopsided and cross-polarised so that a mistake in its frame shows."""
    aperture = _grid([-0.02, 0.02], [-0.016, 0.016], [0, 0, 1])
    moments = np.array([[0, 0.1, 1.0], [0, 0.05j, 0.8], [0, -0.1, 0.9], [0, -0.05j, 0.7]])
    return Dipoles(aperture.positions, moments, aperture.feed_lengths).backed(_QUARTER_WAVE)
