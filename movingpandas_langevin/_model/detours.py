"""A guide round land, of which the Gaussian twisting functions know nothing.

Where land lies between two fixes, the ways round it are marked by *beacons*: the corners of each route, with the length
that then remains. They tell how far by water a particle is from the later fix. Particles for which that is little more
than the straight line are favoured in resampling, and their children's weights give the favour back, as in the
auxiliary filter of Pitt and Shephard (1999, JASA 94). So the posterior is the same, but the particles find it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._geometry.paths import ways
from .._geometry.routes import are_clear, lengths_along, water_route, ways_round
from .._geometry.shore import Shore, afloat, is_clear
from .._jit import helper, scalar
from .forces import Physics
from .start import wander
from .steps import Steps

WORTH_GUIDING = 1.0  # what the way round must cost in log density, beyond the straight line
OUT_OF_REACH = 6.0  # sds, beyond which no particle would go round
MOST_FAVOUR = 25.0  # in log weight
OFFING = 0.01  # of the beacons from the shore, in steps
COMPASS = 3 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])  # where else a position may be, in its sds
NEIGHBOURS = 3  # fixes beyond each end of a detour, which must be on that end's side


class Detour(NamedTuple):
    first: int  # the steps of its two fixes
    last: int
    routes: list[np.ndarray]  # from the last to the first, on either side of the land
    length: float  # of the shorter
    variance: np.ndarray  # on each axis, of the way to the last fix from each step before it


class Beacons(NamedTuple):
    marks: np.ndarray  # (T, 2) the first beacon of each step, and the one past its last
    variance: np.ndarray  # (T,) on each axis, of the way from before the step to the coming fix
    points: np.ndarray  # (B, 3): x, y and the length that remains. Those of a step begin with the fix, and lead away.


NO_BEACONS = Beacons(np.zeros((1, 2), np.int64), np.ones(1), np.zeros((0, 3)))  # its one step stands for all


def find_detours(physics: Physics, steps: Steps, y: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> Iterator[Detour]:
    """The links between fixes that land surely makes much longer, by a Gaussian chain's `mean` and `cov`."""
    shore, seen = physics.shore, steps.fixes[~np.isnan(y[:, 0])]
    if len(shore.edges) == 0 or physics.softness or len(seen) < 2:
        return
    offing, top_nu = OFFING * physics.nu * float(np.median(steps.h[1:])), physics.nu * physics.speeds.max()
    points, doubt = afloat(shore, mean[seen, :2], offing), (cov[seen, 0, 0] + cov[seen, 1, 1]) / 2
    for link in np.flatnonzero(~are_clear(shore, points, offing)):
        first, last, ends = seen[link], seen[link + 1], points[link : link + 2]
        nu = top_nu * steps.stretch[first + 1 : last + 1].max()
        variance = wander(physics.tau, nu, steps.times[last] - steps.times[first:last]) + doubt[link + 1]
        straight = math.dist(*ends)
        notable = math.sqrt(straight**2 + 2 * WORTH_GUIDING * (variance[0] + doubt[link]))
        if ways(shore, ends[:1], ends[1:])[0] < notable:
            continue
        routes = ways_round(shore, ends[1], ends[0], offing)
        length = min(lengths_along(route)[-1] for route in routes)
        before = np.vstack([ends[0] + COMPASS * doubt[link] ** 0.5, points[max(link - NEIGHBOURS, 0) : link]])
        after = np.vstack([ends[1] + COMPASS * doubt[link + 1] ** 0.5, points[link + 2 : link + 2 + NEIGHBOURS]])
        sides = zip(ends, (before, after), strict=True)
        if length >= notable and all(_are_beside(shore, *side, (length - straight) / 2, offing) for side in sides):
            yield Detour(first, last, routes, length, variance)


def _are_beside(shore: Shore, point: np.ndarray, others: np.ndarray, most: float, offing: float) -> bool:
    """Whether land adds at most so much to the way from a wet point to each of the others."""
    others = afloat(shore, others, offing)
    limits = np.hypot(*(others - point).T) + most
    doubtful = np.flatnonzero(ways(shore, np.tile(point, (len(others), 1)), others) > limits)
    routes = (water_route(shore, np.array([point, others[i]]), offing=offing) for i in doubtful)
    return all(lengths_along(route)[-1] <= limit for route, limit in zip(routes, limits[doubtful], strict=True))


def set_beacons(physics: Physics, steps: Steps, y: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> Beacons:
    """The beacons of those detours that the animal could make."""
    marks, variance, points = np.zeros((len(steps.h), 2), np.int64), np.ones(len(steps.h)), np.zeros((0, 3))
    for detour in find_detours(physics, steps, y, mean, cov):
        if detour.length <= OUT_OF_REACH * math.sqrt(detour.variance[0]):
            remaining = np.concatenate([lengths_along(route) for route in detour.routes])
            corners = np.unique(np.column_stack([remaining, np.vstack(detour.routes)]), axis=0)
            within = slice(detour.first + 1, detour.last + 1)
            marks[within], variance[within] = (len(points), len(points) + len(corners)), detour.variance
            points = np.vstack([points, corners[:, [1, 2, 0]]])
    return Beacons(marks, variance, np.ascontiguousarray(points))


@helper
def write_log_favours(shore: Shore, all_beacons: Beacons, t: int, cloud: np.ndarray, out: np.ndarray) -> None:
    """For each particle before step t, the log density of its way to the coming fix, less that of the straight line."""
    t = min(t, len(all_beacons.marks) - 1)
    beacons = all_beacons.points[all_beacons.marks[t, 0] : all_beacons.marks[t, 1]]
    best = -math.inf
    for i in range(len(cloud)):
        out[i] = 0.0
    if len(beacons) == 0:
        return
    for i in range(len(cloud)):
        x, y = cloud[i, 0], cloud[i, 1]
        straight, by_water = math.hypot(beacons[0, 0] - x, beacons[0, 1] - y), _by_water(shore, beacons, x, y)
        out[i] = (straight * straight - by_water * by_water) / (2 * all_beacons.variance[t])
        best = max(best, out[i])
    for i in range(len(cloud)):
        out[i] = max(out[i] - best, -MOST_FAVOUR)


@scalar
def _by_water(shore: Shore, beacons: np.ndarray, x: float, y: float) -> float:
    """The shortest way by a beacon that is in sight. From a bay where none is, the way by the nearest, taken twice."""
    shortest, nearest, by_nearest = math.inf, math.inf, math.inf
    for k in range(len(beacons)):
        dx, dy = beacons[k, 0] - x, beacons[k, 1] - y
        distance = math.sqrt(dx * dx + dy * dy)
        if distance + beacons[k, 2] < shortest and is_clear(shore, x, y, dx, dy):
            shortest = distance + beacons[k, 2]
        if distance < nearest:
            nearest, by_nearest = distance, 2 * distance + beacons[k, 2]
    return shortest if shortest < math.inf else by_nearest
