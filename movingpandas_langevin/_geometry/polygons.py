"""Polygons as they come, made valid, merged, and carried to a local plane across any meridian or pole."""

import math

import numpy as np
import pyproj
import shapely
from shapely.affinity import translate

from .._earth import EARTH_RADIUS, LON_LAT, transform, unit
from . import crossings
from .plane import Plane

METRES_A_DEGREE = math.radians(EARTH_RADIUS)
LONGEST_EDGE = 500.0  # metres; an edge this short bends by about a centimetre in another projection
CROP_GRID = 33  # points on a side of a view that are carried to another CRS
SEAM = 0.005  # metres; polygons this close are tiles of one
MOST_OVERLAID = 2000  # islands


def polygons_of(geometries: shapely.Geometry | np.ndarray) -> np.ndarray:
    """The single, non-empty polygons among any geometries."""
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def repair(parts: np.ndarray) -> np.ndarray:
    broken = ~shapely.is_valid(parts)
    return np.concatenate([parts[~broken], polygons_of(shapely.make_valid(parts[broken], method="structure"))])


def merge(parts: np.ndarray, seam: float) -> np.ndarray:
    """Valid, disjoint polygons that cover the same ground, with any crack narrower than `seam` closed."""
    parts = repair(parts)
    pairs = shapely.STRtree(parts).query(shapely.box(*(shapely.bounds(parts) + seam * np.array([-1, -1, 1, 1])).T))
    size = shapely.get_num_coordinates(parts) + np.linspace(0, 0.5, len(parts))
    larger, smaller = pairs = pairs[:, size[pairs[0]] > size[pairs[1]]]
    shapely.prepare(parts[larger])
    pairs = pairs[:, shapely.dwithin(parts[larger], parts[smaller], seam)]
    if pairs.size == 0:
        return parts
    joined = np.unique(pairs)
    *others, largest = parts[joined[np.argsort(size[joined])]]  # the largest goes through one overlay alone
    fillers = [_crack(one, other, seam) for one, other in parts[pairs.T]]
    return np.concatenate([np.delete(parts, joined), polygons_of(largest | shapely.union_all([*others, *fillers]))])


def tidy(parts: np.ndarray, crs: pyproj.CRS | None, what: str = "domain") -> np.ndarray:
    """Valid, disjoint polygons from those that a user gave."""
    if crs is not None and crs.is_geographic:
        if (extreme := np.abs(shapely.bounds(parts)[:, 1::2]).max()) > 90.001:
            raise ValueError(f"the {what} has the latitude {extreme:g}, so it is not in {crs.name}; give its CRS")
        parts = _unwrapped(parts, crossings.taken_the_short_way(parts, what))
    elif crs is not None:
        crossings.tell_the_long_way(parts, crs, what)
    seam = SEAM / unit(crs) if crs else 1e-10 * np.abs(shapely.bounds(parts)).max()
    parts = merge(parts, seam)
    if len(parts) == 0:
        raise ValueError(f"the {what}'s polygons have no area")
    return parts


def _crack(one: shapely.Polygon, other: shapely.Polygon, seam: float) -> shapely.Geometry:
    """What lies within `seam` of both."""
    bounds = shapely.bounds([one, other])
    shared = *(bounds[:, :2].max(axis=0) - 3 * seam), *(bounds[:, 2:].min(axis=0) + 3 * seam)
    near = [shapely.multipolygons(repair(polygons_of(shapely.clip_by_rect(part, *shared)))) for part in (one, other)]
    return shapely.intersection(*shapely.buffer(near, seam, join_style="mitre")) or shapely.Polygon()


def without(ground: shapely.Geometry, land: np.ndarray) -> np.ndarray:
    """The polygons that are left of some ground when disjoint polygons are taken out.

    An overlay slows down with the square of the number of holes. So of very many islands, the small are put in after.
    """
    shapely.prepare(ground)
    is_islet = np.argsort(np.argsort(-shapely.area(land), kind="stable")) >= MOST_OVERLAID
    is_islet[is_islet] = shapely.contains_properly(ground, land[is_islet])
    is_islet &= shapely.get_num_interior_rings(land) == 0
    parts = polygons_of(ground.difference(shapely.MultiPolygon(land[~is_islet].tolist())))
    shores = shapely.get_exterior_ring(land[is_islet])
    owners, islets = shapely.STRtree(shapely.get_point(shores, 0)).query(parts, "contains")
    for owner in np.unique(owners):
        outer, *holes = shapely.get_rings(parts[owner])
        parts[owner] = shapely.polygons(outer, [*holes, *shores[islets[owners == owner]]])
    return parts


