"""Core areas: the smallest areas of water that hold given shares of the time.

They are the highest density regions (Hyndman 1996, The American Statistician 50) of the occupancy, cut at the shore.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from .. import _checks as checks
from .._earth import LON_LAT, transform, unit
from .._geometry.polygons import (
    LONGEST_EDGE,
    METRES_A_DEGREE,
    cut,
    densified,
    polygons_of,
    reproject,
    to_lon_lat,
    union_of_cells,
)
from .._tracks.inward.fixes import Fixes
from .._tracks.solution import Solution
from .gaps import swelling, tell_long_gaps
from .occupancy import Occupancy
from .period import Animals
from .study import allowed_area
from .window import Window, periods_of

POLES = np.array([(0.0, 90.0), (0.0, -90.0)])
MOST_STRETCH = 100.0  # of a projection that is not torn
PINHOLE = 0.5  # metres
BLOCK = 4  # cells on a side of the squares whose coast is looked at
PROBES = (np.stack(np.meshgrid(*[np.arange(3)] * 2), axis=-1).reshape(-1, 2) + 0.5) / 3  # of a cell's share of water


class CoreAreas(NamedTuple):
    """For each group of animals, its occupancy and its shape at each level, in the occupancy's own CRS."""

    occupancies: list[Occupancy]
    shapes: list[list[shapely.MultiPolygon]]

    @classmethod
    def of(cls, animals: Animals, levels: np.ndarray, cell: float | None) -> "CoreAreas":
        """All the groups are cut at one density."""
        occupancies, groups = zip(*Occupancy.by_group(animals, cell), strict=True)
        waters = list(map(_water_about, occupancies, groups))
        densities = np.concatenate(list(map(_densities, occupancies, waters)))
        densest_first = np.argsort(-densities, kind="stable")
        shares = np.concatenate([own.shares for own in occupancies])
        needed = np.searchsorted(np.cumsum(shares[densest_first]), levels) + 1
        ranks = np.split(np.argsort(densest_first), np.cumsum([len(own.cells) for own in occupancies])[:-1])
        shapes = [
            [_in_water(union_of_cells(own.cells[rank < n], own.cell), water) for n in needed]
            for own, water, rank in zip(occupancies, waters, ranks, strict=True)
        ]
        return cls(list(occupancies), shapes)

    @property
    def areas(self) -> np.ndarray:
        """Of each level, in m²."""
        return shapely.area(np.array(self.shapes)).sum(axis=0)

    def joined(
        self, carry: Callable[[shapely.MultiPolygon, Occupancy], shapely.Geometry]
    ) -> list[shapely.MultiPolygon]:
        """One valid shape for each level, of the groups' shapes as `carry` takes them to another CRS."""
        carried = [list(map(carry, level, self.occupancies)) for level in zip(*self.shapes, strict=True)]
        return [shapely.MultiPolygon(polygons_of(shapely.union_all(polygons_of(own))).tolist()) for own in carried]


def core_areas(solutions: Sequence[Solution], window: Window, levels: np.ndarray, cell: float | None) -> CoreAreas:
    """The core areas of the time in a window. The user is told if long gaps make up much of the largest."""
    animals = periods_of(solutions, window)
    cores = CoreAreas.of(animals, levels, cell)
    largest = levels.max(keepdims=True)
    tell_long_gaps(
        animals, window, lambda left: swelling(cores.areas.max() / CoreAreas.of(left, largest, cell).areas[0])
    )
    return cores


def checked_levels(levels: float | Sequence[float]) -> np.ndarray:
    shares = checks.numbers("levels", np.atleast_1d(levels), (None,))
    checks.require("levels", shares, (shares > 0) & (shares < 1), "shares between 0 and 1, such as 0.95")
    return shares


def area_table(cores: CoreAreas, levels: np.ndarray, fixes: Fixes) -> gpd.GeoDataFrame:
    """A row for each level, in the CRS of these fixes."""
    shapes = cores.joined(lambda shape, own: as_given(shape, own.crs, own.cell, fixes) if own.crs else shape)
    return gpd.GeoDataFrame({"level": levels, "area_km2": cores.areas / 1e6}, geometry=shapes, crs=fixes.frame.crs)


def _water_about(occupancy: Occupancy, solutions: list[Solution]) -> shapely.Geometry:
    blocks = np.unique(occupancy.cells[:, ::-1] // BLOCK, axis=0)[:, ::-1]
    view = union_of_cells(blocks, BLOCK * occupancy.cell).buffer(occupancy.cell, join_style="mitre")
    water = allowed_area(solutions, view, occupancy.crs, hard=True)
    shapely.prepare(water)
    return water


def _densities(occupancy: Occupancy, water: shapely.Geometry) -> np.ndarray:
    """Each cell's share of the time, for each m² of its water."""
    cells, cell = occupancy.cells, occupancy.cell
    wet = np.mean([shapely.contains_xy(water, *((cells + probe) * cell).T) for probe in PROBES], axis=0)
    return occupancy.shares / np.maximum(wet, 1 / len(PROBES)) / cell**2


def _in_water(shape: shapely.Geometry, water: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(polygons_of(shape & water).tolist())


def as_given(shape: shapely.MultiPolygon, crs: pyproj.CRS, cell: float, fixes: Fixes) -> shapely.MultiPolygon:
    """A shape in the trajectory's CRS and convention of longitude, cut where that is torn."""
    if shape.is_empty:
        return shape
    if not fixes.crs.is_geographic and not _is_torn(shape, crs, fixes.crs, cell):
        return shapely.MultiPolygon(reproject(polygons_of(shape), crs, fixes.crs, cell / 2).tolist())
    for pole in shapely.points(transform(POLES, LON_LAT, crs)):
        if np.isfinite(pole.x) and shapely.dwithin(shape.boundary, pole, PINHOLE):  # there an edge has no longitude
            shape = shape - pole.buffer(2 * PINHOLE)
    parts = to_lon_lat(densified(polygons_of(shape), cell / 2), crs)
    if fixes.is_0_to_360:
        parts = cut(parts, (0, -90, 360, 90))
    elif not fixes.crs.equals(LON_LAT, ignore_axis_order=True):
        parts = reproject(parts, LON_LAT, fixes.crs, LONGEST_EDGE / METRES_A_DEGREE)
    return shapely.MultiPolygon(parts.tolist())


def _is_torn(shape: shapely.MultiPolygon, source: pyproj.CRS, target: pyproj.CRS, cell: float) -> bool:
    """Whether a projection takes the ends of some short edge far apart, as Mercator's does at 180°."""
    points, ring = shapely.get_coordinates(shapely.get_rings(densified(polygons_of(shape), cell)), return_index=True)
    lengths = np.hypot(*np.diff(transform(points, source, target), axis=0).T)[np.diff(ring) == 0] * unit(target)
    return not lengths.max() < MOST_STRETCH * cell
