"""The area that an animal may be in, as its user describes it."""

import copy
import functools
import html
import math
import os
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from .._stored import stored
from . import ocean, polygons
from .plane import LON_LAT, Plane
from .water import Waters

HEM = 1000.0  # metres inside the edge of the loaded tiles, where their cut land ends
INTRICATE = 50_000  # vertices, from which it pays to prepare only what is near a track


@stored
class Domain:
    """The allowed area: polygons with any number of parts and islands, in any CRS.

    `area` is a shapely (multi)polygon, a GeoSeries, a GeoDataFrame or the path of a GIS file. Invalid,
    overlapping and tiled polygons are repaired and merged. Without a CRS, of its own or as `crs`, it is taken
    to be in the CRS of the trajectory that it is used with.
    """

    _view: shapely.Geometry | None = None  # of a domain that was cropped: where on the track's plane it is whole

    def __init__(self, area: Any, crs: Any = None) -> None:
        parts, self._crs = _read(area, crs)
        self._is_land, self._widening, self._credit = False, 0.0, ""
        self._parts = _tidy(parts, self._crs)
        self._tiles: np.ndarray | None = None  # those of the world's coast that were cut out; elsewhere it is unknown

    @classmethod
    def from_land(cls, land: Any, crs: Any = None) -> "Domain":
        """Everywhere but these polygons, given in any of the ways that `Domain` takes."""
        domain = cls(land, crs)
        domain._is_land = True
        return domain

    @classmethod
    def ocean(cls, tracks: Any) -> "Domain":
        """The sea about a Trajectory or TrajectoryCollection, from OpenStreetMap's coastline (ODbL).

        It needs the extra "coast", and downloads nothing. More coast is loaded whenever a track needs it. Lakes, rivers
        and many lagoons count as land.
        """
        trajectories = getattr(tracks, "trajectories", tracks if isinstance(tracks, list | tuple) else [tracks])
        places = [lon_lat for lon_lat in map(_lon_lat, trajectories) if len(lon_lat)]
        if not places:
            raise ValueError("the tracks have no position on the earth to cut a coast for; check their CRS")
        return cls._ocean(np.unique(np.concatenate([ocean.tiles_near(lon_lat) for lon_lat in places])), 0.0)

    @classmethod
    def _ocean(cls, tiles: np.ndarray, widening: float) -> "Domain":
        domain = cls.__new__(cls)
        domain._tiles, domain._crs = tiles, LON_LAT
        domain._parts = ocean.land_of(tiles) if len(tiles) else np.zeros(0, object)
        domain._is_land, domain._widening, domain._credit = True, widening, ocean.CREDIT
        return domain

    def buffer(self, metres: float) -> "Domain":
        """The allowed area widened by so many metres, or shrunk by a negative number.

        In a model on arrays the distance is in the model's own unit of length.
        """
        if isinstance(metres, bool) or not isinstance(metres, int | float | np.number) or not math.isfinite(metres):
            raise ValueError(f"metres must be a finite number, not {metres!r}")
        domain = copy.copy(self)  # which leaves out what was prepared
        domain._widening = self._widening + float(metres)
        return domain

    @functools.cached_property
    def _prepared(self) -> dict[Any, Any]:
        return {}

    def _covering(self, lon_lat: np.ndarray, margin: float) -> "Domain":
        """The domain with all the coast within `margin` of a track. Only an ocean can lack any."""
        if self._tiles is None:
            return self
        tiles = np.union1d(self._tiles, ocean.tiles_near(lon_lat, margin))
        if len(tiles) == len(self._tiles):
            return self
        if (key := tiles.tobytes()) not in self._prepared:
            self._prepared[key] = self._ocean(tiles, self._widening)
        return self._prepared[key]

    @functools.cached_property
    def _is_intricate(self) -> bool:
        return self._tiles is None and shapely.get_num_coordinates(self._parts).sum() > INTRICATE

    def _within(self, plane: Plane, view: shapely.Geometry, crs: pyproj.CRS) -> "Domain":
        """The domain in a view on a plane, and unknown beyond it. `crs` serves if it has none."""
        if (key := (plane, view, crs)) not in self._prepared:
            cropped = copy.copy(self)
            cropped._crs = self._crs or crs
            cropped._view = view if self._view is None else view & self._view
            parts = self._parts if self._crs else _tidy(self._parts, crs)
            cropped._parts = polygons.crop(parts, self._crs or crs, plane, view.buffer(abs(self._widening)))
            self._prepared[key] = None if cropped._parts is parts else cropped
        return self._prepared[key] or self

    def _unloaded(self) -> "Domain | None":
        """An ocean that holds no coast until it is asked for some. None for any other domain."""
        return None if self._tiles is None else self._ocean(self._tiles[:0], self._widening)

    def _waters(self, plane: Plane | None = None, radius: float = 0.0, crs: pyproj.CRS | None = None) -> Waters:
        """The domain within `radius` of a plane's centre, or as it stands; `crs` serves if it has none."""
        crs = self._crs or crs
        if (key := (plane, radius, crs)) not in self._prepared:
            parts, window = self._parts, None
            if plane is not None and crs is not None:
                if crs not in self._prepared:
                    tidy = parts if self._crs else _tidy(parts, crs)
                    self._prepared[crs] = polygons.to_lon_lat(tidy, crs)
                parts = polygons.to_plane(self._prepared[crs], plane, radius)
                window = self._window(parts, plane, radius)
            shape = shapely.multipolygons(parts) if len(parts) else shapely.MultiPolygon()
            if self._widening:
                shape = shape.buffer(-self._widening if self._is_land else self._widening, quad_segs=4)
            self._prepared[key] = Waters(shape, self._is_land, radius, window)
        return self._prepared[key]

    def _window(self, parts: np.ndarray, plane: Plane, radius: float) -> shapely.Geometry | None:
        """Where on the plane these `parts` are all that there is of the domain. None if that is everywhere."""
        disc = shapely.Point(0, 0).buffer(radius)
        if self._view is not None:
            return disc & self._view
        if self._tiles is None:
            is_whole = len(parts) >= len(self._parts) and shapely.contains(disc, shapely.envelope(parts)).all()
            return None if is_whole else disc
        loaded = shapely.multipolygons(polygons.to_plane(ocean.area_of(self._tiles), plane, radius))
        return disc & loaded.simplify(HEM / 4).buffer(-HEM - abs(self._widening), join_style="mitre")

    def __repr__(self) -> str:
        words = [
            f"{'everywhere but' if self._is_land else 'inside'} {len(self._parts):,} polygon(s)",
            f"{shapely.get_num_coordinates(self._parts).sum():,} vertices",
            self._crs.name if self._crs else "no CRS",
            f"buffered by {self._widening:g} m" if self._widening else "",
            self._credit,
        ]
        return f"Domain({', '.join(filter(None, words))})"

    def _repr_html_(self) -> str:
        picture = ""
        if len(self._parts):
            shape = shapely.multipolygons(self._parts)
            west, south, east, north = shape.bounds
            outline = shapely.simplify(shape, max(east - west, north - south) / 600, preserve_topology=False)
            picture = outline._repr_svg_().replace("#66cc99", "#d9c9a3" if self._is_land else "#9ecae1")
        return f"<div><code>{html.escape(repr(self))}</code><br>{picture}</div>"


