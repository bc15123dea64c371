"""What several animals' fits have in common: a place on the earth, and the water about them."""

from collections.abc import Sequence

import pyproj
import shapely

from .._geometry.plane import Plane
from .._geometry.polygons import LONGEST_EDGE, polygons_of, reproject
from .._tracks.solution import Solution


def on_earth(solutions: Sequence[Solution]) -> bool:
    """Whether the trajectories have a CRS."""
    placed = [solution.fixes.plane is not None for solution in solutions]
    if any(placed) != all(placed):
        raise ValueError("some of these trajectories have a CRS and some have none, so they cannot be put together")
    return all(placed)


def central_plane(solutions: Sequence[Solution]) -> Plane | None:
    """That of the most central animal. None if they have no CRS."""
    return Plane.most_central(solution.fixes.plane for solution in solutions) if on_earth(solutions) else None


def allowed_area(
    solutions: Sequence[Solution], view: shapely.Geometry, crs: pyproj.CRS | None, hard: bool = False
) -> shapely.Geometry:
    """The part of a view, in this CRS, where any of the animals may be. With `hard`, a soft wall counts as none."""
    pieces = {}
    for solution in solutions:
        water, plane = solution.model.water, solution.fixes.plane
        if (water.is_land and water.shape.is_empty) or (hard and solution.model.softness):
            return view
        if (key := (plane, water.shape.bounds, water.shape.area)) not in pieces:
            own_crs = plane.crs if plane else None
            wet = shapely.MultiPolygon(water.within(between_maps(view, crs, own_crs)).tolist())
            pieces[key] = between_maps(wet, own_crs, crs)
    return shapely.union_all(list(pieces.values())) if len(pieces) > 1 else pieces[key]


def between_maps(shape: shapely.Geometry, source: pyproj.CRS | None, target: pyproj.CRS | None) -> shapely.Geometry:
    """Polygons carried from one local projection in metres to another. Without a CRS they stay as they are."""
    if source is None or target is None or source == target:
        return shape
    return shapely.MultiPolygon(reproject(polygons_of(shape), source, target, 4 * LONGEST_EDGE).tolist())
