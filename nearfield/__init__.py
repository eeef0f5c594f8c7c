"""Cylindrical near-field to far-field transforms, antenna parameters and file formats.

    scan = nearfield.read_near_field("scan.csv")
    analysis = nearfield.analyse(scan)
    analysis.save("result")

Each name is imported on first use, so that a program which needs only units or errors stays small.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nearfield.analysis import Analysis, analyse
    from nearfield.errors import InputError
    from nearfield.formats import read_near_field, read_patterns, write_near_field, write_patterns
    from nearfield.gain import GainReference
    from nearfield.pattern import FarField
    from nearfield.probes import load_probe
    from nearfield.regions import field_regions
    from nearfield.scan import NearField, Outline

__all__ = [
    "Analysis",
    "FarField",
    "GainReference",
    "InputError",
    "NearField",
    "Outline",
    "analyse",
    "field_regions",
    "load_probe",
    "read_near_field",
    "read_patterns",
    "write_near_field",
    "write_patterns",
]

_MODULES = {
    "analysis": ("Analysis", "analyse"),
    "errors": ("InputError",),
    "formats": ("read_near_field", "read_patterns", "write_near_field", "write_patterns"),
    "gain": ("GainReference",),
    "pattern": ("FarField",),
    "probes": ("load_probe",),
    "regions": ("field_regions",),
    "scan": ("NearField", "Outline"),
}


def __dir__() -> list[str]:
    return __all__


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
