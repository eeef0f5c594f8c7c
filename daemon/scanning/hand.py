"""Axes that a person moves."""

from collections.abc import Callable, Mapping
from threading import Event

from daemon.config.range import Axes
from daemon.host import Pulse
from daemon.planning.kinematics import format_position
from drivers.errors import Halted


class Hand:
    """Asks for each new setting and waits until `confirm` is called from another thread."""

    def __init__(self, axes: Axes, halt: Event, pulse: Pulse, on_change: Callable[[], None]) -> None:
        self._axes, self._halt, self._pulse, self._on_change = axes, halt, pulse, on_change
        self._confirmed = Event()
        self.settings: dict[str, float] = {}
        self.prompt: str | None = None

    def set(self, targets: Mapping[str, float]) -> None:
        changes = {name: target for name, target in targets.items() if self.settings.get(name) != target}
        if not changes:
            return
        for name in changes:
            self.settings.pop(name, None)
        self._confirmed.clear()
        self.prompt = f"Set {' and '.join(map(self._describe, changes.items()))}, then run `scanctl resume`."
        try:
            self._on_change()
            while not self._confirmed.wait(0.1):
                self._pulse.beat()
                if self._halt.is_set():
                    raise Halted
            self.settings |= changes
        finally:
            self.prompt = None
            self._on_change()

    def confirm(self) -> None:
        self.prompt = None
        self._confirmed.set()

    def _describe(self, setting: tuple[str, float]) -> str:
        name, position = setting
        meaning = {self._axes.roll.vertical: " (probe V)", self._axes.roll.horizontal: " (probe H)"}
        return (
            f"{name} to"
            f" {format_position(name, position)}{meaning.get(position, '') if name == 'roll' else ''}"
        )