def as_domain(domain: Any) -> Domain | None:
    return domain if domain is None or isinstance(domain, Domain) else Domain(domain)


def _lon_lat(trajectory: Any) -> np.ndarray:
    if not hasattr(trajectory, "to_point_gdf"):
        raise TypeError(f"tracks must be a Trajectory or a TrajectoryCollection, not {type(trajectory).__name__}")
    twin = copy.copy(trajectory)
    twin.df = trajectory.df.copy()  # to_point_gdf writes to it
    if (points := twin.to_point_gdf().geometry).crs is None:
        raise ValueError(f"{trajectory.id} has no CRS, so its place on the earth is unknown; give it one")
    lon_lat = shapely.get_coordinates(points.to_crs(LON_LAT))
    return lon_lat[(np.abs(lon_lat) <= (360, 90)).all(axis=1)]


def _read(source: Any, crs: Any) -> tuple[np.ndarray, pyproj.CRS | None]:
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise FileNotFoundError(f"there is no domain file {os.fspath(source)!r}")
        source = _read_file(source)
    if isinstance(source, shapely.Geometry | list | tuple | np.ndarray):
        source = gpd.GeoSeries(source if np.ndim(source) else [source])
    if not isinstance(source, gpd.GeoSeries | gpd.GeoDataFrame):
        raise TypeError(
            f"a domain is a shapely polygon, a GeoSeries, a GeoDataFrame or a file path, not {type(source).__name__}"
        )
    shapes = np.asarray(source.geometry.dropna())
    shapes = shapely.force_2d(shapes[~shapely.is_empty(shapes)])
    if (flat := shapely.get_dimensions(shapes) < 2).any():
        kinds = ", ".join(sorted({shape.geom_type for shape in shapes[flat]}))
        raise ValueError(f"the domain must be polygons, but it holds {kinds}; buffer or polygonize them, or drop them")
    if len(shapes) == 0:
        raise ValueError("the domain holds no polygons; pass domain=None for no constraint")
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError("the domain has coordinates that are not finite; check its CRS")
    crs = None if crs is None else pyproj.CRS(crs)
    if crs and source.crs and not crs.equals(source.crs, ignore_axis_order=True):
        raise ValueError(f"crs is {crs.name}, but the domain's own is {source.crs.name}; use its set_crs or to_crs")
    return polygons.polygons_of(shapes), source.crs or crs


def _read_file(path: str | os.PathLike) -> Any:
    if os.fspath(path).lower().endswith("parquet"):
        return gpd.read_parquet(path)
    try:
        layers = gpd.list_layers(path).dropna()
    except RuntimeError as error:
        raise ValueError(f"{os.fspath(path)!r} is not a GIS file of polygons: {error}") from error
    if len(layers) > 1:
        raise ValueError(
            f"{os.fspath(path)!r} has the layers {list(layers.name)}; pass geopandas.read_file(path, layer=...)"
        )
    return gpd.read_file(path, columns=[])


def _tidy(parts: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    if crs is not None and crs.is_geographic:
        if (extreme := np.abs(shapely.bounds(parts)[:, 1::2]).max()) > 90.001:
            raise ValueError(f"the domain has the latitude {extreme:g}, so it is not in {crs.name}; give its CRS")
        parts = polygons.unwrap(parts, whole_turns=False)
    seam = polygons.SEAM / polygons.unit(crs) if crs else 1e-10 * np.abs(shapely.bounds(parts)).max()
    parts = polygons.merge(parts, seam)
    if len(parts) == 0:
        raise ValueError("the domain's polygons have no area")
    return parts
