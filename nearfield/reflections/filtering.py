"""The mode filter, for an antenna mounted off the rotation axis."""

from dataclasses import dataclass, replace
from typing import Any

from nearfield.arrays import amplitude_db, power_db
from nearfield.methods import transform
from nearfield.pattern import FarField
from nearfield.probes import Probe
from nearfield.reflections.mode_spectrum import CentredModes, ModeSpectrum
from nearfield.scan import NearField
from nearfield.solution import Progress, Solution


@dataclass(frozen=True, eq=False)
class Filtered:
    solution: Solution
    before: FarField
    spectrum: ModeSpectrum
    applied: bool
    removed_db: float
    largest_change_db: float
    description: str

    def summary(self) -> dict[str, Any]:
        return {"applied": self.applied, "removed_db": self.removed_db}


def filtered_transform(scan: NearField, *, method: str = "auto", probe: Probe | None = None, step_deg: float = 1.0, progress: Progress | None = None) -> list[Filtered]:
    out = []
    assert scan.outline
    for s in transform(scan, method=method, probe=probe, step_deg=step_deg, progress=progress):
        m = CentredModes(s.pattern, scan.outline)
        out.append(Filtered(replace(s, pattern=m.filtered()), s.pattern, m.spectrum(), True, float(power_db(m.spectrum().removed.sum())), float(amplitude_db(m.largest_removed())), "Mode filter"))
    return out
