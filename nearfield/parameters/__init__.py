"""Antenna parameters of a far-field pattern, and the cuts and polarisation bases behind them."""

from nearfield.parameters.cuts import Cut, conical_cut, great_circle_cuts, principal_cuts
from nearfield.parameters.directions import beam_frame
from nearfield.parameters.fields import Fields, field_at, fields_at
from nearfield.parameters.figures import Parameters, parameters
from nearfield.parameters.peak import Peak, find_peak
from nearfield.parameters.polarisation import circular, ellipse, ludwig3, slant

__all__ = [
    "Cut",
    "Fields",
    "Parameters",
    "Peak",
    "beam_frame",
    "circular",
    "conical_cut",
    "ellipse",
    "field_at",
    "fields_at",
    "find_peak",
    "great_circle_cuts",
    "ludwig3",
    "parameters",
    "principal_cuts",
    "slant",
]
