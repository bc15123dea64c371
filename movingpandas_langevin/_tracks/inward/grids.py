"""The knots on which rasters are held about a track.

A fixed raster has one grid over all the track. A year of daily maps on that would take gigabytes, so each map of a
series has a window about where the animal then is. If the series is short, every window is the whole grid.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._geometry.rasters.dates import nearest_of, spanning
from ..._inference.estimation.starts import steady_places
from ..._model.map_series import MapSeries
from .fixes import Fixes

MOST_KNOTS = 800  # along the longer side of a grid, to bound the time and the size of a stored fit
MOST_IN_SERIES = 4_000_000  # knots in all the maps of one raster, which then take 16 MB
FEWEST_KNOTS = 24  # along a window, however long the series
MARGIN = 0.25  # of the extent of some fixes, that a grid reaches beyond them on each side


def grid_between(corners: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns and rows between two corners that hold the detail of such cells, and their (ny, nx, 2) knots."""
    low, high = corners
    spacing = max(cell / 2, (high - low).max() / MOST_KNOTS)
    x, y = (np.arange(first, last + 2 * spacing, spacing) for first, last in zip(low, high, strict=True))
    return x, y, np.stack(np.meshgrid(x, y), axis=-1)


class Windows(NamedTuple):
    """Of the L maps that a track needs."""

    dates: np.ndarray  # (L,) in UTC
    times: np.ndarray  # (L,) the same on the model's clock
    corners: np.ndarray  # (L, 2) the first knot of each
    spacing: float
    shape: np.ndarray  # (2,) the knots along x and y
    nearest: np.ndarray  # the map that is nearest in time to each fix

    @classmethod
    def along(
        cls, fixes: Fixes, dates: np.ndarray, whole: np.ndarray, cell: float, slack: float, most: int = MOST_IN_SERIES
    ) -> "Windows":
        """Within the (2, 2) corners `whole`, and `slack` beyond the margin. `dates` may be in any order, and repeat."""
        seconds = fixes.seconds(fixes.times)
        times, kept = np.unique(fixes.seconds_of_dates(dates), return_index=True)
        needed = spanning(times, seconds[0], seconds[-1])
        times, dates = times[needed], dates[kept][needed]

        boxes = _boxes(times, seconds[fixes.seen], steady_places(fixes.y)[fixes.seen])
        margin = MARGIN * np.ptp(boxes, axis=1).max() + slack
        boxes = np.clip(boxes + np.array([[-margin], [margin]]), *whole)
        most_a_side = int(np.clip(math.sqrt(most / len(times)), FEWEST_KNOTS, MOST_KNOTS))
        spacing = max(cell / 2, float(np.ptp(boxes, axis=1).max()) / most_a_side)
        across = np.ceil((whole[1] - whole[0]) / spacing).astype(int) + 2
        shape = np.minimum(across, most_a_side + 2)
        firsts = np.clip(_firsts((boxes - whole[0]) / spacing, shape - 2), 0, across - shape)

        return cls(dates, times, whole[0] + spacing * firsts, spacing, shape, nearest_of(times, seconds[fixes.seen]))

    def stretches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The numbers of successive maps that share a window, and its (ny, nx, 2) knots."""
        moves = np.flatnonzero(np.diff(self.corners, axis=0).any(axis=1)) + 1
        for maps in np.split(np.arange(len(self.times)), moves):
            x, y = (
                first + self.spacing * np.arange(n) for first, n in zip(self.corners[maps[0]], self.shape, strict=True)
            )
            yield maps, np.stack(np.meshgrid(x, y), axis=-1)

    def empty(self) -> MapSeries:
        values = np.zeros((len(self.times), *self.shape), np.float32)
        return MapSeries(self.times, self.corners, (float(self.spacing), float(self.spacing)), values)


def _boxes(times: np.ndarray, seconds: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(L, 2, 2) the corners of the track while each map counts: from the time of the one before to that of the next."""
    ends = np.concatenate([[-np.inf], times, [np.inf]])
    at_ends = np.column_stack([np.interp(ends, seconds, axis) for axis in places.T])
    rows = np.searchsorted(seconds, ends)
    visits = (np.vstack([at_ends[k : k + 3], places[rows[k] : rows[k + 2]]]) for k in range(len(times)))
    return np.array([[own.min(axis=0), own.max(axis=0)] for own in visits])


def _firsts(boxes: np.ndarray, size: np.ndarray) -> np.ndarray:
    """(L, 2) the first knot of a window of this size about each box. It stays put for as long as the boxes fit."""
    firsts, start, union = np.empty((len(boxes), 2)), 0, boxes[0]
    for k, box in enumerate(boxes):
        union = np.array([np.minimum(union[0], box[0]), np.maximum(union[1], box[1])])
        if (union[1] - union[0] > size).any():
            start, union = k, box
        firsts[start : k + 1] = np.floor(union.mean(axis=0) - size / 2)
    return firsts
