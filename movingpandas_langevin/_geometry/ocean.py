"""The world's land from the `roaring-landmask` wheel, cut into tiles that are kept on disk."""

import contextlib
import importlib.metadata
import math
import os
import tempfile
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from .._cache import cache_folder
from .._earth import EARTH_RADIUS, LON_LAT, transform, unit_vectors
from .._jit import compile_meanwhile
from .._progress import progress_bar
from .plane import Plane
from .polygons import METRES_A_DEGREE, polygons_of, repair, to_plane

CREDIT = "Land © OpenStreetMap contributors, ODbL"
SIDE = 2  # of a tile, in degrees
ROWS, COLUMNS = 180 // SIDE, 360 // SIDE
TILE_REACH = 160e3  # metres from a tile's centre to its corners, at the most
MARGIN_SHARE, MARGINS = 0.3, (60e3, 600e3)  # the coast reaches beyond a track by this share of its span, within these
FINEST = 55.0  # metres, to which the coastline is simplified
VIEW_GRID = 100  # points along each side of a map, whose tiles it needs


def tiles_near(lon_lat: np.ndarray, margin: float = 0.0) -> np.ndarray:
    """The tiles within the usual margin, or a wider one, of a track and its gaps, but not of its gross outliers."""
    points = ndimage.median_filter(unit_vectors(lon_lat), (5 if len(lon_lat) > 5 else 1, 1), mode="mirror")
    along = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    marks = np.union1d(along, np.arange(0, along[-1], MARGINS[0] / 2 / EARTH_RADIUS))
    path = np.column_stack([np.interp(marks, along, axis) for axis in points.T])
    path /= np.maximum(np.linalg.norm(path, axis=1, keepdims=True), 1e-9)
    usual = np.clip(MARGIN_SHARE * EARTH_RADIUS * np.linalg.norm(np.ptp(path, axis=0)), *MARGINS)
    return _tiles_within(path, max(usual, margin))


def land_in_view(plane: Plane, view: shapely.Polygon, grain: float) -> np.ndarray:
    """The land in a rectangle of a plane, as polygons on it. It is for drawing, and may be off by `grain` metres."""
    corners = np.reshape(view.bounds, (2, 2))
    xs, ys = np.linspace(corners[0], corners[1], VIEW_GRID).T
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    spacing = math.dist(*corners) / (VIEW_GRID - 1)
    tiles = _tiles_within(unit_vectors(transform(grid, plane.crs, LON_LAT)), spacing)
    land = to_plane(land_of(tiles, grain), plane, float(np.hypot(*grid.T).max()))
    return polygons_of(shapely.clip_by_rect(land, *view.bounds))


def area_of(tiles: np.ndarray) -> np.ndarray:
    """The ground that these tiles cover, as polygons in degrees."""
    return polygons_of(shapely.union_all(shapely.box(*_bounds(tiles).T)))


def _tiles_within(points: np.ndarray, margin: float) -> np.ndarray:
    """The tiles that come within so many metres of any of these unit vectors, and a few more."""
    centres = unit_vectors(_bounds(np.arange(ROWS * COLUMNS))[:, :2] + SIDE / 2)
    distances = KDTree(points).query(centres, distance_upper_bound=(margin + TILE_REACH) / EARTH_RADIUS)[0]
    return np.flatnonzero(np.isfinite(distances))


def land_of(tiles: np.ndarray, grain: float = 0.0) -> np.ndarray:
    """The land of these tiles, as polygons in degrees, perhaps without what is finer than `grain` metres.

    The world is loaded only for tiles that are not on disk.
    """
    folder = cache_folder(f"coast-{_release()}")
    found = {tile: _recall(folder / f"{tile}.wkb") if folder else None for tile in tiles.tolist()}
    if missing := [tile for tile, land in found.items() if land is None]:
        compile_meanwhile()
        world = shapely.STRtree(_land_about(np.array(missing)))
        for tile in progress_bar(missing, "cutting the coast", True):
            bounds = _bounds(np.array([tile]))[0]
            near = world.geometries[world.query(shapely.box(*bounds))]
            found[tile] = shapely.multipolygons(repair(polygons_of(shapely.clip_by_rect(near, *bounds))))
            found[tile] = found[tile] or shapely.MultiPolygon()
            if folder:
                _keep(folder / f"{tile}.wkb", found[tile])
    parts = polygons_of(np.array(list(found.values())))
    is_cut = (shapely.bounds(parts) % SIDE == 0).any(axis=1)
    whole, pieces = parts[~is_cut], parts[is_cut]
    if grain > FINEST:
        degrees = grain / METRES_A_DEGREE
        whole, pieces = (
            polygons_of(shapely.simplify(own, degrees, preserve_topology=False)) for own in (whole, pieces)
        )
        pieces = shapely.buffer(pieces, degrees, join_style="mitre", mitre_limit=1.5)  # so that they still meet
    return np.concatenate([whole, polygons_of(shapely.union_all(pieces))])


def _bounds(tiles: np.ndarray) -> np.ndarray:
    corners = np.column_stack([tiles % COLUMNS * SIDE - 180.0, tiles // COLUMNS * SIDE - 90.0])
    return np.hstack([corners, corners + SIDE])


def _release() -> str:
    try:
        return importlib.metadata.version("roaring-landmask")
    except importlib.metadata.PackageNotFoundError:
        raise ImportError(
            'Domain.ocean needs the extra "coast". In a clone of movingpandas-langevin: pip install ".[coast]"; '
            "or anywhere: pip install roaring-landmask"
        ) from None


def _land_about(tiles: np.ndarray) -> np.ndarray:
    """The world's polygons within a box about these tiles. They are cut well outside the tiles themselves."""
    corners = _bounds(tiles).reshape(-1, 2)
    return shapely.get_parts(
        shapely.clip_by_rect(_world(), *(corners.min(axis=0) - SIDE), *(corners.max(axis=0) + SIDE))
    )


def _world() -> shapely.MultiPolygon:
    from roaring_landmask import LandmaskProvider, Shapes

    return shapely.from_wkb(Shapes.wkb(LandmaskProvider.Osm))


def _recall(path: Path) -> shapely.Geometry | None:
    try:
        return shapely.from_wkb(path.read_bytes())
    except (OSError, shapely.errors.GEOSException):
        return None


def _keep(path: Path, land: shapely.Geometry) -> None:
    with contextlib.suppress(OSError):  # a full disk costs only time
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(land.wkb)
        os.replace(file.name, path)
