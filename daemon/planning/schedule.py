"""How often to return to the reference point."""

_MOST_VISITS = 16  # enough to follow drift that wanders to and fro during a scan
_WANTED_CHANGE = 0.01  # relative, in level or phase, from one visit to the next


class ReferenceSchedule:
    """Often while the range drifts, and seldom once it has shown itself steady. Times are planned seconds."""

    def __init__(self, scan_s: float, longest_s: float) -> None:
        self._shortest, self._longest = min(scan_s / _MOST_VISITS, longest_s), longest_s
        self._interval, self._since = self._shortest, 0.0
        self.last_change = 0.0

    @property
    def due(self) -> bool:
        return self._since >= self._interval

    def advance(self, seconds: float) -> None:
        self._since += seconds

    def visited(self) -> None:
        self._since = 0.0

    def note_drift(self, change: float) -> None:
        """Take the relative change over the interval just ended."""
        growth = min(2.0, _WANTED_CHANGE / change) if change > 0 else 2.0
        self._interval = min(max(self._interval * growth, self._shortest), self._longest)
        self.last_change = change
