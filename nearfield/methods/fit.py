"""The source fit, from readings to a result, with its guard against an outline that is too small."""

from nearfield.arrays import amplitude_db
from nearfield.errors import InputError
from nearfield.methods.estimate import Errors, Result
from nearfield.methods.extent import describe
from nearfield.methods.fitted import Fitted
from nearfield.methods.grid_rules import coarse_grid_warnings
from nearfield.methods.modes import fit_cost
from nearfield.methods.outline_search import Search, first_guesses, suspects
from nearfield.methods.problem import Problem
from nearfield.methods.sources import SourceRings
from nearfield.methods.spectrum import theta_grid
from nearfield.scan import Outline

# The gain in log-evidence that shows sources outside the outline.
_CONVINCING = 10.0
# Fractions of the peak.
_NEGLIGIBLE = 10 ** (-45 / 20)
_POOR = 10 ** (-30 / 20)


def fit_as_declared(problem: Problem, outline: Outline) -> Fitted:
    sources = [SourceRings(outline, problem.k)]
    cost = fit_cost(problem, sources)
    if not cost.possible:
        raise InputError(
            f"the fit of {len(problem.values)} samples to an antenna {2 * outline.reach / problem.wavelength:.0f} x "
            f"{outline.height / problem.wavelength:.0f} wavelengths in size is too costly ({cost}); "
            "use --method modal or expansion, on whole rings"
        )
    return Fitted(problem, sources)


def fit_without_outline(problem: Problem, rough: Outline | None) -> Fitted:
    search = Search(problem)
    search.attempt_all(first_guesses(problem, rough))
    search.climb()
    if search.best is None:
        raise InputError(
            "the scan is too large to find the antenna in; give its outline (--aut-radius, --aut-height)"
        )
    return search.best


def fit_result(problem: Problem, given: Outline | None, step_deg: float) -> Result:
    """`given` is the declared outline, or else a rough estimate if there is one."""
    warnings: list[str] = []
    misfit = 0.0
    if problem.outline:
        fit, misfit, warnings = _guarded(fit_as_declared(problem, problem.outline))
    else:
        fit = fit_without_outline(problem, given)
    valid = problem.valid_angles(fit.outline, problem.outline or fit.outline)
    errors = fit.errors(valid, misfit)
    if errors.total > _POOR:
        warnings += _sampling_warnings(fit, errors) + _residual_warnings(fit)
    spectrum = fit.far_field(theta_grid(problem.k, fit.outline, step_deg))
    return Result(spectrum, valid, fit.outline, errors, fit.residual, warnings)


def _guarded(declared: Fitted) -> tuple[Fitted, float, list[str]]:
    """The fit to use, the error that sources outside the outline may add to it, and a warning of them."""
    problem, solver = declared.problem, declared.solver
    if declared.residual < 3e-4 and solver.freedom < 0.5 * len(problem.values):
        return declared, 0.0, []
    search = Search(problem)
    search.attempt_all(suspects(declared))
    if search.best is None or search.best.solver.evidence < solver.evidence + _CONVINCING:
        return declared, 0.0, []
    valid = problem.valid_angles(declared.outline)
    change = search.best.differs_from(declared, valid)
    if change < _NEGLIGIBLE:
        return declared, 1.5 * change, []
    search.climb()
    fit = search.best
    change = fit.differs_from(declared, valid)
    warning = (
        f"The readings do not come from within the declared outline ({describe(declared.outline)}). The fit "
        f"used an enlarged outline ({describe(fit.outline)}), which changed the pattern by "
        f"{amplitude_db(change):.0f} dB of its peak. Check the outline and the probe, and look for a radiating "
        "cable or reflections."
    )
    # Weak sources outside are likelier a cable or the room than the antenna, so they count as error.
    stray = fit.sources[-1].strength < 0.1
    return fit, change if stray else 0.0, [warning]


def _sampling_warnings(fit: Fitted, errors: Errors) -> list[str]:
    problem = fit.problem
    if warnings := coarse_grid_warnings(problem, "fit", fit.outline):
        return warnings
    if errors.truncation < max(_POOR, 2 * errors.noise) or problem.layout.open_sector_deg:
        return []
    return [
        f"The {len(problem.values)} samples leave much of what the outline ({describe(fit.outline)}) can radiate "
        f"undetermined: the pattern may be wrong by {amplitude_db(errors.truncation):.0f} dB of its peak. "
        "Scan more densely or over a greater height."
    ]


def _residual_warnings(fit: Fitted) -> list[str]:
    problem, noise = fit.problem, fit.solver.noise
    share = noise / problem.rms
    if problem.noise is None:
        if share < 0.25:
            return []
        cause = "They are noisy, the outline is too small"
    elif noise > 3 * problem.noise and share > 0.03:
        cause = (
            f"That is {amplitude_db(noise / problem.noise):.0f} dB above the noise: the outline is too small"
        )
    else:
        return []
    return [
        f"Sources within the outline explain the readings only to {amplitude_db(share):.0f} dB of their rms. "
        f"{cause}, or a cable or the room radiates."
    ]
