"""A guide round land, of which the Gaussian twisting functions know nothing.

Where land lies between two fixes, each corner of the routes round it is given the length that then remains. These tell
how far by water a particle is from the later fix. Its auxiliary weight is the Gaussian density of that distance over
that of the straight line. It counts in resampling, and is taken off the children again, as in the auxiliary filter of
Pitt and Shephard (1999, JASA 94). So the posterior is the same, but the particles find it.

The constants were set by judgement, and tried on simulated coasts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._geometry.paths import water_distances
from ..._geometry.routes import are_clear, lengths_along, routes_round, water_route
from ..._geometry.shore import Shore, is_clear, project_to_water
from ..._jit import helper, scalar
from ..._model.compiled import CompiledModel
from ..._model.dynamics.linear import displacement_variances
from ..._model.dynamics.state import hard_shore
from ..kalman.recursions import Smoothed
from .sampling import fill

WORTH_GUIDING = 1.0  # what the way round must cost in log density, beyond the straight line
OUT_OF_REACH = 6.0  # sds, beyond which no particle would go round
MOST_AUXILIARY = 25.0  # the range of the log auxiliary weights
MARGIN = 0.01  # of the corners from the shore, in steps
PROBES = 3 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])  # where else a position may be, in its sds
NEIGHBOURS = 3  # fixes beyond each end of a detour, which must be on that end's side


class Detour(NamedTuple):
    first: int  # the steps of its two fixes
    last: int
    routes: list[np.ndarray]  # from the last to the first, on either side of the land
    length: float  # of the shorter
    variance: np.ndarray  # on each axis, of the way to the last fix from each step before it


class Routes(NamedTuple):
    spans: np.ndarray  # (T, 2) the first corner of each step, and the one past its last
    variance: np.ndarray  # (T,) on each axis, of the way from before the step to the coming fix
    corners: np.ndarray  # (C, 3): x, y and the length that remains. Those of a step begin with the fix, and lead away.


def find_detours(model: CompiledModel, approximation: Smoothed) -> Iterator[Detour]:
    """The links between fixes that land surely makes much longer."""
    dynamics, steps, shore = model.dynamics, model.steps, hard_shore(model.dynamics)
    seen = steps.fixes[model.seen]
    if len(shore.edges) == 0 or len(seen) < 2:
        return
    margin = MARGIN * dynamics.nu * float(np.median(steps.h[1:]))
    points = project_to_water(shore, approximation.mean[seen, :2], margin)
    spread = (approximation.cov[seen, 0, 0] + approximation.cov[seen, 1, 1]) / 2
    for link in np.flatnonzero(~are_clear(shore, points, margin)):
        first, last = seen[link : link + 2]
        ends = points[link : link + 2]
        nu = dynamics.top_nu * steps.stretch[first + 1 : last + 1].max()
        remaining = steps.times[last] - steps.times[first:last]
        variance = displacement_variances(dynamics.tau, nu, remaining) + spread[link + 1]
        straight = math.dist(*ends)
        notable = math.sqrt(straight**2 + 2 * WORTH_GUIDING * (variance[0] + spread[link]))
        if water_distances(shore, ends[:1], ends[1:])[0] < notable:
            continue
        routes = routes_round(shore, ends[1], ends[0], margin)
        length = min(lengths_along(route)[-1] for route in routes)
        before = np.vstack([ends[0] + PROBES * spread[link] ** 0.5, points[max(link - NEIGHBOURS, 0) : link]])
        after = np.vstack([ends[1] + PROBES * spread[link + 1] ** 0.5, points[link + 2 : link + 2 + NEIGHBOURS]])
        sides = zip(ends, (before, after), strict=True)
        if length >= notable and all(_are_beside(shore, *side, (length - straight) / 2, margin) for side in sides):
            yield Detour(first, last, routes, length, variance)


def _are_beside(shore: Shore, point: np.ndarray, others: np.ndarray, most: float, margin: float) -> bool:
    """Whether land adds at most so much to the way from a point in the water to each of the others."""
    others = project_to_water(shore, others, margin)
    limits = np.hypot(*(others - point).T) + most
    unsure = np.flatnonzero(water_distances(shore, np.tile(point, (len(others), 1)), others) > limits)
    routes = (water_route(shore, np.array([point, others[i]]), margin=margin) for i in unsure)
    return all(lengths_along(route)[-1] <= limit for route, limit in zip(routes, limits[unsure], strict=True))


def routes_of(model: CompiledModel, approximation: Smoothed) -> Routes:
    """The routes of those detours that the animal could make."""
    spans, variance = np.zeros((len(model.steps.h), 2), np.int64), np.ones(len(model.steps.h))
    corners = np.zeros((0, 3))
    for detour in find_detours(model, approximation):
        if detour.length <= OUT_OF_REACH * math.sqrt(detour.variance[0]):
            remaining = np.concatenate([lengths_along(route) for route in detour.routes])
            own = np.unique(np.column_stack([remaining, np.vstack(detour.routes)]), axis=0)
            spans[detour.first + 1 : detour.last + 1] = len(corners), len(corners) + len(own)
            variance[detour.first + 1 : detour.last + 1] = detour.variance
            corners = np.vstack([corners, own[:, [1, 2, 0]]])
    return Routes(spans, variance, np.ascontiguousarray(corners))


@helper
def write_auxiliary(shore: Shore, routes: Routes, t: int, cloud: np.ndarray, out: np.ndarray) -> None:
    """Write the log auxiliary weight of each particle before step t."""
    corners = routes.corners[routes.spans[t, 0] : routes.spans[t, 1]]
    if len(corners) == 0:
        fill(out, len(cloud), 0.0)
        return
    best = -math.inf
    for i in range(len(cloud)):
        straight = math.hypot(corners[0, 0] - cloud[i, 0], corners[0, 1] - cloud[i, 1])
        by_water = _by_water(shore, corners, cloud[i, 0], cloud[i, 1])
        out[i] = (straight * straight - by_water * by_water) / (2 * routes.variance[t])
        best = max(best, out[i])
    for i in range(len(cloud)):
        out[i] = max(out[i] - best, -MOST_AUXILIARY)


@scalar
def _by_water(shore: Shore, corners: np.ndarray, x: float, y: float) -> float:
    """The shortest way by a corner that is in sight. From a bay where none is, the way by the nearest, taken twice."""
    shortest = closest = by_closest = math.inf
    for k in range(len(corners)):
        dx, dy = corners[k, 0] - x, corners[k, 1] - y
        distance = math.sqrt(dx * dx + dy * dy)
        if distance + corners[k, 2] < shortest and is_clear(shore, x, y, dx, dy):
            shortest = distance + corners[k, 2]
        if distance < closest:
            closest, by_closest = distance, 2 * distance + corners[k, 2]
    return shortest if shortest < math.inf else by_closest
