"""Core areas: the smallest areas of water that hold given shares of the time.

They are the highest density regions (Hyndman 1996, The American Statistician 50) of the occupancy, cut at the shore.
"""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from .. import _checks as checks
from .._earth import LON_LAT
from .._geometry.polygons import LONGEST_EDGE, METRES_A_DEGREE, cut, polygons_of, reproject, to_lon_lat
from .._tracks.inward.fixes import Fixes
from .._tracks.solution import Solution
from .occupancy import Occupancy
from .period import Period
from .study import allowed_area

PROBES = (np.stack(np.meshgrid(*[np.arange(3)] * 2), axis=-1).reshape(-1, 2) + 0.5) / 3  # of a cell's share of water


def core_areas(
    animals: list[tuple[Solution, Period]], levels: float | Sequence[float], cell: float | None
) -> gpd.GeoDataFrame:
    """A row for each level, in the CRS of the first animal's trajectory."""
    shares = checks.numbers("levels", np.atleast_1d(levels), (None,))
    checks.require("levels", shares, (shares > 0) & (shares < 1), "shares between 0 and 1, such as 0.95")
    occupancy = Occupancy.of(animals, cell)
    shapes = core_shapes(occupancy, [solution for solution, _ in animals], shares)
    table = {"level": shares, "area_km2": shapely.area(shapes) / 1e6}
    fixes = animals[0][0].fixes
    if occupancy.crs is not None:
        shapes = [_as_given(shape, occupancy.crs, occupancy.cell, fixes) for shape in shapes]
    return gpd.GeoDataFrame(table, geometry=shapes, crs=fixes.frame.crs)


def core_shapes(occupancy: Occupancy, solutions: list[Solution], levels: np.ndarray) -> list[shapely.MultiPolygon]:
    """The core areas in the occupancy's own CRS."""
    cells, cell = occupancy.cells, occupancy.cell
    view = shapely.box(*(cells.min(axis=0) - 1) * cell, *(cells.max(axis=0) + 2) * cell)
    water = allowed_area(solutions, view, occupancy.crs, hard=True)
    shapely.prepare(water)
    wet = np.mean([shapely.contains_xy(water, *((cells + probe) * cell).T) for probe in PROBES], axis=0)
    densest_first = np.argsort(-occupancy.shares / np.maximum(wet, 1 / len(PROBES)), kind="stable")
    needed = np.searchsorted(np.cumsum(occupancy.shares[densest_first]), levels) + 1
    squares = [_union(cells[np.sort(densest_first[:n])], cell) for n in needed]
    return [shapely.MultiPolygon(polygons_of(shape & water).tolist()) for shape in squares]


def _union(cells: np.ndarray, cell: float) -> shapely.Geometry:
    """The ground that these cells cover. They come row after row, and neighbours in a row are joined first."""
    breaks = np.flatnonzero((np.diff(cells, axis=0) != (1, 0)).any(axis=1))
    firsts, lasts = cells[np.append(0, breaks + 1)], cells[np.append(breaks, -1)]
    return shapely.union_all(shapely.box(*(firsts * cell).T, *((lasts + 1) * cell).T))


def _as_given(shape: shapely.MultiPolygon, crs: pyproj.CRS, cell: float, fixes: Fixes) -> shapely.MultiPolygon:
    """A shape in the trajectory's CRS and convention of longitude, cut where that is torn."""
    parts = to_lon_lat(shapely.segmentize(polygons_of(shape), cell / 2), crs)
    if fixes.is_0_to_360:
        parts = cut(parts, (0, -90, 360, 90))
    elif not fixes.crs.equals(LON_LAT, ignore_axis_order=True):
        parts = polygons_of(shapely.union_all(reproject(parts, LON_LAT, fixes.crs, LONGEST_EDGE / METRES_A_DEGREE)))
    return shapely.MultiPolygon(parts.tolist())