def union_of_cells(cells: np.ndarray, side: float) -> shapely.Geometry:
    """The ground of the squares at these (m, 2) columns and rows. They come row after row, and are joined so first."""
    if len(cells) == 0:
        return shapely.Polygon()
    breaks = np.flatnonzero((np.diff(cells, axis=0) != (1, 0)).any(axis=1))
    firsts, lasts = cells[np.append(0, breaks + 1)], cells[np.append(breaks, -1)]
    return shapely.union_all(shapely.box(*(firsts * side).T, *((lasts + 1) * side).T))


def _unwrapped(parts: np.ndarray, torn: np.ndarray) -> np.ndarray:
    """Polygons in degrees, with those at `torn` redrawn without the jumps of their longitudes."""
    mended = [
        shapely.difference(_fill(part.exterior), shapely.union_all([_fill(hole) for hole in part.interiors]))
        for part in parts[np.unique(torn)]
    ]
    return np.concatenate([np.delete(parts, torn), polygons_of(np.array(mended, object))])


def _fill(ring: shapely.LinearRing) -> shapely.Geometry:
    """The inside of a ring, between -180° and 180°. A ring that goes round the world holds the nearer pole."""
    corners = shapely.get_coordinates(ring)[:-1]
    pole = math.copysign(90, corners[:, 1].mean())
    nearest = (pole * corners[:, 1]).argmax()  # from there, the way to the pole does not cross the ring
    lon, lat = np.vstack([corners[nearest:], corners[: nearest + 1]]).T
    points = np.column_stack([np.unwrap(lon, period=360), lat])
    if abs(points[-1, 0] - points[0, 0]) > 180:
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    return shapely.multipolygons(cut(repair(np.array([shapely.Polygon(points)])), (-180, -90, 180, 90)))


def cut(parts: np.ndarray, bounds: tuple[float, float, float, float]) -> np.ndarray:
    """What lies within bounds in degrees, given in their longitudes, whichever turn of the world it was on."""
    pieces = []
    for turn in (-360, 0, 360):
        box = translate(shapely.box(*bounds), turn)
        kept = _clipped(parts[shapely.STRtree(parts).query(box)], box)
        pieces.append(shapely.transform(kept, lambda points, turn=turn: points - (turn, 0)))
    if sum(len(piece) > 0 for piece in pieces) <= 1:
        return np.hstack(pieces)
    merged = merge(np.concatenate(pieces), SEAM / METRES_A_DEGREE)
    return _clipped(merged, shapely.box(*bounds))  # what filled a crack may jut out


def _clipped(parts: np.ndarray, box: shapely.Polygon) -> np.ndarray:
    """Only those that jut out of the box go through an overlay."""
    is_whole = shapely.contains(box, shapely.envelope(parts))
    return np.concatenate([parts[is_whole], polygons_of(shapely.intersection(parts[~is_whole], box))])


def crop(parts: np.ndarray, crs: pyproj.CRS, plane: Plane, view: shapely.Geometry) -> np.ndarray:
    """Polygons in their own CRS, less most of what lies outside the bounds of a `view` on a plane.

    Nothing is left out if the CRS is torn there, or if the polygons go beyond its own edge.
    """
    corners = np.reshape(view.bounds, (2, 2))
    grid = np.stack(np.meshgrid(*np.linspace(corners[0], corners[1], CROP_GRID).T), axis=-1)
    grid = transform(grid.reshape(-1, 2), plane.crs, crs).reshape(grid.shape)
    if not np.isfinite(grid).all() or not (crs.is_geographic or _is_on_map(parts, crs)):
        return parts
    slack = np.max([np.abs(np.diff(grid, axis=axis)).max(axis=(0, 1)) for axis in (0, 1)], axis=0)  # vast at a tear
    low, high = grid.min(axis=(0, 1)) - slack, grid.max(axis=(0, 1)) + slack
    turn = 2 * math.pi / crs.axis_info[0].unit_conversion_factor if crs.is_geographic else math.inf
    shifts = (-turn, 0.0, turn) if high[0] - low[0] < turn < math.inf else (0.0,)
    if crs.is_geographic and len(shifts) == 1:
        low[0], high[0] = -2 * turn, 2 * turn
    bounds = shapely.bounds(parts)
    if ((bounds[:, :2] >= low) & (bounds[:, 2:] <= high)).all():
        return parts
    pieces = [shapely.clip_by_rect(parts, low[0] + shift, low[1], high[0] + shift, high[1]) for shift in shifts]
    return repair(polygons_of(np.concatenate(pieces)))


