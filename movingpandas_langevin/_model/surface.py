"""A function of position, tabulated on unevenly spaced knots."""

from typing import NamedTuple

import numpy as np

from .._geometry.shore import clamp
from .._jit import by_reference, kernel, scalar
from .._stored import stored


@stored
@by_reference
class Surface(NamedTuple):
    """Bilinear between the knots, and level beyond them. With no knots it is 0."""

    left: float
    bottom: float
    per_cell: float  # 1 / the spacing of the rulers; 0 if there are no knots
    x_ruler: np.ndarray  # the knot, with its fraction, at evenly spaced x
    y_ruler: np.ndarray
    values: np.ndarray


FLAT = Surface(0.0, 0.0, 0.0, np.zeros(0), np.zeros(0), np.zeros((0, 0)))
LONGEST_RULER = 50_000  # marks, to bound the memory where a few knots are very close


def tabulate(xs: np.ndarray, ys: np.ndarray, values: np.ndarray) -> Surface:
    """The surface with these (len(xs), len(ys)) values."""
    cell = max(min(np.diff(xs).min(), np.diff(ys).min()), max(np.ptp(xs), np.ptp(ys)) / LONGEST_RULER)
    x_ruler, y_ruler = (
        np.interp(np.arange(knots[0], knots[-1], cell), knots, np.arange(len(knots))) for knots in (xs, ys)
    )
    return Surface(float(xs[0]), float(ys[0]), float(1 / cell), x_ruler, y_ruler, np.ascontiguousarray(values))


@scalar
def _read(ruler: np.ndarray, cells: float) -> tuple[np.uint32, float, float]:
    """The knot below a place on a ruler, the share of the way to the next, and that share's derivative."""
    within = clamp(cells, len(ruler) - 1.000001)
    mark = np.uint32(within)
    rise = ruler[mark + 1] - ruler[mark]
    knot = ruler[mark] + (within - mark) * rise
    return np.uint32(knot), knot - np.uint32(knot), rise * (within == cells)


@scalar
def look_up(surface: Surface, x: float, y: float) -> tuple[float, float, float, float]:
    """The value, its derivatives in x and in y, and the mixed second derivative."""
    if not surface.per_cell:
        return 0.0, 0.0, 0.0, 0.0
    i, u, du = _read(surface.x_ruler, (x - surface.left) * surface.per_cell)
    j, v, dv = _read(surface.y_ruler, (y - surface.bottom) * surface.per_cell)
    du, dv, corner = du * surface.per_cell, dv * surface.per_cell, surface.values[i, j]
    east, north = surface.values[i + 1, j] - corner, surface.values[i, j + 1] - corner
    twist = surface.values[i + 1, j + 1] - corner - east - north
    return (
        corner + u * east + v * (north + u * twist),
        du * (east + v * twist),
        dv * (north + u * twist),
        du * dv * twist,
    )


def read_surface(surface: Surface, points: np.ndarray) -> np.ndarray:
    """(n, 3) the value and its gradient at n points."""
    out = np.empty((len(points), 3))
    _read_surface(surface, np.array(points, float, order="C"), out)
    return out


def values_at(surface: Surface, points: np.ndarray) -> np.ndarray:
    return read_surface(surface, points)[:, 0]


@kernel
def _read_surface(surface: Surface, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        out[i, 0], out[i, 1], out[i, 2], _ = look_up(surface, points[i, 0], points[i, 1])
