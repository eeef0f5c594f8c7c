"""Checks on axes and targets that every motion driver makes before it touches its controller."""

from collections.abc import Mapping, Sequence

from drivers.errors import SettingRefused
from drivers.protocols import Axis


def check_channels(axes: Sequence[Axis]) -> None:
    taken: dict[str, str] = {}
    for axis in axes:
        if taken.setdefault(axis.channel, axis.name) != axis.name:
            raise SettingRefused(
                f"{taken[axis.channel]} and {axis.name} are both on channel {axis.channel!r}: give each its "
                "own in range.toml"
            )


def controller_targets(axes: Sequence[Axis], targets: Mapping[str, float]) -> dict[str, float]:
    """The targets by channel and in the controller's units, if every one is within its axis's limits."""
    names = [axis.name for axis in axes]
    if unknown := [name for name in targets if name not in names]:
        raise SettingRefused(f"this controller has no axis {unknown[0]!r}; it drives {', '.join(names)}")
    return {axis.channel: axis.to_controller(targets[axis.name]) for axis in axes if axis.name in targets}
