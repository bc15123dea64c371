"""The occurrence distribution: the posterior mean of the share of time spent in each cell of a grid.

It says where the animal was, and is no prediction of where it will be (Fleming et al. 2016, Ecology 97).
The posterior's clouds at many times are counted into the cells of an equal-area projection, each time weighted by the
seconds that it stands for. There is no kernel, so nothing spreads onto land. Only the visited cells are kept.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyproj
from scipy.sparse import csgraph

from .. import _checks as checks
from .._earth import EARTH_RADIUS, LON_LAT, middle_of, unit_vectors
from .._extras import with_rioxarray
from .._geometry.routes import lengths_along
from .._tracks.solution import Solution
from .paths import path_ensemble
from .period import Animals, Period
from .study import central_plane, on_earth

if TYPE_CHECKING:
    import xarray as xr

MOST_CELLS = 25_000_000  # of a grid, which then takes 200 MB
FEWEST_ACROSS, MOST_ACROSS = 100, 1000  # default cells along one animal's range; by judgement
STUDY_ACROSS = 3000  # and along a whole study's, at the most
FARTHEST_CENTRE = 5000e3  # metres from an animal; there the projection makes a cell a sixth longer than wide
SURVEYED = 2000  # times at which the best track is looked at, to plan the grid and the counting
FEWEST_TIMES, MOST_TIMES = 4000, 30_000  # at which clouds are counted; between these, about two for each cell passed
ROUND = np.array([1.0, 2.0, 2.5, 5.0, 10.0])  # a default cell is one of these times a power of ten


@dataclass(frozen=True)
class Occupancy:
    crs: pyproj.CRS | None  # None if the trajectories have none
    cell: float
    cells: np.ndarray  # (m, 2) the column and row of each visited cell; (0, 0) has its lower left corner at the origin
    shares: np.ndarray  # (m,)

    @classmethod
    def of(cls, animals: Animals, cell: float | None) -> "Occupancy":
        """One grid, in which each animal counts equally."""
        surveys = [_Survey.of(*animal) for animal in animals]
        crs = shared_equal_area([solution for solution, _ in animals])
        return cls._counted(surveys, crs, cell, 1.0, is_dense=True)

    @classmethod
    def by_group(cls, animals: Animals, cell: float | None) -> list[tuple["Occupancy", list[Solution]]]:
        """The same in a grid for each group of animals whose ranges meet. The shares of all sum to 1."""
        found, is_on_earth = [], on_earth([solution for solution, _ in animals])
        for group in _groups([_Survey.of(*animal) for animal in animals]):
            crs = _equal_area(*_middle(group)) if is_on_earth else None
            occupancy = cls._counted(group, crs, cell, len(group) / len(animals), is_dense=False)
            found.append((occupancy, [survey.solution for survey in group]))
        return found

    @classmethod
    def _counted(
        cls, surveys: list["_Survey"], crs: pyproj.CRS | None, cell: float | None, total: float, is_dense: bool
    ) -> "Occupancy":
        """A dense grid is to hold the empty cells between the animals too, which limits how fine it can be."""
        bounds = np.array([survey.bounds(crs) for survey in surveys])
        sizes = bounds[:, 2:] - bounds[:, :2]
        whole = bounds[:, 2:].max(axis=0) - bounds[:, :2].min(axis=0)
        if cell is None:
            cell = _default_cell(surveys, sizes.max(axis=1), least=is_dense * whole.max() / STUDY_ACROSS)
        else:
            require_few((whole if is_dense else sizes.max(axis=0)) / checks.positive("cell", cell), cell)
        counted = [tally(*map(np.concatenate, zip(*survey.counts(crs, cell), strict=True))) for survey in surveys]
        counted = [(cells, shares / shares.sum()) for cells, shares in counted]
        cells, shares = tally(*map(np.concatenate, zip(*counted, strict=True)))
        return cls(crs, float(cell), cells, total * shares / shares.sum())

    @property
    def area_95(self) -> float:
        """Of the fewest whole cells that hold 95% of its time, in m²."""
        held = np.cumsum(np.sort(self.shares)[::-1])
        return float(np.searchsorted(held, 0.95 * held[-1]) + 1) * self.cell**2

    def to_xarray(self) -> "xr.DataArray":
        xarray = with_rioxarray("occupancy")
        low, high = self.cells.min(axis=0) - 1, self.cells.max(axis=0) + 1
        require_few(high - low + 1, self.cell)
        values = np.zeros((high - low + 1)[::-1])
        values[high[1] - self.cells[:, 1], self.cells[:, 0] - low[0]] = self.shares
        xs, ys = ((np.arange(first, last + 1) + 0.5) * self.cell for first, last in zip(low, high, strict=True))
        grid = xarray.DataArray(
            values, {"y": ys[::-1], "x": xs}, name="occupancy", attrs={"long_name": "share of time"}
        )
        return grid if self.crs is None else grid.rio.write_crs(self.crs).rio.write_coordinate_system()


class _Survey(NamedTuple):
    """A first look at an animal: its best track at even shares of its period."""

    solution: Solution
    period: Period
    points: np.ndarray  # (SURVEYED, 2)
    radius: np.ndarray  # (SURVEYED,) that holds 95%

    @classmethod
    def of(cls, solution: Solution, period: Period) -> "_Survey":
        summary = solution.summary(period.at(np.linspace(0, 1, SURVEYED)))
        return cls(solution, period, summary.position, summary.radius)

    def bounds(self, crs: pyproj.CRS | None) -> np.ndarray:
        return self._box(self.solution.fixes.to_crs(self.points, crs), self.radius)

    def box_in_space(self) -> np.ndarray:
        """The lowest and the highest coordinates of nearly all its clouds, about the earth's centre if it has a CRS."""
        fixes = self.solution.fixes
        points = EARTH_RADIUS * unit_vectors(fixes.to_crs(self.points, LON_LAT)) if fixes.plane else self.points
        return self._box(points, 2 * self.radius)

    @staticmethod
    def _box(points: np.ndarray, radius: np.ndarray) -> np.ndarray:
        return np.append((points - radius[:, None]).min(axis=0), (points + radius[:, None]).max(axis=0))

    def counts(self, crs: pyproj.CRS | None, cell: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of cells with their shares. Half of the times follow the ground covered, lest trips get holes."""
        even = np.linspace(0, 1, SURVEYED)
        lengths = lengths_along(self.points)
        n = int(np.clip(4 * lengths[-1] / cell, FEWEST_TIMES, MOST_TIMES))
        borders = np.interp(np.linspace(0, 2, n + 1), even + (lengths + even) / (lengths[-1] + 1), even)
        seconds = self.period.at((borders[1:] + borders[:-1]) / 2)
        members = self.period.members
        paths = path_ensemble(self.solution, progress=False)[0] if members else None
        for rows, clouds in self.solution.clouds(seconds, paths):
            cells = np.floor(self._to_crs(clouds, crs) / cell).astype(np.int64)
            weights = np.broadcast_to(np.diff(borders)[rows, None] / clouds.shape[1], clouds.shape[:2])
            counts = members.at(seconds[rows]) if members else slice(None)
            yield tally(cells[:, counts].reshape(2, -1).T, weights[counts].ravel())

    def _to_crs(self, clouds: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        """(2, n, M) from (n, M, 2) clouds. Both maps are smooth, so across one cloud the change is taken as linear."""
        x, y = clouds[..., 0], clouds[..., 1]
        middles = np.column_stack([x.mean(axis=1), y.mean(axis=1)])
        at, east, north = (self.solution.fixes.to_crs(middles + move, crs).T[..., None] for move in np.eye(3, 2, -1))
        return at + (east - at) * (x - middles[:, :1]) + (north - at) * (y - middles[:, 1:])


def _groups(surveys: list[_Survey]) -> list[list[_Survey]]:
    """The animals that are linked by ranges whose boxes meet."""
    lows, highs = np.split(np.array([survey.box_in_space() for survey in surveys]), 2, axis=1)
    reaches = (lows[:, None] <= highs).all(axis=2)
    count, labels = csgraph.connected_components(reaches & reaches.T, directed=False)
    return [list(itertools.compress(surveys, labels == label)) for label in range(count)]


def shared_equal_area(solutions: list[Solution]) -> pyproj.CRS | None:
    """About the plane of their study, so that the grids of its animals and seasons line up; unless that is far off."""
    own, study = central_plane(solutions), solutions[0].study_plane
    plane = study if own and study and own.metres_to(study) < FARTHEST_CENTRE else own
    return _equal_area(plane.lon, plane.lat) if plane else None


def _middle(surveys: list[_Survey]) -> np.ndarray:
    """The longitude and latitude of the middle of the tracks, to a tenth of a degree."""
    lon_lat = np.vstack([survey.solution.fixes.to_crs(survey.points, LON_LAT) for survey in surveys])
    return np.round(middle_of(lon_lat), 1)


def _equal_area(lon: float, lat: float) -> pyproj.CRS:
    """Lambert's azimuthal projection about a place."""
    return pyproj.CRS(f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m +type=crs")


def _default_cell(surveys: list[_Survey], ranges: np.ndarray, least: float) -> float:
    """About half the usual sd of a position, as far as the size of an animal's range allows."""
    wanted = [np.median(survey.radius) / 5 for survey in surveys]
    return round_cell(max(np.median(np.clip(wanted, ranges / MOST_ACROSS, ranges / FEWEST_ACROSS)), least))


def round_cell(least: float) -> float:
    sizes = ROUND * 10.0 ** np.floor(np.log10(least))
    return float(sizes[sizes >= least][0])


def tally(cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cells, row after row, each with the sum of its weights."""
    columns, rows = cells.T
    left, bottom = columns.min(), rows.min()
    width = columns.max() - left + 1
    keys = (rows - bottom) * width + (columns - left)
    if keys.max() < 8 * len(keys):  # then counting into every cell is quicker than sorting
        sums = np.bincount(keys, weights)
        keys = np.flatnonzero(np.bincount(keys))
        sums = sums[keys]
    else:
        keys, member = np.unique(keys, return_inverse=True)
        sums = np.bincount(member, weights)
    return np.column_stack([keys % width + left, keys // width + bottom]), sums


def require_few(shape: np.ndarray, cell: float) -> None:
    if (n := np.prod(shape, dtype=float)) > MOST_CELLS:
        raise ValueError(
            f"cells of {cell:g} m make a grid of {n:,.0f}, above the limit of {MOST_CELLS:,}; give a cell of over "
            f"{1.5 * cell * math.sqrt(n / MOST_CELLS):.2g} m, or a shorter time with start and end"
        )
