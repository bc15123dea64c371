"""A domain on one plane, split into the bodies of water that an animal cannot pass between."""

import functools

import numpy as np
import shapely

from .._stored import stored
from .index import index_shore
from .polygons import polygons_of
from .shore import Shore


@stored
class Water:
    """An allowed area on a plane, with its index. `shape` is the area itself, or with `is_land` all the rest."""

    def __init__(self, shape: shapely.Geometry, is_land: bool) -> None:
        self.shape, self.is_land = shape, is_land

    @functools.cached_property
    def shore(self) -> Shore:
        return _indexed(self.shape, self.is_land)

    @functools.cached_property
    def outline(self) -> shapely.Geometry:
        outline = self.shape.boundary
        shapely.prepare(outline)
        return outline

    def __repr__(self) -> str:
        return f"water with {len(self.shore.edges):,} edges of shore"


_indexed = functools.lru_cache(maxsize=4)(index_shore)  # so that the copies that reach a worker share one index


@functools.cache
def open_water() -> Water:
    return Water(shapely.MultiPolygon(), is_land=True)


class Waters:
    """All of a domain within `radius` of the origin, or all of it where that is 0."""

    def __init__(self, shape: shapely.Geometry, is_land: bool, radius: float) -> None:
        self.shape, self.is_land, self.radius = shape, is_land, radius
        self._bodies: dict[int, Water] = {}

    @functools.cached_property
    def whole(self) -> Water:
        return Water(self.shape, self.is_land)

    @functools.cached_property
    def window(self) -> shapely.Polygon:
        if self.radius:
            return shapely.Point(0, 0).buffer(self.radius)
        return self.shape.envelope.buffer(self.shape.envelope.length, join_style="mitre")

    @functools.cached_property
    def parts(self) -> np.ndarray:
        """The connected bodies of water, as polygons."""
        parts = polygons_of(self.window.difference(self.shape) if self.is_land else self.shape)
        shapely.prepare(parts)
        return parts

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The body that holds each point, or -1."""
        found = np.full(len(points), -1)
        body, point = shapely.STRtree(shapely.points(points)).query(self.parts, "intersects")
        found[point] = body
        return found

    def body(self, number: int) -> Water:
        if number not in self._bodies:
            part = self.parts[number]
            is_open = self.is_land and not self.window.contains_properly(part)
            self._bodies[number] = Water(self.window.difference(part), True) if is_open else Water(part, False)
        return self._bodies[number]
