"""The share of its time that an animal spent in each of some polygons, path by path."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from .._geometry.domain import read_shapes
from .._geometry.polygons import polygons_of, tidy, to_lon_lat, to_plane
from .._tracks.inward.fixes import Fixes
from .._types import Area
from .paths import Paths, for_all_paths, interval_of
from .period import Period

SAMPLES = 20_000  # even times at which a path is tested, so that one is 0.005% of the period


def read_zones(zones: Area | Sequence[shapely.Geometry]) -> gpd.GeoSeries:
    shapes = read_shapes(zones, "zones", "zones are shapely polygons")
    for label, shape in shapes.items():
        if shape is None or shapely.get_dimensions(shape) < 2 or shape.is_empty:
            held = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"
            raise ValueError(f"zones must be polygons, but the one at {label!r} is {held}; buffer it, or drop it")
    return shapes


def shares_in(zones: gpd.GeoSeries, fixes: Fixes, paths: Paths, period: Period) -> np.ndarray:
    """(PATHS, zones), NaN for a path that has none of the period. Each is tested at times of its own, so that together
    they miss no brief visit."""
    periods = {path: own for path in range(len(paths.points)) if (own := period.of_path(path)).seconds > 0}
    times = {
        path: own.at((np.arange(SAMPLES) + (path + 0.5) / len(paths.points)) / SAMPLES) for path, own in periods.items()
    }
    x, y = (
        np.array([np.interp(own, paths.times, paths.points[path, :, axis]) for path, own in times.items()])
        for axis in range(2)
    )
    radius = float(np.hypot(x, y).max())
    shares = np.full((len(paths.points), len(zones)), np.nan)
    for at, zone in enumerate(zones):
        shape = _on_plane(zone, zones.crs, fixes, radius)
        left, bottom, right, top = shape.bounds
        near = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        near[near] = shapely.contains_xy(shape, x[near], y[near])
        shares[list(periods), at] = near.mean(axis=1)
    return for_all_paths(shares)


def zone_table(zones: gpd.GeoSeries, shares: np.ndarray, seconds: np.ndarray) -> pd.DataFrame:
    """From (animals, paths, zones) shares, and each animal's seconds. Each animal counts equally in the share."""
    has_time = ~np.isnan(shares).all(axis=(0, 2))
    share, lower, upper = interval_of(np.nanmean(shares[:, has_time], axis=0))
    hours = seconds @ np.nanmean(shares, axis=1) / 3600
    return pd.DataFrame({"share": share, "lower": lower, "upper": upper, "hours": hours}, zones.index)


def _on_plane(zone: shapely.Geometry, crs: pyproj.CRS | None, fixes: Fixes, radius: float) -> shapely.Geometry:
    if fixes.plane is None and crs is not None:
        raise ValueError(f"the zones are in {crs.name}, but the trajectory has no CRS; give it one")
    crs = crs or fixes.crs
    parts = tidy(polygons_of(shapely.force_2d(zone)), crs, "zone")
    shape = shapely.MultiPolygon(
        (to_plane(to_lon_lat(parts, crs), fixes.plane, radius) if fixes.plane else parts).tolist()
    )
    shapely.prepare(shape)
    return shape
