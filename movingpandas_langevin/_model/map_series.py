"""A function of position and time, tabulated on a series of maps. Each has its own place, to follow a track."""

from typing import NamedTuple

import numpy as np

from .._geometry.shore import clamp
from .._jit import by_reference, kernel, scalar
from .._stored import stored


@stored
@by_reference
class MapSeries(NamedTuple):
    """Linear between the L maps, and constant before and after them. With no maps it is 0.

    A map is bilinear between its evenly spaced knots, and level beyond them.
    """

    times: np.ndarray  # (L,) rising
    corners: np.ndarray  # (L, 2) the first knot of each map
    spacing: tuple[float, float]
    values: np.ndarray  # (L, nx, ny) in single precision

    def bounds_at(self, time: float) -> np.ndarray:
        """(2, 2) the lower and upper corners of what the maps before and after a time both hold."""
        later = np.searchsorted(self.times, time)
        corners = self.corners[max(later - 1, 0) : later + 1]
        size = np.multiply(self.spacing, np.array(self.values.shape[1:]) - 1)
        return np.array([corners.max(axis=0), corners.min(axis=0) + size])

    def on_negated_clock(self) -> "MapSeries":
        return MapSeries(-self.times[::-1], self.corners[::-1].copy(), self.spacing, self.values[::-1].copy())


NO_MAPS = MapSeries(np.zeros(0), np.zeros((0, 2)), (1.0, 1.0), np.zeros((0, 0, 0), np.float32))


@scalar
def _between_knots(place: float, knots: int) -> tuple[int, float, bool]:
    """The knot below a place, the share of the way to the next, and whether the place lies among the knots."""
    within = clamp(place, knots - 1.000001)
    return int(within), within - int(within), within == place


@scalar
def _on_map(series: MapSeries, k: int, x: float, y: float) -> tuple[float, float, float, float]:
    values, (width, height) = series.values, series.spacing
    i, u, is_among_columns = _between_knots((x - series.corners[k, 0]) / width, values.shape[1])
    j, v, is_among_rows = _between_knots((y - series.corners[k, 1]) / height, values.shape[2])
    du, dv, corner = is_among_columns / width, is_among_rows / height, np.float64(values[k, i, j])
    east, north = values[k, i + 1, j] - corner, values[k, i, j + 1] - corner
    twist = values[k, i + 1, j + 1] - corner - east - north
    value = corner + u * east + v * (north + u * twist)
    return value, du * (east + v * twist), dv * (north + u * twist), du * dv * twist


@scalar
def look_up_at(series: MapSeries, time: float, x: float, y: float) -> tuple[float, float, float, float]:
    """The value, its derivatives in x and in y, and the mixed second derivative."""
    times = series.times
    if len(times) == 0:
        return 0.0, 0.0, 0.0, 0.0
    earlier, later = 0, len(times) - 1
    while later - earlier > 1:
        middle = (earlier + later) // 2
        earlier, later = (middle, later) if times[middle] <= time else (earlier, middle)
    share = clamp((time - times[earlier]) / (times[later] - times[earlier]), 1.0) if later else 0.0
    a, b = _on_map(series, earlier, x, y), _on_map(series, later, x, y)
    rest = 1 - share
    return (
        rest * a[0] + share * b[0],
        rest * a[1] + share * b[1],
        rest * a[2] + share * b[2],
        rest * a[3] + share * b[3],
    )


def read_series(series: MapSeries, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3) the value and its gradient at n times, each with its own point."""
    out = np.zeros((len(points), 3))
    if len(series.times):
        _read_series(series, np.array(times, float), np.array(points, float, order="C"), out)
    return out


@kernel
def _read_series(series: MapSeries, times: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        out[i, 0], out[i, 1], out[i, 2], _ = look_up_at(series, times[i], points[i, 0], points[i, 1])
