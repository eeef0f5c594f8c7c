"""The modal method and the sampling expansion, from readings to a result."""

import numpy as np

from nearfield.arrays import amplitude_db
from nearfield.errors import InputError
from nearfield.methods.estimate import Result
from nearfield.methods.extent import all_harmonics, checked_outline, describe
from nearfield.methods.grid_rules import coarse_grid_warnings
from nearfield.methods.layout import NAMES
from nearfield.methods.problem import Problem
from nearfield.methods.ring_errors import RingErrors
from nearfield.methods.ring_transform import RingTransform
from nearfield.methods.spectrum import theta_grid
from nearfield.scan import Outline

# Relative to the strongest reading, and to the readings' rms.
_WORST_CHECK_MISS = 0.05
_WORST_NOISE = 0.25


def require_rings(problem: Problem) -> None:
    for pol, rings in problem.layout.rings.items():
        if len(rings) < 2:
            raise InputError(
                f"the modal method and the sampling expansion need at least two whole rings of samples, and "
                f"{NAMES[pol]} has {len(rings)}; finish the scan, or use --method fit, which takes any positions"
            )


def modal_result(problem: Problem, given: Outline, method: str, step_deg: float) -> Result:
    """`given` is the declared outline, or else an estimate; `method` is "modal" or "expansion"."""
    harmonics = all_harmonics(problem, given)
    outline = checked_outline(problem, harmonics, given) if problem.outline else given
    theta = theta_grid(problem.k, outline, step_deg)
    transform = RingTransform(problem, harmonics, outline, theta)
    expand = method == "expansion"
    lit = transform.far_field(expand)
    valid = problem.valid_angles(outline, given)
    errors = RingErrors(transform, expand, lit, valid)
    spectrum = np.zeros((2, len(theta), lit.shape[-1]), complex)
    spectrum[:, transform.rows] = lit

    warnings = coarse_grid_warnings(problem, method, outline)
    if outline != given:
        warnings.append(
            f"The readings do not come from within the declared outline ({describe(given)}); it was enlarged to "
            f"{describe(outline)}. Check the outline, and look for a radiating cable or reflections."
        )
    if errors.check_miss > _WORST_CHECK_MISS:
        warnings.append(
            f"The samples between the rings miss what the rings predict by {amplitude_db(errors.check_miss):.0f} dB "
            "of the strongest reading. The grid is too coarse, the outline too small, or a cable radiates."
        )
    share = errors.noise / problem.rms
    if share > _WORST_NOISE and errors.noise > 2 * (problem.noise or 0):
        warnings.append(
            f"A part of the readings only {-amplitude_db(share):.0f} dB below their rms varies faster in azimuth "
            "than anything within the outline can. They are noisy, or the outline is too small."
        )
    return Result(spectrum, valid, outline, errors.errors(), None, warnings)
