"""A user's raster, of which only the part about a track is read, and its values on that track's plane."""

import functools
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyproj

from ..._earth import near_meridian, transform
from ..shore import Shore, contains
from ..water import open_water
from .cells import block_means, nearest_cells
from .coding import Coding, Extremes
from .dates import SECOND, linear_in_time, nearest_of, neighbours, spanning
from .opening import crs_of, has_unread_mask, maps_of, reading
from .patch import CLOUDED, UNSEEN, Patch

if TYPE_CHECKING:
    import xarray as xr

MOST_READ = 4_000_000  # cells at a time, to bound the memory
BORDER = 2  # cells that are read beyond those needed
TILE = 256  # cells on a side of the parts that are read for scattered points
MAPS_A_TILE = 16  # and the maps of a series that such a part has
ABOUT_CLOUD = 3  # maps that are read before and after those needed, if these have voids


class Sampled(NamedTuple):
    values: np.ndarray  # (ny, nx) at the knots; for a series, at each date
    beyond: np.ndarray  # how far each place is beyond the data
    sky: np.ndarray  # (dates, places) as `Patch` has it, in the map that is nearest in time
    notes: list[str]


class Values(NamedTuple):
    values: np.ndarray
    is_clouded: np.ndarray  # whether a filled void went into each
    notes: list[str]


class _Part(NamedTuple):
    """What is read of a raster, and how."""

    points: np.ndarray  # in its CRS, which the cells must span
    meridian: float  # about which its longitudes are taken
    merged: np.ndarray  # (2,) cells that are averaged into one
    plane: pyproj.CRS | None
    shore: Shore


