"""Correct slow changes of level and phase, from returns to one reference point during the scan."""

from nearfield.drift.correction import Drift, Reference, correct_drift

__all__ = ["Drift", "Reference", "correct_drift"]
