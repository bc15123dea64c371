"""A domain on one plane, split into the bodies of water that an animal cannot pass between."""

import functools
import threading

import numpy as np
import shapely

from .._stored import stored
from .index import index_shore
from .polygons import polygons_of, without
from .shore import Shore

_PREPARED = threading.Lock()  # GEOS does not let two threads use one prepared geometry


@stored
class Water:
    """An allowed area on a plane, with its index. `shape` is the area itself, or with `is_land` all the rest.

    If the area goes on beyond what was loaded, the `window`, it ends there: unknown ground is never taken for water.
    """

    def __init__(self, shape: shapely.Geometry, is_land: bool, window: shapely.Geometry | None = None) -> None:
        self.shape, self.is_land, self.window = shape, is_land, window

    def room(self, points: np.ndarray) -> np.ndarray:
        """How far each point is from the edge of the window."""
        if self.window is None:
            return np.full(len(points), np.inf)
        return shapely.distance(self.window.boundary, shapely.points(points))

    def within(self, view: shapely.Geometry) -> np.ndarray:
        """The allowed part of a view, as polygons. Only the islands in the view cost any time."""
        if self.is_land:
            ground, islands = view, polygons_of(self.shape)
        elif self.shape.geom_type == "Polygon":
            outer, *holes = shapely.polygons(shapely.get_rings(self.shape))
            ground, islands = shapely.MultiPolygon(polygons_of(view & outer).tolist()), np.array(holes, object)
        else:
            return polygons_of(view & self.shape)
        return without(ground, islands[np.sort(shapely.STRtree(islands).query(view, "intersects"))])

    @functools.cached_property
    def shore(self) -> Shore:
        return _indexed(self.shape, self.is_land)

    def is_near_shore(self, shapes: np.ndarray, distances: np.ndarray) -> np.ndarray:
        with _PREPARED:
            return shapely.dwithin(self._outline, shapes, distances)

    @functools.cached_property
    def _outline(self) -> shapely.Geometry:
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
    """A domain within `radius` of the origin, or all of it where that is 0. Beyond a `window`, it is not known."""

    def __init__(self, shape: shapely.Geometry, is_land: bool, radius: float, window: shapely.Geometry | None) -> None:
        self.shape, self.is_land, self.radius, self.window = shape, is_land, radius, window
        self._bodies: dict[int, Water] = {}

    @functools.cached_property
    def whole(self) -> Water:
        return Water(self.shape, self.is_land)

    @functools.cached_property
    def frame(self) -> shapely.Geometry:
        """What bounds the water, where the polygons are land."""
        if self.window is not None:
            return self.window
        if self.radius:
            return shapely.Point(0, 0).buffer(self.radius)
        return self.shape.envelope.buffer(self.shape.envelope.length, join_style="mitre")

    @functools.cached_property
    def parts(self) -> np.ndarray:
        """The connected bodies of water, as polygons."""
        parts = without(self.frame, polygons_of(self.shape)) if self.is_land else polygons_of(self.shape)
        shapely.prepare(parts)
        return parts

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The body that holds each point, or -1."""
        found = np.full(len(points), -1)
        with _PREPARED:
            body, point = shapely.STRtree(shapely.points(points)).query(self.parts, "intersects")
        found[point] = body
        return found

    def goes_on(self, number: int) -> bool:
        """Whether a body may go on beyond the window."""
        return self.window is not None and not self.window.contains_properly(self.parts[number])

    def body(self, number: int) -> Water:
        if number not in self._bodies:
            part = self.parts[number]
            if self.goes_on(number):
                self._bodies[number] = Water(part, False, self.window)
            elif self.is_land and not self.frame.contains_properly(part):
                self._bodies[number] = Water(self.frame.difference(part), True)
            else:
                self._bodies[number] = Water(part, False)
        return self._bodies[number]
