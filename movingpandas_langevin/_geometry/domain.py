"""The area that an animal may be in, as its user describes it."""

import copy
import html
import math
import os
from dataclasses import replace

import geopandas as gpd
import movingpandas as mpd
import numpy as np
import pyproj
import shapely

from .._earth import LON_LAT
from .._stored import stored
from .._types import Area, CRSLike, FilePath
from . import ocean, polygons
from .region import Region


@stored
class Domain:
    """The allowed area: polygons with any number of parts and islands, in any CRS.

    `area` is a shapely (multi)polygon, a GeoSeries, a GeoDataFrame or the path of a GIS file. Invalid,
    overlapping and tiled polygons are repaired and merged. Without a CRS, of its own or as `crs`, it is taken
    to be in the CRS of the trajectory that it is used with.
    """

    def __init__(self, area: Area, crs: CRSLike | None = None) -> None:
        parts, crs = _read(area, crs)
        self.region = Region(polygons.tidy(parts, crs), crs)

    @classmethod
    def from_land(cls, land: Area, crs: CRSLike | None = None) -> "Domain":
        """Everywhere but these polygons, given in any of the ways that `Domain` takes."""
        domain = cls(land, crs)
        domain.region = replace(domain.region, is_land=True)
        return domain

    @classmethod
    def ocean(cls, tracks: mpd.Trajectory | mpd.TrajectoryCollection) -> "Domain":
        """The sea about a Trajectory or TrajectoryCollection, from OpenStreetMap's coastline (ODbL).

        It needs the extra "coast", and downloads nothing. More coast is loaded whenever a track needs it. Lakes, rivers
        and many lagoons count as land.
        """
        trajectories = getattr(tracks, "trajectories", tracks if isinstance(tracks, list | tuple) else [tracks])
        places = [lon_lat for lon_lat in map(_lon_lat, trajectories) if len(lon_lat)]
        if not places:
            raise ValueError("the tracks have no position on the earth to cut a coast for; check their CRS")
        domain = cls.__new__(cls)
        domain.region = Region.of_ocean(np.unique(np.concatenate([ocean.tiles_near(points) for points in places])), 0.0)
        return domain

    def buffer(self, metres: float) -> "Domain":
        """The allowed area widened by so many metres, or shrunk by a negative number.

        In a model on arrays the distance is in the model's own unit of length.
        """
        if isinstance(metres, bool) or not isinstance(metres, int | float | np.number) or not math.isfinite(metres):
            raise ValueError(f"metres must be a finite number, not {metres!r}")
        domain = copy.copy(self)
        domain.region = replace(self.region, widening=self.region.widening + float(metres))
        return domain

    def __repr__(self) -> str:
        region = self.region
        words = [
            f"{'everywhere but' if region.is_land else 'inside'} {len(region.parts):,} polygon(s)",
            f"{shapely.get_num_coordinates(region.parts).sum():,} vertices",
            region.crs.name if region.crs else "no CRS",
            f"buffered by {region.widening:g} m" if region.widening else "",
            region.credit,
        ]
        return f"Domain({', '.join(filter(None, words))})"

    def _repr_html_(self) -> str:
        region, picture = self.region, ""
        if len(region.parts):
            shape = shapely.multipolygons(region.parts)
            west, south, east, north = shape.bounds
            outline = shapely.simplify(shape, max(east - west, north - south) / 600, preserve_topology=False)
            picture = outline._repr_svg_().replace("#66cc99", "#d9c9a3" if region.is_land else "#9ecae1")
        return f"<div><code>{html.escape(repr(self))}</code><br>{picture}</div>"


def as_domain(domain: Area | Domain | None) -> Domain | None:
    return domain if domain is None or isinstance(domain, Domain) else Domain(domain)


def _lon_lat(trajectory: mpd.Trajectory) -> np.ndarray:
    if not hasattr(trajectory, "to_point_gdf"):
        raise TypeError(f"tracks must be a Trajectory or a TrajectoryCollection, not {type(trajectory).__name__}")
    twin = copy.copy(trajectory)
    twin.df = trajectory.df.copy()  # to_point_gdf writes to it
    if (points := twin.to_point_gdf().geometry).crs is None:
        raise ValueError(f"{trajectory.id} has no CRS, so its place on the earth is unknown; give it one")
    lon_lat = shapely.get_coordinates(points.to_crs(LON_LAT))
    return lon_lat[(np.abs(lon_lat) <= (360, 90)).all(axis=1)]


def _read(source: Area, crs: CRSLike | None) -> tuple[np.ndarray, pyproj.CRS | None]:
    source = read_shapes(source, "domain", "a domain is a shapely polygon")
    shapes = np.asarray(source.dropna())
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


def read_shapes(source: Area, name: str, expected: str) -> gpd.GeoSeries:
    if isinstance(source, str | os.PathLike):
        source = read_layer(source, name, columns=[])
    if isinstance(source, shapely.Geometry | list | tuple | np.ndarray):
        source = gpd.GeoSeries(source if np.ndim(source) else [source])
    if not isinstance(source, gpd.GeoSeries | gpd.GeoDataFrame):
        raise TypeError(f"{expected}, a GeoSeries, a GeoDataFrame or a file path, not {type(source).__name__}")
    return source.geometry


def read_layer(path: FilePath, name: str, columns: list[str] | None = None) -> gpd.GeoDataFrame:
    """By default with all its columns."""
    path = os.path.expanduser(path)
    if not os.path.exists(path):
        raise FileNotFoundError(f"there is no {name} file {os.fspath(path)!r}")
    if os.fspath(path).lower().endswith("parquet"):
        return gpd.read_parquet(path)
    try:
        layers = gpd.list_layers(path).dropna()
    except RuntimeError as error:
        raise ValueError(f"{os.fspath(path)!r} is not a GIS file of polygons: {error}") from error
    if layers.empty:
        raise ValueError(f"{os.fspath(path)!r} is not a GIS file of polygons: it has no geometry")
    if len(layers) > 1:
        raise ValueError(
            f"{os.fspath(path)!r} has the layers {list(layers.name)}; pass geopandas.read_file(path, layer=...)"
        )
    return gpd.read_file(path, columns=columns)
