"""Where to put the probe: sparse, classical and evenly widened plans. NumPy only."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from nearfield.arrays import Floats
from nearfield.constants import wavenumber
from nearfield.scan import Outline

Scheme = Literal["sparse", "classical", "widened"]


@dataclass(frozen=True)
class Request:
    frequency: float  # the highest, hertz
    radius: float
    z_low: float
    z_high: float
    outline: Outline
    scheme: Scheme = "sparse"
    accuracy_db: float = -45.0
    z_step: float | None = None
    phi_step_deg: float | None = None


class Point(NamedTuple):
    phi_deg: float
    z: float
    check: bool


def valid_theta_deg(radius: float, z_low: float, z_high: float, outline: Outline) -> tuple[float, float]:
    """The θ range in which every ray from the antenna crosses the scanned cylinder."""

    def elevation(clearance: float) -> float:
        across = radius + outline.reach if clearance >= 0 else radius - outline.reach
        return math.degrees(math.atan2(clearance, across))

    return 90 - elevation(z_high - outline.top), 90 + elevation(outline.bottom - z_low)


def heights_for_elevation(radius: float, outline: Outline, elevation_deg: float) -> tuple[float, float]:
    clearance = (radius + outline.reach) * math.tan(math.radians(elevation_deg))
    return outline.bottom - clearance, outline.top + clearance


def _heights(request: Request, density: float) -> Floats:
    outline = request.outline
    z = np.linspace(request.z_low, request.z_high, 2001)
    slopes = [
        (z - edge) / np.hypot(z - edge, request.radius + side * outline.reach)
        for edge in (outline.bottom, outline.top)
        for side in (-1, 1)
    ]
    phase = np.cumsum(wavenumber(request.frequency) / 2 * np.ptp(slopes, axis=0)) * (z[1] - z[0])
    count = math.ceil(density * phase[-1] / math.pi) + 4
    return np.interp(np.linspace(phase[0], phase[-1], count), phase, z)


def _count(request: Request, z: float) -> int:
    outline = request.outline
    beyond = max(z - outline.top, outline.bottom - z, 0)
    size = wavenumber(request.frequency) * outline.reach * request.radius / math.hypot(request.radius, beyond)
    return 2 * math.ceil(size + 1.5 * math.cbrt(size) + 1) + 1


def _ring(z: float, count: int, shift: float = 0.0, check: bool = False) -> list[Point]:
    return [Point(round(360 * (n + shift) / count - 180, 3), round(float(z), 5), check) for n in range(count)]


def _checks(heights: Floats, shift: float) -> list[Point]:
    middles = (heights[1:] + heights[:-1]) / 2
    return [p for z in middles[[len(middles) // 3, -2]] for p in _ring(z, 7, shift, check=True)]


def plan_points(request: Request) -> list[Point]:
    if request.scheme == "sparse":
        heights = _heights(request, 1.2)
        return [p for z in heights for p in _ring(z, _count(request, z))] + _checks(heights, 0.3)
    outline = request.outline
    step = math.pi / wavenumber(request.frequency)
    if request.scheme == "widened":
        sphere = math.hypot(outline.reach, max(abs(outline.top), abs(outline.bottom)))
        step *= max(1, 0.65 * request.radius / sphere)
    rings = math.ceil((request.z_high - request.z_low) / (request.z_step or step) - 1e-9) + 1
    count = _count(request, outline.centre_z) + 4
    if request.phi_step_deg:
        count = math.ceil(360 / request.phi_step_deg - 1e-9)
    return [p for z in np.linspace(request.z_low, request.z_high, rings) for p in _ring(z, count)]


def refine(request: Request, existing: Sequence[Point], budget: int) -> list[Point]:
    heights = np.unique([point.z for point in existing])
    middles = (heights[1:] + heights[:-1]) / 2
    points = _checks(np.union1d(heights, middles), 0.7)
    points += [p for z in middles for p in _ring(z, _count(request, z) + 6)]
    return points[: max(budget, 0)]


def plan_warnings(request: Request) -> list[str]:
    low, high = valid_theta_deg(request.radius, request.z_low, request.z_high, request.outline)
    return (
        [] if low < 90 < high else ["the scan does not reach past both ends of the antenna; make it taller"]
    )
