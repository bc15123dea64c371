"""The local map plane on which a track is modelled."""

import functools
from dataclasses import dataclass

import numpy as np
import pyproj

from .._stored import stored

LON_LAT = pyproj.CRS(4326)
GEOD = pyproj.Geod(ellps="WGS84")
SNAP = 4  # degrees between the possible centres, so that neighbouring animals share a plane and its coast


@functools.lru_cache(maxsize=64)
def transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform(points: np.ndarray, source: pyproj.CRS, target: pyproj.CRS) -> np.ndarray:
    """(n, 2) points in another CRS."""
    return np.column_stack(transformer(source, target).transform(*np.ascontiguousarray(points.T)))


def unit_vectors(lon_lat: np.ndarray) -> np.ndarray:
    """(n, 3) points of the unit sphere."""
    lon, lat = np.radians(lon_lat.T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@stored
@dataclass(frozen=True)
class Plane:
    """A stereographic plane in metres. It is conformal, so at each point it only turns and scales the ground."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon_lat: np.ndarray) -> "Plane":
        """The plane for these points, whatever their outliers and whichever meridians they cross."""
        x, y, z = np.median(unit_vectors(lon_lat), axis=0)
        centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls(*(float(SNAP * round(angle / SNAP)) for angle in centre))

    def __str__(self) -> str:
        return f"{abs(self.lat):g}°{'NS'[self.lat < 0]} {abs(self.lon):g}°{'EW'[self.lon < 0]}"

    @property
    def crs(self) -> pyproj.CRS:
        return _stereographic(self.lon, self.lat)

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """(n, 2, 2) matrices that take metres east and north at points of the plane to the plane's own axes."""
        lon, lat = transform(points, self.crs, LON_LAT).T
        north = GEOD.fwd(lon, lat, np.zeros(len(lon)), np.ones(len(lon)))[:2]
        dx, dy = (transform(np.column_stack(north), LON_LAT, self.crs) - points).T
        return np.stack([dy, dx, -dx, dy], axis=1).reshape(-1, 2, 2)


@functools.lru_cache(maxsize=64)
def _stereographic(lon: float, lat: float) -> pyproj.CRS:
    return pyproj.CRS(f"+proj=stere +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m +type=crs")
