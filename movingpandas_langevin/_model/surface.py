"""A function of position, tabulated on unevenly spaced knots."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, scalar


class Surface(NamedTuple):
    """Bilinear between the knots, and level beyond them. With no knots it is 0."""

    xs: np.ndarray
    ys: np.ndarray
    values: np.ndarray  # (len(xs), len(ys))


LEVEL = Surface(np.zeros(0), np.zeros(0), np.zeros((0, 0)))


@scalar
def _between(knots: np.ndarray, x: float) -> tuple[int, float, float]:
    """The knot below x, the share of the way to the next, and that share's derivative."""
    low, span = 0, len(knots) - 1
    while span > 1:
        half = span >> 1
        low += half * (knots[low + half] <= x)
        span -= half
    per_length = 1 / (knots[low + 1] - knots[low])
    share = (x - knots[low]) * per_length
    return low, min(max(share, 0.0), 1.0), per_length * (0 <= share <= 1)


@scalar
def look_up(surface: Surface, x: float, y: float) -> tuple[float, float, float, float]:
    """The value, its derivatives in x and in y, and the mixed second derivative."""
    if len(surface.xs) == 0:
        return 0.0, 0.0, 0.0, 0.0
    i, u, du = _between(surface.xs, x)
    j, v, dv = _between(surface.ys, y)
    corner = surface.values[i, j]
    east, north = surface.values[i + 1, j] - corner, surface.values[i, j + 1] - corner
    twist = surface.values[i + 1, j + 1] - corner - east - north
    return (
        corner + u * east + v * (north + u * twist),
        du * (east + v * twist),
        dv * (north + u * twist),
        du * dv * twist,
    )


@kernel
def values_at(surface: Surface, points: np.ndarray) -> np.ndarray:
    values = np.empty(len(points))
    for i in range(len(points)):
        values[i] = look_up(surface, points[i, 0], points[i, 1])[0]
    return values
