"""Compare a result with another result, a simulation, an MSI file or a measured cut."""

from nearfield.compare.figures import Comparison, compare

__all__ = ["Comparison", "compare"]
