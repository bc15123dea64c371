"""The local map plane on which a track is modelled."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyproj

from .._earth import GEOD, middle_of
from .._stored import stored

SNAP = 4  # degrees between the possible centres, so that neighbouring animals share a plane and its coast


@stored
@dataclass(frozen=True)
class Plane:
    """A stereographic plane in metres. It is conformal, so at each point it only turns and scales the ground."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon_lat: np.ndarray) -> "Plane":
        return cls(*(float(SNAP * round(angle / SNAP)) for angle in middle_of(lon_lat)))

    @staticmethod
    def most_central(planes: Iterable["Plane | None"]) -> "Plane | None":
        """Of these, the one whose farthest fellow is nearest. None if there are none."""
        distinct = list(dict.fromkeys(filter(None, planes)))
        return min(distinct, key=lambda plane: max(map(plane.metres_to, distinct)), default=None)

    def metres_to(self, other: "Plane") -> float:
        return GEOD.inv(self.lon, self.lat, other.lon, other.lat)[2]

    def __str__(self) -> str:
        return f"{abs(self.lat):g}°{'NS'[self.lat < 0]} {abs(self.lon):g}°{'EW'[self.lon < 0]}"

    @property
    def crs(self) -> pyproj.CRS:
        return _stereographic(self.lon, self.lat)

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """(n, 2, 2) matrices that take metres east and north at points of the plane to the plane's own axes."""
        centre = np.radians(self.lat)
        centre -= GEOD.es * np.sin(centre) * np.cos(centre)  # on the conformal sphere, to first order
        sin, cos = np.sin(np.pi / 4 - centre / 2), np.cos(np.pi / 4 - centre / 2)
        stretch = 1 + GEOD.es / 2 * np.sin(centre) ** 2  # from the ellipsoid to that sphere
        z = (points[:, 0] + 1j * points[:, 1]) * stretch / (2 * GEOD.a)
        to_north, from_south = 1j * sin - cos * z, cos - 1j * sin * z  # each is 0 at its pole
        sine = 2 * np.abs(from_south) ** 2 / (1 + np.abs(z) ** 2) - 1  # of the latitude
        scale = (1 + np.abs(z) ** 2) * (1 + GEOD.es / 2 * sine**2) / stretch
        north = scale * np.exp(1j * np.angle(to_north * from_south))
        return np.stack([north.imag, north.real, -north.real, north.imag], axis=1).reshape(-1, 2, 2)


@functools.lru_cache(maxsize=64)
def _stereographic(lon: float, lat: float) -> pyproj.CRS:
    return pyproj.CRS(f"+proj=stere +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m +type=crs")
