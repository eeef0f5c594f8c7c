"""Scans in rooms with a reflector that stays put while the antenna turns. None uses the filter's model."""

from dataclasses import replace

import numpy as np

from drivers.sim.scene import Scatterer, Scene
from nearfield.pattern import FarField
from nearfield.scan import NearField, Outline
from tests.support.dipoles import LIGHT, sphere
from tests.support.nec import Wire


def nec_post(frequency, distance, bearing_deg, height):
    """An upright rod, as thick as NEC-2's thin-wire model allows."""
    wavelength, place = LIGHT / frequency, distance * np.exp(1j * np.radians(bearing_deg))
    ends = ((place.real, place.imag, z) for z in (-height / 2, height / 2))
    return Wire(*ends, wavelength / 40, segments=2 * int(3.5 * height / wavelength) + 1)


def nec_scan(antenna, posts, radius, phi_deg, z):
    """One NEC-2 run for each angle of the rotator, with the probe on the room's +x axis."""
    values = np.empty((2, len(z)), complex)
    for angle in np.unique(phi_deg):
        here = phi_deg == angle
        probes = [(radius, 0.0, height) for height in z[here]]
        field = antenna.turned(-angle).with_wires(*posts).solve(points=probes).near
        values[:, here] = field[:, 2], field[:, 1]
    return _both_polarisations([antenna.frequency], radius, phi_deg, z, values, antenna.outline)


def simulated_room(offset=(0.0, 0.0), distance=None, bearing_deg=60.0, height=0.1, **options):
    scene = Scene(aut_offset=offset, **options)
    if distance is None:
        return scene
    place = distance * np.exp(1j * np.radians(bearing_deg))
    return replace(scene, scatterer=Scatterer((place.real, place.imag, height)))


def scene_outline(scene):
    return Outline(scene.aut_radius, scene.aut_height, 0.0, *scene.aut_offset)


def scene_scan(scene, phi_deg, z, frequencies=None):
    frequencies = [scene.frequency] if frequencies is None else frequencies
    values = scene.s21(frequencies, phi_deg, z, [[0.0], [90.0]])
    return _both_polarisations(frequencies, scene.radius, phi_deg, z, values, scene_outline(scene))


def scene_truth(scene, frequency=None, step_deg=2.0):
    frequency, (theta, phi) = frequency or scene.frequency, sphere(step_deg)
    return FarField(frequency, theta, phi, *scene.far_field(frequency, theta[:, None], phi))


def _both_polarisations(frequencies, radius, phi_deg, z, values, outline):
    horizontal, rows = np.repeat([False, True], len(z)), values.reshape(len(frequencies), -1)
    return NearField(np.array(frequencies), radius, np.tile(phi_deg, 2), np.tile(z, 2), horizontal, rows, outline)
