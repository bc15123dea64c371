"""The water that a track is in, with as much of its coast as the track could touch."""

import math

import numpy as np
import shapely
from scipy import ndimage

from ..._earth import LON_LAT, transform
from ..._geometry.paths import step_lengths
from ..._geometry.region import Region
from ..._geometry.routes import SHORE_MARGIN, lengths_along, water_route
from ..._geometry.shore import contains, nearest_points, project_to_water
from ..._geometry.water import Water, Waters
from ..._inference.estimation.leaps import CLUSTER, FASTEST_ANIMAL
from ..._inference.particle.guided import PenalizedLangevin
from ..._model.dynamics.linear import displacement_variances
from .fixes import Fixes

SMALLEST_WINDOW = 600e3  # metres of coast about the plane's centre; like the other margins, by judgement
LARGEST_WINDOW = 40_000e3  # on the plane, which is all but the far side of the world
MARGIN, WIDEST_MARGIN = 200e3, 6400e3  # of coast beyond the fixes: at first, and at the most
CLOSE_MARGIN = 60e3  # of an intricate coast, at first
CLOSE_GRID = 20e3  # to which that is rounded, so that neighbours share it
MAP_MARGIN = 0.3  # but no less than this share of the track's span
SEA_ROOM = 50e3  # of coast beyond a route
CORNER = 1.7  # how much further from the plane's centre a map's corner may be than the fixes are
ROAMING = 4.0  # sds of free movement
SLACK = 100.0  # metres that a fix may be outside the water through the coastline's own error


def waters_near(fixes: Fixes, region: Region, margin: float = 0.0) -> Waters:
    """The domain on the track's plane, to at least `margin` beyond the fixes."""
    if fixes.plane is None:
        if region.crs is not None:
            raise ValueError(f"the domain is in {region.crs.name}, but the trajectory has no CRS; give it one")
        return region.waters()
    margin = min(margin, WIDEST_MARGIN)
    region = region.covering(transform(fixes.y[fixes.seen], fixes.plane.crs, LON_LAT), margin)
    if region.is_intricate:
        region = region.within(fixes.plane, _close_view(fixes, margin), fixes.crs)
    return region.waters(fixes.plane, _radius(fixes, margin), fixes.crs)


def coast_in_reserve(fixes: Fixes, region: Region) -> Region | None:
    """What a fit keeps of its domain, to get more coast from when it is asked for times beyond its fixes."""
    if fixes.plane is None or not region.is_intricate:
        return region.unloaded()
    return region.within(fixes.plane, shapely.Point(0, 0).buffer(_radius(fixes, 0.0)), fixes.crs)


def _steady(fixes: Fixes) -> np.ndarray:
    return ndimage.median_filter(fixes.y[fixes.seen], (3, 1), mode="wrap")


def _radius(fixes: Fixes, margin: float) -> float:
    """The radius of a disc about the plane's centre that holds the track and its map. Many tracks share each."""
    reach = CORNER * float(np.quantile(np.hypot(*_steady(fixes).T), 0.995)) + max(margin, MARGIN)
    doublings = max(math.ceil(math.log2(reach / SMALLEST_WINDOW)), 0)
    return min(SMALLEST_WINDOW * 2**doublings, LARGEST_WINDOW)


def _close_view(fixes: Fixes, margin: float) -> shapely.Polygon:
    """A box about the track and its map, with its sides on a grid so that neighbours share it."""
    points = _steady(fixes)
    margin = max(margin, CLOSE_MARGIN, MAP_MARGIN * np.ptp(points, axis=0).max())
    low, high = (points.min(axis=0) - margin) / CLOSE_GRID, (points.max(axis=0) + margin) / CLOSE_GRID
    return shapely.box(*np.floor(low) * CLOSE_GRID, *np.ceil(high) * CLOSE_GRID)


def water_on_plane(fixes: Fixes, region: Region, errors: np.ndarray, margin: float = 0.0) -> tuple[Water, list[str]]:
    """The one body of water that the fixes favour, and what the user should know of that choice.

    `errors` is the error scale of each of the model's times.
    """
    points = fixes.y[fixes.seen]
    waters = waters_near(fixes, region, margin)
    if len(waters.parts) == 0:
        raise ValueError(_misplaced(region, "there is no allowed area anywhere near the track"))
    bodies = waters.locate(points)
    votes = np.bincount(bodies[bodies >= 0], minlength=len(waters.parts))
    middle = shapely.Point(np.median(points, 0))
    chosen = int(votes.argmax() if votes.any() else shapely.distance(waters.parts, middle).argmin())
    water = waters.body(chosen)
    distance = distances_outside(water, points)
    astray = distance > 3 * errors[fixes.seen] + SLACK
    times = fixes.seconds(fixes.times[fixes.seen])
    wanted = max(_way_to_link(waters, chosen, bodies, astray, times), _way_to_round(water, points, times))
    if margin < min(wanted, WIDEST_MARGIN):
        return water_on_plane(fixes, region, errors, max(2 * margin, MARGIN))
    _require_plausible(region, waters, bodies, astray & (bodies < 0), distance)
    elsewhere = int((astray & (bodies >= 0)).sum())
    if elsewhere <= max(0.02 * len(points), 2):
        return water, []
    return water, [
        f"{elsewhere} of {len(points)} fixes lie in water with no link to the body of water that holds the most, and "
        "the track is kept in that one; if a channel is missing from the coastline, Domain.buffer(metres) may open it"
    ]


