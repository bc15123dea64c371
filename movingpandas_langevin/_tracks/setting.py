"""A track's errors, water and potential, on its plane."""

import math

import numpy as np
import shapely

from .._geometry.domain import Domain
from .._geometry.ocean import tile_of
from .._geometry.plane import LON_LAT, transform
from .._geometry.shore import nearest_points
from .._geometry.water import Water, Waters
from .._model.errors import ErrorModel, Projected
from .._model.noise import inverse
from .._model.potentials import GaussianMixture
from .._model.tags import Reported, TagError
from .columns import quality
from .fixes import Fixes

SMALLEST_WINDOW, LARGEST_WINDOW = 600e3, 40_000e3  # metres of coast about the plane's centre
MARGIN = 200e3  # of coast beyond the fixes


def error_on_plane(fixes: Fixes, error: ErrorModel | None) -> Projected:
    jacobians = fixes.jacobians(fixes.y)
    if error is not None and not error._needs_classes:
        return Projected(error, jacobians)
    reported = quality(fixes.frame[fixes.timed])
    if error is not None:
        return Projected(error._with(classes=reported.classes), jacobians)
    axes = np.column_stack([reported.semi_major, reported.semi_minor])
    sd = np.column_stack([reported.sd_east, reported.sd_north])
    rows = Reported(reported.classes, axes, reported.orientation, reported.satellites, reported.hdop, sd)
    return Projected(TagError(rows, fixes.seconds(fixes.times), fixes.y), jacobians)


def potential_on_plane(fixes: Fixes, potential: GaussianMixture) -> GaussianMixture:
    centers = fixes.to_plane(potential.centers)
    if not np.isfinite(centers).all():
        raise ValueError(f"the potential's centers {potential.centers.tolist()} are not in the trajectory's CRS")
    back = inverse(fixes.jacobians(centers))
    return GaussianMixture(centers, potential.weights, back.swapaxes(1, 2) @ potential.precisions @ back)


def waters_near(fixes: Fixes, domain: Domain, reach: float) -> Waters:
    """The domain on the track's plane, to well beyond `reach` from its centre."""
    if fixes.plane is None:
        if domain._crs is not None:
            raise ValueError(f"the domain is in {domain._crs.name}, but the trajectory has no CRS; give it one")
        return domain._waters()
    if domain._tiles is not None:
        beyond = ~np.isin(tile_of(transform(fixes.y[fixes.seen], fixes.plane.crs, LON_LAT)), domain._tiles)
        if np.convolve(beyond, np.ones(5), "same").max() >= min(len(beyond), 5):  # no run of outliers is so long
            raise ValueError("this Domain.ocean was cut for other tracks, and lacks this one's coast; make one for it")
    radius = SMALLEST_WINDOW * 2 ** max(math.ceil(math.log2((reach + MARGIN) / SMALLEST_WINDOW)), 0)
    return domain._waters(fixes.plane, min(radius, LARGEST_WINDOW), fixes.crs)


def water_on_plane(fixes: Fixes, domain: Domain, errors: np.ndarray) -> tuple[Water, list[str]]:
    """The one body of water that the fixes favour, and what the user should know of that choice.

    `errors` is the error scale of each of the model's times.
    """
    points, errors = fixes.y[fixes.seen], errors[fixes.seen]
    steady = np.median([points, np.roll(points, 1, axis=0), np.roll(points, 2, axis=0)], axis=0)
    waters = waters_near(fixes, domain, float(np.quantile(np.hypot(*steady.T), 0.995)))
    if len(waters.parts) == 0:
        raise ValueError(_misplaced(domain, "there is no allowed area anywhere near the track"))
    bodies = waters.locate(points)
    votes = np.bincount(bodies[bodies >= 0], minlength=len(waters.parts))
    chosen = (
        votes.argmax() if votes.any() else shapely.distance(waters.parts, shapely.Point(np.median(points, 0))).argmin()
    )
    water, outside = waters.body(int(chosen)), bodies != chosen
    distance = np.zeros(len(points))
    distance[outside] = np.hypot(*(nearest_points(water.shore, points[outside]) - points[outside]).T)
    astray = distance > 3 * errors + 100
    _require_plausible(domain, waters, bodies, astray & (bodies < 0), distance)
    elsewhere = int((astray & (bodies >= 0)).sum())
    if elsewhere <= max(0.02 * len(points), 2):
        return water, []
    return water, [
        f"{elsewhere} of {len(points)} fixes lie in water with no link to the body of water that holds the most, and "
        "the track is kept in that one; if a channel is missing from the coastline, Domain.buffer(metres) may open it"
    ]


def _require_plausible(
    domain: Domain, waters: Waters, bodies: np.ndarray, astray: np.ndarray, distance: np.ndarray
) -> None:
    outside = float(np.mean(bodies < 0))
    if astray.mean() > 0.75 and np.median(distance) > 1000:
        raise ValueError(
            _misplaced(domain, f"the typical fix is {np.median(distance) / 1000:,.1f} km outside the domain")
        )
    if waters.is_land:
        return
    like_islands = len(waters.parts) >= 3 and shapely.get_num_interior_rings(waters.parts).sum() < len(waters.parts)
    if (outside > 0.5 and astray.mean() > 0.35) or (like_islands and outside > 0.3):
        raise ValueError(_misplaced(domain, f"{outside:.0%} of the fixes are outside the domain"))


def _misplaced(domain: Domain, finding: str) -> str:
    if domain._is_land:
        return (
            f"{finding}. If its polygons are the allowed area, use Domain(...), not Domain.from_land; or check the CRS"
        )
    return (
        f"{finding}. If its polygons are land, use Domain.from_land(...). If they are the allowed area, check the CRS "
        "of the domain and the track, and pass only the polygon that the animal is in"
    )
