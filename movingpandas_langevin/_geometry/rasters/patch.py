"""The part of a raster that has been read, and its values between the cells."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .cells import nearest_cells
from .cloud import unseen, without_cloud

CLEAR, CLOUDED, UNSEEN = range(3)  # a cell of a map has a value, or one is known near in time, or none is


class Patch(NamedTuple):
    """One map or L of them. Both axes rise, and cells without data are NaN. Points are (n, 2) in the raster's CRS."""

    x: np.ndarray
    y: np.ndarray
    times: np.ndarray  # (L,) rising
    values: np.ndarray  # (L, len(x), len(y)) of the water alone
    has_data: np.ndarray  # (len(x), len(y)) in the water or on land, in any of the maps
    is_wet: np.ndarray  # the same

    def joined(self, other: "Patch") -> "Patch":
        """With the same cells at other times."""
        times, values = np.append(self.times, other.times), np.concatenate([self.values, other.values])
        order = times.argsort()
        return self._replace(times=times[order], values=values[order], has_data=self.has_data | other.has_data)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """(2, n) the column and the row of each point, with their fractions."""
        return np.array([np.interp(points[:, k], axis, np.arange(len(axis))) for k, axis in enumerate(self[:2])])

    def cells_of(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(self.indices(points).round().astype(int))

    def sky(self) -> np.ndarray:
        """(L, len(x), len(y)) CLEAR, CLOUDED or UNSEEN. Land is clear, and so is all of a lone map."""
        is_void = np.isnan(self.values) & self.is_wet
        if len(self.times) == 1 or not is_void.any():
            return np.full(is_void.shape, CLEAR, np.int8)
        return np.where(is_void, np.where(unseen(self.times, self.values), UNSEEN, CLOUDED), CLEAR).astype(np.int8)

    def filled(self, cell: np.ndarray) -> np.ndarray:
        """The maps without cloud. Land, and a void of a lone map, takes the value of the nearest cell in the water."""
        is_lone = len(self.times) == 1
        has_cloud = not is_lone and np.isnan(self.values[:, self.is_wet]).any()
        values = without_cloud(self.times, self.values) if has_cloud else self.values
        columns, rows = nearest_cells(self.is_wet & ~np.isnan(values[0]), cell)
        return values[:, columns, rows]

    def on_maps(self, maps: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(len(maps), n) bilinear values of maps that have its cells."""
        indices = self.indices(points)
        return np.array([ndimage.map_coordinates(own, indices, order=1, mode="nearest") for own in maps])

    def at(self, times: np.ndarray, points: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """(n,) values, each at its own time."""
        indices = np.vstack([np.interp(times, self.times, np.arange(len(self.times))), self.indices(points)])
        return ndimage.map_coordinates(self.filled(cell), indices, order=1, mode="nearest")
