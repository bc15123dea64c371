"""Which way round the world the edge of a user's polygon goes. The rule is in docs/inputs.md."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from .._earth import LON_LAT, transform, unit
from .._notices import warn

WIDEST_CROSSING, PLAIN_CROSSING = 90.0, 20.0  # degrees within which an edge is taken across 180°, and without a word
NEARLY_180, SLIVER = 179.0, 10.0  # sides beyond this longitude that leave a strip so much taller than wide mean a band
SHORTEST_TORN = 1000e3  # metres on a map; a shorter edge does not go round the world
WHOLE_TURN = 359.99  # degrees, from which an edge is the side of a world map


class LongEdges(NamedTuple):
    """The edges of some polygons in degrees that span over half the world, as they are written."""

    part: np.ndarray
    ends: np.ndarray  # (n, 2) longitudes
    is_of_box: np.ndarray  # whether its ring has four corners at the most
    height: np.ndarray  # of its ring, in degrees

    @classmethod
    def of(cls, parts: np.ndarray) -> "LongEdges":
        west, _, east, _ = shapely.bounds(parts).T
        wide = np.flatnonzero(east - west > 180)
        rings, part = shapely.get_rings(parts[wide], return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        is_at_pole = np.abs(points[:, 1]) >= 90
        is_edge = (ring[:-1] == ring[1:]) & ~(is_at_pole[:-1] & is_at_pole[1:])
        first = np.flatnonzero(is_edge & (np.abs(np.diff(points[:, 0])) > 180))
        ends, own = np.column_stack([points[first, 0], points[first + 1, 0]]), rings[ring[first]]
        _, south, _, north = shapely.bounds(own).T
        return cls(wide[part[ring[first]]], ends, shapely.get_num_coordinates(own) <= 5, north - south)

    @property
    def short_way(self) -> np.ndarray:
        """The degrees that each spans the other way round the world."""
        return 360 - np.abs(self.ends[:, 1] - self.ends[:, 0])


def taken_the_short_way(parts: np.ndarray, what: str) -> np.ndarray:
    """Which of these polygons in degrees cross 180°. The user is told where that is in doubt."""
    edges = LongEdges.of(parts)
    leaves_a_sliver = (np.abs(edges.ends) >= NEARLY_180).all(axis=1) & (edges.height > SLIVER * edges.short_way)
    is_world = (edges.short_way <= 0) | (edges.is_of_box & leaves_a_sliver)
    crosses = (edges.short_way < WIDEST_CROSSING) & ~is_world
    is_plain = (edges.short_way < PLAIN_CROSSING) & ~edges.is_of_box
    if (doubtful := np.flatnonzero((edges.short_way > 0) & ~is_plain)).size:
        first = doubtful[0]
        west, east = np.sort(edges.ends[first])
        way = "the short way round the world" if crosses[first] else "the long way round the world, as it is written"
        warn(
            f"the {what} has an edge between the longitudes {west:g} and {east:g}, which was taken {way}. To leave no "
            f"doubt, write {west + 360:g} for {west:g} if you mean the short way, or add vertices along the long way"
        )
    return edges.part[crosses]


def tell_the_long_way(parts: np.ndarray, crs: pyproj.CRS, what: str) -> None:
    """Warn of a projected edge that goes over half way round the world, as when `to_crs` has torn its polygon."""
    shortest = SHORTEST_TORN / unit(crs)
    west, _, east, _ = shapely.bounds(parts).T
    wide = parts[east - west > shortest]
    points, ring = shapely.get_coordinates(shapely.get_rings(wide), return_index=True)
    first = np.flatnonzero((np.diff(ring) == 0) & (np.abs(np.diff(points[:, 0])) > shortest))
    if first.size == 0 or not crs.is_projected:
        return
    along = np.linspace(points[first], points[first + 1], 5)
    longitudes = transform(along.reshape(-1, 2), crs, LON_LAT)[:, 0].reshape(5, -1)
    longitudes = np.unwrap(longitudes[:, np.isfinite(longitudes).all(axis=0)], period=360, axis=0)
    spans = np.abs(longitudes[-1] - longitudes[0])
    if (torn := spans[(spans > 360 - WIDEST_CROSSING) & (spans < WHOLE_TURN)]).size:
        warn(
            f"the {what} has an edge that spans {torn[0]:.0f}° of longitude in {crs.name}, which was taken the long "
            "way round the world, as it is written. If you mean the short way, give the polygons in degrees"
        )
