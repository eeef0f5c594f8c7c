"""Solutions of the post problems by other methods than those under test."""

import numpy as np
from scipy.special import hankel2, jv


def ring(radius, count=256):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def round_posts(k, posts, source, points, orders=30):
    """The scattered field of (radius, centre) posts, coupled by Graf's addition theorem."""
    n = np.arange(-orders, orders + 1)

    def wave(order, place):
        return hankel2(order, k * np.abs(place)) * np.exp(1j * order * np.angle(place))

    # Unknowns are scaled to the field on each surface, which keeps the system well conditioned.
    on_surface = [hankel2(n, k * radius) for radius, _ in posts]
    rows, drive = [], []
    for radius, centre in posts:
        regular = jv(n, k * radius)
        drive.append(-regular * wave(-n, centre - source))
        rows.append(
            [
                np.eye(len(n))
                if other == centre
                else regular[:, None] * wave(n - n[:, None], centre - other) / scale
                for (_, other), scale in zip(posts, on_surface, strict=True)
            ]
        )
    amplitudes = np.linalg.solve(np.block(rows), np.concatenate(drive)).reshape(len(posts), -1) / on_surface
    return sum(
        wave(n, points[:, None] - centre) @ row for (_, centre), row in zip(posts, amplitudes, strict=True)
    )


def pulses(k, outlines, source, points, cells):
    """The electric-field equation with `cells` pulses on each side; it fails at interior resonances."""
    along = (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2
    sides = [
        a + (b - a) * along
        for corners in outlines
        for a, b in zip(corners, np.roll(corners, -1), strict=True)
    ]
    middles = np.concatenate([(side[1:] + side[:-1]) / 2 for side in sides])
    spans = np.concatenate([np.diff(side) for side in sides])

    # The logarithm in H₀ is averaged over each cell exactly, and the rest is taken at its middle.
    local = (middles[:, None] - middles) / spans
    mean_log = ((local + 0.5) * np.log(1 + 0.5 / np.where(local, local, 1))).real
    mean_log -= ((local - 0.5) * np.log(1 - 0.5 / np.where(local, local, 1))).real + 1
    apart = np.abs(middles[:, None] - middles) + np.eye(len(middles))
    matrix = hankel2(0, k * apart) - 2j / np.pi * mean_log
    np.fill_diagonal(matrix, 1 - 2j / np.pi * (np.log(k * np.abs(spans) / 4) + np.euler_gamma - 1))
    currents = np.linalg.solve(matrix, -hankel2(0, k * np.abs(middles - source)))
    return hankel2(0, k * np.abs(points[:, None] - middles)) @ currents


def errors(total, exact):
    """The mean magnitude error in percent, and the largest phase error in degrees."""
    magnitude = np.abs(np.abs(total) - np.abs(exact)).mean() / np.abs(exact).mean()
    return 100 * magnitude, np.abs(np.angle(total / exact, deg=True)).max()
