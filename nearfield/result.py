"""Everything that is worked out from the far field at one frequency."""

from dataclasses import dataclass

from nearfield.arrays import amplitude_db
from nearfield.gain import Calibration, Gain
from nearfield.parameters import Parameters, find_peak, parameters
from nearfield.parameters.two_cuts import TwoCuts, two_cut_directivity
from nearfield.scan import NearField
from nearfield.solution import Solution

# A fit this uncertain within the valid angles says nothing of what lies beyond them.
_TRUSTED_FIT_DB = -20.0


@dataclass(frozen=True, eq=False)
class Result:
    solution: Solution
    parameters: Parameters
    two_cuts: TwoCuts
    gain: Gain | None
    measured: tuple[str, ...]  # the probe's polarisations, "V" and "H"
    warnings: tuple[str, ...]

    @property
    def frequency(self) -> float:
        return self.solution.pattern.frequency


def measured_polarisations(scan: NearField) -> tuple[str, ...]:
    return tuple(name for name, horizontal in (("V", False), ("H", True)) if horizontal in scan.horizontal)


def evaluate(solution: Solution, scan: NearField, co_polar: str, calibration: Calibration | None) -> Result:
    """Work out the figures of a solution; `scan` holds its frequency alone."""
    measured = measured_polarisations(scan)
    both = len(measured) == 2
    extrapolated = solution.method == "fit" and solution.error.total_db < _TRUSTED_FIT_DB
    figures = parameters(solution.pattern, co_polar=co_polar if both else None, extrapolated=extrapolated)
    warnings = [*solution.warnings, *_beam_warnings(solution, figures)]
    gain = calibration.gain(figures.peak_field, figures.directivity_dbi) if calibration else None
    if gain:
        warnings += gain.warnings(solution.error.directivity_db)
        if gain.method and not both:
            warnings.append(
                "The gain is that of the one polarisation measured, and the efficiency counts whatever is "
                "radiated in the other as lost."
            )
    two_cuts = two_cut_directivity(solution.pattern, figures.peak)
    return Result(solution, figures, two_cuts, gain, measured, tuple(warnings))


def _beam_warnings(solution: Solution, figures: Parameters) -> list[str]:
    pattern, warnings = solution.pattern, []
    low, high = pattern.valid_theta_deg
    mend = "Scan a taller cylinder, or mount the antenna with its beam nearer the horizon."
    if "peak_theta_deg" in figures.outside_valid:
        warnings.append(
            f"The beam is not within the valid angles (θ {low:.0f}° to {high:.0f}°): the strongest field found "
            f"is at θ {figures.peak_theta_deg:.0f}°, so the peak and the directivity are uncertain. {mend}"
        )
    elif (strongest := find_peak(pattern, anywhere=True)).field > 1.01 * figures.peak_field:
        warnings.append(
            f"The field at θ {strongest.theta_deg:.0f}°, outside the valid angles (θ {low:.0f}° to {high:.0f}°), "
            f"is {amplitude_db(strongest.field / figures.peak_field):.1f} dB above the peak given, which may "
            f"be only a side lobe. {mend}"
        )
    return warnings