@dataclass(frozen=True, eq=False)
class Raster:
    """`plane` is, in each method, the CRS of a track's plane, or None if the track has no CRS.

    A series of maps is linear between its dates, and constant beyond them. One map is the same at any date.
    """

    name: str
    title: str  # what messages call it
    grid: "xr.DataArray"  # with the dimensions y and x, after any time, and perhaps still on disk
    dates: np.ndarray | None  # of a series, in UTC
    crs: pyproj.CRS | None
    coding: Coding

    @classmethod
    def of(cls, name: str, source: object, option: str = "habitat") -> "Raster":
        file = source if isinstance(source, str | os.PathLike) else getattr(source, "encoding", {}).get("source")
        title = f"{option}[{name!r}]" + (f" ({Path(file).name})" if file else "")
        grid, dates = maps_of(title, name, source)
        with reading(title):
            coding = Coding.of(grid)
        if has_unread_mask(grid):
            raise ValueError(f"{title} was opened without its file's mask of voids; pass the path, or masked=True")
        return cls(name, title, grid, dates, crs_of(grid), coding)

    def cell_at(self, point: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        """The width and height of a cell on the plane, near a point of it."""
        if self.grid.rio.crs if plane is None else self.crs is None:
            remedy = 'open its file with decode_coords="all", or set one on its DataArray with .rio.write_crs()'
            lacking = "the trajectory has none" if plane is None else f"it has none; {remedy}"
            raise ValueError(f"{self.title} and the trajectory must both have a CRS, but {lacking}")
        start = self._from_plane(point[None], plane)
        if not np.isfinite(start).all():
            raise ValueError(f"the track lies where the CRS of {self.title}, {self.crs}, does not reach")
        towards_zero = -np.copysign(self._spacing, start[0])  # and so not over a pole
        ends = self._to_plane(start + np.diag(towards_zero), plane)
        return np.hypot(*(ends - self._to_plane(start, plane)).T)

    def sample(
        self,
        knots: np.ndarray,
        places: np.ndarray,
        plane: pyproj.CRS | None,
        shore: Shore,
        dates: np.ndarray | None = None,
    ) -> Sampled:
        """The values at an even (ny, nx, 2) grid of knots, and how far some places are beyond the data."""
        middle = knots[len(knots) // 2, knots.shape[1] // 2]
        cell = self.cell_at(middle, plane)
        merged = np.maximum(np.round((knots[0, 1, 0] - knots[0, 0, 0]) / cell), 1).astype(int)
        meridian = self._from_plane(middle[None], plane)[0, 0]
        wanted, visited = (
            self._turned(self._from_plane(points, plane), meridian) for points in (knots.reshape(-1, 2), places)
        )
        times = self._seconds(dates, 1)
        part = _Part(wanted[np.isfinite(wanted).all(axis=1)], meridian, merged, plane, shore)
        patch, notes = self._settled_patch(part, spanning(self._times, times[0], times[-1]))
        shape = knots.shape[:2] if dates is None else (len(dates), *knots.shape[:2])
        own_cells = patch.cells_of(np.nan_to_num(visited))
        sky = patch.sky()[nearest_of(patch.times, times)][:, *own_cells]
        if not patch.has_data.any():
            return Sampled(np.full(shape, np.nan), np.full(len(places), np.inf), sky, notes)

        columns, rows = (axis[own_cells] for axis in nearest_cells(patch.has_data, cell * merged))
        closest = self._to_plane(np.column_stack([patch.x[columns], patch.y[rows]]), plane)
        beyond = np.hypot(*(closest - places).T) - BORDER * (cell * merged).max()

        values = patch.on_maps(linear_in_time(patch.times, patch.filled(cell * merged), times), wanted)
        return Sampled(values.reshape(shape) * self.coding.scale + self.coding.offset, beyond, sky, notes)

    def values_at(self, points: np.ndarray, dates: np.ndarray, plane: pyproj.CRS | None, shore: Shore) -> Values:
        """At (n, 2) points of the plane, each with its date, and at the raster's own resolution.

        They are bilinear between the centres in the water, and NaN in a cell that has no data about that date.
        """
        middle, times = np.median(points, axis=0), self._seconds(dates, len(points))
        cell, meridian = self.cell_at(middle, plane), self._from_plane(middle[None], plane)[0, 0]
        wanted = self._turned(self._from_plane(points, plane), meridian)
        axes = self._turned(self._centres(0)[:, None], meridian), self._centres(1)
        low, high = np.array([(axis.min(), axis.max()) for axis in axes]).T + np.outer([-0.5, 0.5], self._spacing)
        within = np.flatnonzero(((low <= wanted) & (wanted <= high)).all(axis=1))
        size, first_maps = TILE * self._spacing, np.searchsorted(self._times[1:], times[within], "right")
        corners, tile = np.unique((wanted[within] - low) // size @ (1, 1j), return_inverse=True)
        tiles, tile = np.unique(tile + 1j * (first_maps // MAPS_A_TILE), return_inverse=True)
        values, is_clouded, notes = np.full(len(points), np.nan), np.zeros(len(points), bool), []
        for number, corner in enumerate(corners[tiles.real.astype(int)]):
            rows, box = within[tile == number], low + size * np.add.outer([0, 1], [corner.real, corner.imag])
            part = _Part(box, meridian, np.ones(2, int), plane, shore)
            patch, own_notes = self._settled_patch(part, spanning(self._times, times[rows].min(), times[rows].max()))
            notes += own_notes
            cells, sky = patch.cells_of(wanted[rows]), patch.sky()
            earlier, later, _ = neighbours(patch.times, times[rows])
            worse = np.maximum(sky[earlier, *cells], sky[later, *cells])
            is_clouded[rows] = worse == CLOUDED
            if len(rows := rows[patch.has_data[cells] & (worse != UNSEEN)]):
                values[rows] = patch.at(times[rows], wanted[rows], cell)
        return Values(values * self.coding.scale + self.coding.offset, is_clouded, notes)

    def _settled_patch(self, part: _Part, maps: slice) -> tuple[Patch, list[str]]:
        """The patch without any undeclared fill values, and what the user should know of its cells."""
        extremes, notes = Extremes(self.coding), list(self.coding.notes)
        patch = self._patch_about(part, maps, extremes)
        if patch.has_data.any() and np.isnan(patch.values).all():  # a lake may hold no cell's centre
            return self._settled_patch(part._replace(shore=open_water().shore), maps)
        if fills := extremes.fills():
            extremes = Extremes(replace(self.coding, voids=(*self.coding.voids, *fills)))
            patch = self._patch_about(part, maps, extremes)
            notes.append(
                f"holds {_listed(fills)}, far from its other values, which was taken for no data. To say so yourself, "
                "make those cells NaN"
            )
        if strays := extremes.strays():
            notes.append(
                f"holds {_listed(strays)}, so far from its other values that it may decide the result. If it means "
                "no data, make those cells NaN"
            )
        return patch, [f"{self.title} {note}" for note in notes]

    def _patch_about(self, part: _Part, maps: slice, extremes: Extremes) -> Patch:
        """Of these maps, and of some more if they have voids in the water."""
        numbers = np.arange(len(self._times))
        patch = self._patch(part, numbers[maps], extremes)
        others = np.setdiff1d(numbers[max(maps.start - ABOUT_CLOUD, 0) : maps.stop + ABOUT_CLOUD], numbers[maps])
        if len(others) and np.isnan(patch.values[:, patch.is_wet]).any():
            return patch.joined(self._patch(part, others, extremes))
        return patch

    def _patch(self, part: _Part, maps: np.ndarray, extremes: Extremes) -> Patch:
        """Voids and land are taken out, and then blocks of cells are averaged. `extremes` is told of the values."""
        x, y, merged = self._turned(self._centres(0)[:, None], part.meridian)[:, 0], self._centres(1), part.merged
        columns, rows = _between(x, part.points[:, 0]), _between(y, part.points[:, 1])
        height = merged[1] * math.ceil(MOST_READ / len(columns) / merged[1])
        means, has_data, has_water = [], [], []
        for own in np.split(rows, range(height, len(rows), height)):
            is_wet = self._is_wet(x[columns], y[own], part)
            is_known, band_means = np.zeros_like(is_wet), []
            for stored in self._read(maps, own, columns):
                band = extremes.coding.decoded(stored.T)
                is_known |= ~np.isnan(band)
                band[~is_wet] = np.nan
                extremes.add(band)
                band_means.append(block_means(band, merged))
            means.append(band_means)
            has_data.append(block_means(is_known, merged) > 0)
            has_water.append(block_means(is_wet, merged) > 0)
        x, y = block_means(x[columns], merged[:1]), block_means(y[rows], merged[1:])
        return Patch(x, y, self._times[maps], np.concatenate(means, axis=2), np.hstack(has_data), np.hstack(has_water))

    def _is_wet(self, x: np.ndarray, y: np.ndarray, part: _Part) -> np.ndarray:
        """(len(x), len(y)) whether each cell's centre is in the water."""
        if len(part.shore.edges) == 0:
            return np.ones((len(x), len(y)), bool)
        centres = self._to_plane(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2), part.plane)
        return contains(part.shore, np.nan_to_num(centres, posinf=0, neginf=0)).reshape(len(x), len(y))

    def _read(self, maps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Iterator[np.ndarray]:
        """The (rows, columns) of each map. Maps that follow one another are read together."""
        at_a_time = max(MOST_READ // (len(rows) * len(columns)), 1)
        for run in _runs(maps):
            for own in np.split(run, range(at_a_time, len(run), at_a_time)):
                sides = [self._block(own, rows, side) for side in _runs(columns)]  # two, across a raster's seam
                yield from np.concatenate(sides, axis=2)

    def _block(self, maps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        spans = tuple(slice(own.min(), own.max() + 1) for own in (maps, rows, columns))
        with reading(self.title):
            block = self.grid[spans[-self.grid.ndim :]].to_numpy()
        return block.reshape(len(maps), *block.shape[-2:])[:, rows - rows.min()][:, :, columns - columns.min()]

    @functools.cached_property
    def _times(self) -> np.ndarray:
        return self._seconds(self.dates, 1)

    def _seconds(self, dates: np.ndarray | None, n: int) -> np.ndarray:
        """Since the first map. For a raster of one map they are n zeros."""
        return np.zeros(n) if self.dates is None or dates is None else (dates - self.dates[0]) / SECOND

    @functools.cached_property
    def _spacing(self) -> np.ndarray:
        return np.array([np.median(np.abs(np.diff(self._centres(axis)))) for axis in range(2)])

    def _centres(self, axis: int) -> np.ndarray:
        return self.grid[self.grid.dims[-1 - axis]].to_numpy().astype(float)

    def _turned(self, points: np.ndarray, meridian: float) -> np.ndarray:
        """Points whose first column, if it is a longitude, lies within half a turn of a meridian."""
        return near_meridian(points, meridian) if self.crs and self.crs.is_geographic else points

    def _from_plane(self, points: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        return transform(points, plane, self.crs) if plane and self.crs else points

    def _to_plane(self, points: np.ndarray, plane: pyproj.CRS | None) -> np.ndarray:
        return transform(points, self.crs, plane) if plane and self.crs else points


def _runs(numbers: np.ndarray) -> list[np.ndarray]:
    """Of those that follow one another, rising or falling."""
    return np.split(numbers, np.flatnonzero(np.abs(np.diff(numbers)) != 1) + 1)


def _listed(values: list[float]) -> str:
    return " and ".join(f"{value:g}" for value in values)


def _between(centres: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The cells of an axis that span the wanted coordinates, in rising order."""
    rising, cells = np.unique(centres, return_index=True)
    first, last = np.searchsorted(rising, [wanted.min(), wanted.max()])
    return cells[max(first - BORDER, 0) : last + BORDER]