def _is_on_map(parts: np.ndarray, crs: pyproj.CRS) -> bool:
    """Whether the corners of the polygons' bounds are places that a projection puts just there."""
    corners = shapely.get_coordinates(shapely.box(*shapely.total_bounds(parts)))
    back = transform(transform(corners, crs, LON_LAT), LON_LAT, crs)
    return bool((np.abs(back - corners) * unit(crs) < LONGEST_EDGE).all())


def reproject(parts: np.ndarray, source: pyproj.CRS, target: pyproj.CRS, longest: float) -> np.ndarray:
    """Valid polygons in another CRS, with their edges first cut to at most `longest`."""
    return repair(shapely.transform(densified(parts, longest), lambda points: transform(points, source, target)))


def densified(parts: np.ndarray, longest: float) -> np.ndarray:
    """Polygons with no edge over `longest`. It is done ring by ring, for GEOS would check each polygon at length."""
    rings, owners = shapely.get_rings(parts, return_index=True)
    return shapely.polygons(shapely.segmentize(rings, longest), indices=owners) if len(parts) else parts


def to_lon_lat(parts: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    if crs.equals(LON_LAT, ignore_axis_order=True):
        return parts
    dense = densified(parts, LONGEST_EDGE / unit(crs))
    moved = shapely.transform(dense, lambda points: transform(points, crs, LON_LAT))
    if not np.isfinite(shapely.bounds(moved)).all():
        raise ValueError(f"the polygons' coordinates are not possible in {crs.name}; check their CRS")
    return repair(_unwrapped(moved, crossings.LongEdges.of(moved).part))


def to_plane(parts: np.ndarray, plane: Plane, radius: float) -> np.ndarray:
    """Polygons in degrees, on a plane, complete to at least `radius` from its centre."""
    reach = math.degrees(2 * math.atan(radius / (2 * EARTH_RADIUS))) * 1.02 + 0.1
    polar = abs(plane.lat) + reach >= 90
    half = 180 if polar else math.degrees(math.asin(math.sin(math.radians(reach)) / math.cos(math.radians(plane.lat))))
    parts = cut(parts, (plane.lon - half, max(plane.lat - reach, -90), plane.lon + half, min(plane.lat + reach, 90)))
    antipode = shapely.multipoints([(plane.lon - 180, -plane.lat), (plane.lon + 180, -plane.lat)])
    if polar and reach > 2 * abs(plane.lat) - 10:  # the plane has no place for what is opposite its centre
        parts = polygons_of(shapely.difference(parts, antipode.buffer(10)))
    moved = shapely.transform(
        densified(parts, LONGEST_EDGE / METRES_A_DEGREE), lambda points: _with_seam_closed(points, plane)
    )
    if not polar:
        return repair(moved)
    west, _, east, _ = shapely.bounds(parts).T
    is_at_seam = (west <= plane.lon - 180) | (east >= plane.lon + 180)
    return np.concatenate([repair(moved[~is_at_seam]), polygons_of(shapely.union_all(repair(moved[is_at_seam])))])


def _with_seam_closed(lon_lat: np.ndarray, plane: Plane) -> np.ndarray:
    """Points on a plane. Those of the poles and of the meridian opposite its centre lie exactly on its y axis."""
    points = transform(lon_lat, LON_LAT, plane.crs)
    points[(np.abs(lon_lat - (plane.lon, 0)) >= (180, 90)).any(axis=1), 0] = 0
    return points