def distances_outside(water: Water, points: np.ndarray) -> np.ndarray:
    """How far each point is from the water; 0 within it."""
    distances, outside = np.zeros(len(points)), ~contains(water.shore, points)
    distances[outside] = np.hypot(*(nearest_points(water.shore, points[outside]) - points[outside]).T)
    return distances


def margin_lacking(model: PenalizedLangevin, y: np.ndarray, overhang: float = 0.0) -> float:
    """The margin of coast that the animal could touch, or 0 if the model's water has that much.

    It may roam in the gaps between fixes, and for a time `overhang` beyond the first and the last.
    """
    seen = ~np.isnan(y[:, 0])
    points = ndimage.median_filter(y[seen], (3, 1), mode="mirror")
    in_gaps = (
        np.sqrt(displacement_variances(model.tau, model.movement.mean_nu, np.diff(model.times[seen]))) / 2
    )  # tied down at both ends
    beyond = math.sqrt(displacement_variances(model.tau, model.movement.mean_nu, overhang))
    sds = np.concatenate([[beyond], in_gaps, [beyond]])
    roaming = ROAMING * np.maximum(sds[:-1], sds[1:])
    return float(roaming.max()) if (roaming > model.water.room(points)).any() else 0.0


def _way_to_link(waters: Waters, chosen: int, bodies: np.ndarray, astray: np.ndarray, times: np.ndarray) -> float:
    """How far out the animal could have gone, by coast that is not loaded, to another body that holds its fixes."""
    others, counts = np.unique(bodies[astray & (bodies >= 0)], return_counts=True)
    rivals = [other for other in others[counts >= CLUSTER] if waters.goes_on(other)]
    if not rivals or not waters.goes_on(chosen):
        return 0.0
    rows = np.flatnonzero(np.isin(bodies, [chosen, *rivals]))
    return FASTEST_ANIMAL * float(np.diff(times[rows])[np.diff(bodies[rows]) != 0].max(initial=0)) / 2


def _way_to_round(water: Water, points: np.ndarray, times: np.ndarray) -> float:
    """How far out the routes between fixes could go, of those that come near the edge of what is loaded.

    All but wild fixes lie well within that edge, and the way to a wild one is not worth more coast.
    """
    if water.window is None:
        return 0.0
    points = ndimage.median_filter(points, (3, 1), mode="nearest")
    is_within = shapely.contains_xy(water.window, *points.T) & (water.room(points) > SEA_ROOM)
    if is_within.sum() < 2:
        return 0.0
    points, times = project_to_water(water.shore, points[is_within], SHORE_MARGIN), times[is_within]
    longest = np.minimum(step_lengths(water.shore, points), FASTEST_ANIMAL * np.diff(times))
    unsure = np.flatnonzero(longest / 2 > water.room(points[:-1]) - SEA_ROOM)
    routes = [water_route(water.shore, points[link : link + 2]) for link in unsure]
    lengths = np.minimum([lengths_along(route)[-1] for route in routes], longest[unsure])
    is_cramped = [water.room(route).min() < SEA_ROOM for route in routes]
    return float(lengths[is_cramped].max(initial=0)) / 2


def _require_plausible(
    region: Region, waters: Waters, bodies: np.ndarray, astray: np.ndarray, distance: np.ndarray
) -> None:
    outside = float(np.mean(bodies < 0))
    if astray.mean() > 0.75 and np.median(distance) > 1000:
        raise ValueError(
            _misplaced(region, f"the typical fix is {np.median(distance) / 1000:,.1f} km outside the domain")
        )
    if waters.is_land:
        return
    like_islands = len(waters.parts) >= 3 and shapely.get_num_interior_rings(waters.parts).sum() < len(waters.parts)
    if (outside > 0.5 and astray.mean() > 0.35) or (like_islands and outside > 0.3):
        raise ValueError(_misplaced(region, f"{outside:.0%} of the fixes are outside the domain"))


def _misplaced(region: Region, finding: str) -> str:
    if region.tiles is not None:
        return (
            f"{finding}. Domain.ocean takes lakes, rivers and many lagoons and estuaries for land. If the animal is in "
            "one, pass Domain(polygons of that water), or no domain; else check the track's CRS"
        )
    if region.is_land:
        return (
            f"{finding}. If its polygons are the allowed area, use Domain(...), not Domain.from_land; or check the CRS"
        )
    return (
        f"{finding}. If its polygons are land, use Domain.from_land(...). If they are the allowed area, check the CRS "
        "of the domain and the track, and pass only the polygon that the animal is in"
    )
