"""The shape of the earth, and changes of CRS."""

import functools

import numpy as np
import pyproj

LON_LAT = pyproj.CRS(4326)
GEOD = pyproj.Geod(ellps="WGS84")
EARTH_RADIUS = 6_371_000.0  # the mean, in metres


@functools.lru_cache(maxsize=64)
def transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform(points: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> np.ndarray:
    """(n, 2) points in another CRS."""
    if source is target or source.srs == target.srs:
        return points.copy()
    return np.column_stack(transformer(source, target).transform(*np.ascontiguousarray(points.T)))


def unit(crs: pyproj.CRS | None) -> float:
    """Roughly the metres in one unit of a CRS."""
    if crs is None:
        return 1.0
    return crs.axis_info[0].unit_conversion_factor * (EARTH_RADIUS if crs.is_geographic else 1.0)


def unit_vectors(lon_lat: np.ndarray) -> np.ndarray:
    """(n, 3) points of the unit sphere."""
    lon, lat = np.radians(lon_lat.T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def middle_of(lon_lat: np.ndarray) -> np.ndarray:
    """The longitude and latitude in the middle of these, whatever their outliers and whichever meridians they cross."""
    x, y, z = np.median(unit_vectors(lon_lat), axis=0)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def near_meridian(points: np.ndarray, meridian: float) -> np.ndarray:
    """Points whose first column, a longitude, is turned to within 180° of a meridian."""
    with np.errstate(invalid="ignore"):
        return np.column_stack([meridian + (points[:, 0] - meridian + 180) % 360 - 180, points[:, 1:]])
