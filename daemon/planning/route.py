"""Put positions in an order that needs few manual settings and little travel."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from daemon.planning.kinematics import Kinematics, Pose
from nearfield.arrays import Floats, Indices

Columns = dict[str, Floats]  # axis name -> its position at each point


class Route(NamedTuple):
    order: Indices
    seconds: Floats  # to reach each point, in that order
    end: Pose


def shortest_route(kinematics: Kinematics, columns: Columns, chosen: Indices, start: Pose) -> Route:
    """Sweep the three axes back and forth, nested whichever way is quickest."""
    routes = (
        _nested(kinematics, columns, chosen, start, nesting) for nesting in _nestings(kinematics.manual)
    )
    return min(routes, key=lambda route: route.seconds.sum())


def _nestings(manual: list[str]) -> Iterator[tuple[str, ...]]:
    # With the manual axes outermost, each combination of their settings is asked for once.
    for nesting in permutations(("height", "roll", "azimuth")):
        if set(nesting[: len(manual)]) == set(manual) and (nesting[-1] != "roll" or len(manual) == 2):
            yield nesting


def _nested(
    kinematics: Kinematics, columns: Columns, chosen: Indices, start: Pose, nesting: tuple[str, ...]
) -> Route:
    outer, middle, inner = nesting
    ordered = chosen[np.lexsort([columns[name][chosen] for name in reversed(nesting)])]
    here, lines = start, []
    for sheet in _nearer_end_first(columns[outer], ordered, here.get(outer)):
        for line in _nearer_end_first(columns[middle], sheet, here.get(middle)):
            both_ways = (_along(kinematics, columns, way, here, inner) for way in (line, line[::-1]))
            lines.append(min(both_ways, key=lambda route: route.seconds.sum()))
            here = lines[-1].end
    return Route(np.concatenate([r.order for r in lines]), np.concatenate([r.seconds for r in lines]), here)


def _nearer_end_first(column: Floats, ordered: Indices, position: float | None) -> list[Indices]:
    values = column[ordered]
    groups = np.split(ordered, np.flatnonzero(np.diff(values)) + 1)
    backwards = position is not None and abs(values[-1] - position) < abs(values[0] - position)
    return groups[::-1] if backwards else groups


def _along(kinematics: Kinematics, columns: Columns, line: Indices, start: Pose, axis: str) -> Route:
    first, last = (
        {name: float(column[point]) for name, column in columns.items()} for point in line[[0, -1]]
    )
    steps, which = np.unique(np.diff(columns[axis][line]).round(6), return_inverse=True)
    middle = sum(kinematics.reach(axis)) / 2
    times = np.array([kinematics.seconds({axis: middle - s / 2}, {axis: middle + s / 2}) for s in steps])
    return Route(line, np.append(kinematics.seconds(start, first), times[which]), last)
