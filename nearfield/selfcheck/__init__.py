"""A scan that checks itself: its check points are predicted from its other samples."""

from nearfield.selfcheck.verdict import Verdict, check_scan

__all__ = ["Verdict", "check_scan"]
