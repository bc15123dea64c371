"""A user's raster, of which only the part about a track is read, and its values on that track's plane."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyproj
from scipy import ndimage

from .._earth import near_meridian, transform
from .._extras import with_rioxarray
from .shore import Shore, contains

if TYPE_CHECKING:
    import xarray as xr

AXES = {"x": ("x", "lon", "longitude", "easting"), "y": ("y", "lat", "latitude", "northing")}
MOST_READ = 4_000_000  # cells at a time, to bound the memory
BORDER = 2  # cells that are read beyond those needed


class Patch(NamedTuple):
    """A part of a raster. Both axes rise, and cells without data are NaN."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray  # (len(x), len(y))

    def indices(self, points: np.ndarray) -> np.ndarray:
        """(2, n) the column and row, with their fractions, of (n, 2) points in the raster's CRS."""
        return np.array([np.interp(points[:, k], axis, np.arange(len(axis))) for k, axis in enumerate(self[:2])])


@dataclass(frozen=True, eq=False)
class Raster:
    """`plane` is, in each method, the CRS of a track's plane, or None if the track has no CRS."""

    name: str
    grid: "xr.DataArray"  # with the dimensions y and x, and perhaps still on disk
    crs: pyproj.CRS | None

    @classmethod
    def of(cls, name: str, source: object) -> "Raster":
        xarray = with_rioxarray("habitat")
        grid = _opened(name, Path(source).expanduser()) if isinstance(source, str | os.PathLike) else source
        if not isinstance(grid, xarray.DataArray):
            raise TypeError(
                f"habitat[{name!r}] must be a GeoTIFF's path or an xarray.DataArray, not a {type(grid).__name__}; "
                "of a Dataset or a NetCDF file, choose one variable"
            )
        if grid.dtype.kind not in "biuf":
            raise ValueError(f"habitat[{name!r}] must hold numbers, not {grid.dtype}")
        crs = grid.rio.crs and pyproj.CRS(grid.rio.crs.to_wkt())
        y, x = (_dimension(name, grid, axis) for axis in "yx")
        if others := {dim: size for dim, size in grid.sizes.items() if dim not in (x, y) and size != 1}:
            raise ValueError(f"habitat[{name!r}] must be one map, but it also has {others}; select one, or average")
        return cls(name, grid.squeeze().transpose(y, x), crs or None)

    def cell_at(self, point: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        """The width and height of a cell on the plane, near a point of it."""
        if (plane is None) != (self.crs is None):
            lacking = "the trajectory has none" if plane is None else "it has none; set one with .rio.write_crs()"
            raise ValueError(f"habitat[{self.name!r}] and the trajectory must both have a CRS, but {lacking}")
        spacing = np.array([np.median(np.abs(np.diff(self._centres(axis)))) for axis in range(2)])
        start = self._from_plane(point[None], plane)
        if not np.isfinite(start).all():
            raise ValueError(f"the track lies where the CRS of habitat[{self.name!r}], {self.crs}, does not reach")
        towards_zero = -np.copysign(spacing, start[0])  # and so not over a pole
        ends = self._to_plane(start + np.diag(towards_zero), plane)
        return np.hypot(*(ends - self._to_plane(start, plane)).T)

    def sample(
        self, knots: np.ndarray, places: np.ndarray, plane: pyproj.CRS | None, shore: Shore
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values at an even (ny, nx, 2) grid of knots, and how far each of the places is beyond the data.

        A cell without data, or with its centre on land, takes the value of the nearest in the water.
        """
        middle = np.median(places, axis=0)
        cell = self.cell_at(middle, plane)
        merged = np.maximum(np.round((knots[0, 1, 0] - knots[0, 0, 0]) / cell), 1).astype(int)
        meridian = self._from_plane(middle[None], plane)[0, 0]
        wanted, visited = (
            self._turned(self._from_plane(points, plane), meridian) for points in (knots.reshape(-1, 2), places)
        )
        patch = self._patch(wanted[np.isfinite(wanted).all(axis=1)], meridian, merged)
        if not (has_data := np.isfinite(patch.values)).any():
            return np.full(knots.shape[:2], np.nan), np.full(len(places), np.inf)

        grid = np.stack(np.meshgrid(patch.x, patch.y, indexing="ij"), axis=-1)
        centres = np.nan_to_num(self._to_plane(grid.reshape(-1, 2), plane), posinf=0, neginf=0).reshape(grid.shape)
        own_cells = tuple(patch.indices(visited).round().astype(int))
        closest = centres[nearest_cells(has_data, cell * merged)][own_cells]
        beyond = np.hypot(*(closest - places).T) - BORDER * (cell * merged).max()

        is_wet = has_data & contains(shore, centres.reshape(-1, 2)).reshape(has_data.shape)
        filled = patch.values[nearest_cells(is_wet if is_wet.any() else has_data, cell * merged)]
        values = ndimage.map_coordinates(filled, patch.indices(wanted), order=1, mode="nearest")
        return values.reshape(knots.shape[:2]), beyond

    def _patch(self, points: np.ndarray, meridian: float, merged: np.ndarray) -> Patch:
        """The cells about these points, averaged in blocks of so many columns and rows."""
        x, y = self._turned(self._centres(0)[:, None], meridian)[:, 0], self._centres(1)
        columns, rows = _between(x, points[:, 0]), _between(y, points[:, 1])
        runs = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) != 1) + 1)  # two, across a raster's seam
        height = merged[1] * math.ceil(MOST_READ / len(columns) / merged[1])
        bands = []
        for first in range(0, len(rows), height):
            band = np.hstack([self._read(rows[first : first + height], run) for run in runs])
            bands.append(_block_means(band.T, merged))
        return Patch(_block_means(x[columns], merged[:1]), _block_means(y[rows], merged[1:]), np.hstack(bands))

    def _read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        block = self.grid[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1].to_numpy()
        stored = block[np.ix_(rows - rows.min(), columns - columns.min())]
        nodata, attrs = self.grid.rio.nodata, self.grid.attrs
        values = stored.astype(float) * attrs.get("scale_factor", 1.0)  # an offset would have no effect
        return values if nodata is None else np.where(stored == nodata, np.nan, values)

    def _centres(self, axis: int) -> np.ndarray:
        return self.grid[self.grid.dims[1 - axis]].to_numpy().astype(float)

    def _turned(self, points: np.ndarray, meridian: float) -> np.ndarray:
        """Points whose first column, if it is a longitude, lies within half a turn of a meridian."""
        return near_meridian(points, meridian) if self.crs and self.crs.is_geographic else points

    def _from_plane(self, points: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        return transform(points, plane, self.crs) if plane and self.crs else points

    def _to_plane(self, points: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        return transform(points, self.crs, plane) if plane and self.crs else points


def nearest_cells(among: np.ndarray, cell: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """The index that gives each cell of a grid the nearest of those that are marked."""
    return tuple(ndimage.distance_transform_edt(~among, cell, return_distances=False, return_indices=True))


def _opened(name: str, path: Path) -> object:
    import rasterio
    import rioxarray

    if not path.exists():
        raise FileNotFoundError(f"habitat[{name!r}]: there is no file {os.fspath(path)!r}")
    try:
        return rioxarray.open_rasterio(path, cache=False)
    except rasterio.RasterioIOError as error:
        raise ValueError(f"habitat[{name!r}]: {path.name!r} cannot be read as a raster: {error}") from None


def _dimension(name: str, grid: "xr.DataArray", axis: str) -> str:
    for dim in map(str, grid.dims):
        is_axis = dim.lower() in AXES[axis] or str(grid[dim].attrs.get("axis")).lower() == axis
        if is_axis and dim in grid.coords and grid.sizes[dim] > 1:
            return dim
    raise ValueError(
        f"habitat[{name!r}] needs a dimension called {' or '.join(AXES[axis][:3])}, with the coordinates of at least "
        f"two cells, but it has {dict(grid.sizes)}. If its grid is rotated or curved, .rio.reproject() it first"
    )


def _between(centres: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The cells of an axis that span the wanted coordinates, in rising order."""
    rising, cells = np.unique(centres, return_index=True)
    first, last = np.searchsorted(rising, [wanted.min(), wanted.max()])
    return cells[max(first - BORDER, 0) : last + BORDER]


def _block_means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The mean of the finite values in each block, or NaN."""
    is_finite = np.isfinite(values)
    sums, counts = np.where(is_finite, values, 0.0), is_finite.astype(float)
    for axis, size in enumerate(sizes):
        starts = np.arange(0, values.shape[axis], size)
        sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    return sums / np.where(counts > 0, counts, np.nan)
