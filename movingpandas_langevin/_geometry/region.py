"""A domain's polygons, and the parts of them that tracks need on their planes."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
import shapely

from .._earth import LON_LAT
from .._stored import stored
from . import ocean, polygons
from .plane import Plane
from .water import Waters

HEM = 1000.0  # metres inside the edge of the loaded tiles, where their cut land ends
INTRICATE = 50_000  # vertices, from which it pays to prepare only what is near a track


@stored
@dataclass(frozen=True, eq=False)
class Region:
    parts: np.ndarray  # valid, disjoint polygons
    crs: pyproj.CRS | None
    is_land: bool = False  # whether the allowed area is all but them
    widening: float = 0.0  # of the allowed area
    tiles: np.ndarray | None = None  # those of the world's coast that were cut out; elsewhere it is unknown
    view: shapely.Geometry | None = None  # of a region that was cropped: where on the track's plane it is whole

    @classmethod
    def of_ocean(cls, tiles: np.ndarray, widening: float) -> "Region":
        return cls(ocean.land_of(tiles) if len(tiles) else np.zeros(0, object), LON_LAT, True, widening, tiles)

    @property
    def credit(self) -> str:
        return "" if self.tiles is None else ocean.CREDIT

    @functools.cached_property
    def is_intricate(self) -> bool:
        return self.tiles is None and shapely.get_num_coordinates(self.parts).sum() > INTRICATE

    def covering(self, lon_lat: np.ndarray, margin: float) -> "Region":
        """The region with all the coast within `margin` of a track. Only an ocean can lack any."""
        if self.tiles is None:
            return self
        tiles = np.union1d(self.tiles, ocean.tiles_near(lon_lat, margin))
        if len(tiles) == len(self.tiles):
            return self
        if (key := tiles.tobytes()) not in self._prepared:
            self._prepared[key] = self.of_ocean(tiles, self.widening)
        return self._prepared[key]

    def within(self, plane: Plane, view: shapely.Geometry, crs: pyproj.CRS) -> "Region":
        """The region in a view on a plane, and unknown beyond it. `crs` serves if it has none."""
        if (key := (plane, view, crs)) not in self._prepared:
            parts = self.parts if self.crs else polygons.tidy(self.parts, crs)
            kept = polygons.crop(parts, self.crs or crs, plane, view.buffer(abs(self.widening)))
            known = view if self.view is None else view & self.view
            self._prepared[key] = None if kept is parts else replace(self, parts=kept, crs=self.crs or crs, view=known)
        return self._prepared[key] or self

    def unloaded(self) -> "Region | None":
        """An ocean that holds no coast until it is asked for some. None for any other region."""
        return None if self.tiles is None else self.of_ocean(self.tiles[:0], self.widening)

    def waters(self, plane: Plane | None = None, radius: float = 0.0, crs: pyproj.CRS | None = None) -> Waters:
        """The region within `radius` of a plane's centre, or as it stands; `crs` serves if it has none."""
        crs = self.crs or crs
        if (key := (plane, radius, crs)) not in self._prepared:
            parts, window = self.parts, None
            if plane is not None and crs is not None:
                if crs not in self._prepared:
                    self._prepared[crs] = polygons.to_lon_lat(parts if self.crs else polygons.tidy(parts, crs), crs)
                parts = polygons.to_plane(self._prepared[crs], plane, radius)
                window = self._window(parts, plane, radius)
            shape = shapely.multipolygons(parts) if len(parts) else shapely.MultiPolygon()
            if self.widening:
                shape = shape.buffer(-self.widening if self.is_land else self.widening, quad_segs=4)
            self._prepared[key] = Waters(shape, self.is_land, radius, window)
        return self._prepared[key]

    @functools.cached_property
    def _prepared(self) -> dict[Hashable, Any]:
        return {}

    def _window(self, parts: np.ndarray, plane: Plane, radius: float) -> shapely.Geometry | None:
        """Where on the plane these `parts` are all that there is of the region. None if that is everywhere."""
        disc = shapely.Point(0, 0).buffer(radius)
        if self.view is not None:
            return disc & self.view
        if self.tiles is None:
            is_whole = len(parts) >= len(self.parts) and shapely.contains(disc, shapely.envelope(parts)).all()
            return None if is_whole else disc
        loaded = shapely.multipolygons(polygons.to_plane(ocean.area_of(self.tiles), plane, radius))
        return disc & loaded.simplify(HEM / 4).buffer(-HEM - abs(self.widening), join_style="mitre")
