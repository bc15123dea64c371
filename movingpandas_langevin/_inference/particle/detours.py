"""A guide round land, of which the Gaussian twisting functions know nothing.

Where land surely lies between two fixes, the guide is given a *waypoint* off each main corner of the way round: a vague
fix, at the time when an even pace would bring the animal there.

The constants were set by judgement, and tried on simulated coasts.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from ..._geometry.paths import water_distances
from ..._geometry.routes import are_clear, lengths_along, routes_round, water_route
from ..._geometry.shore import Shore, project_to_water
from ..._model.compiled import CompiledModel
from ..._model.dynamics.linear import displacement_variances
from ..._model.dynamics.state import Dynamics, hard_shore
from ..._model.errors.noise import Noise

WORTH_GUIDING = 1.0  # what the way round must cost in log density, beyond the straight line
SWIMMABLE = 4.0  # times the usual top speed. A way round that needs more would be flown at a level not in use.
LONG_GAP = 10.0  # times the median between fixes
MARGIN = 0.01  # of the corners from the shore, in steps
PROBES = 3 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])  # where else a position may be, in its sds
NEIGHBOURS = 3  # fixes beyond each end of a detour, which must be on that end's side
MAIN_CORNER = 0.03  # the share of a route's length by which a corner must stand out
VAGUENESS = 0.15  # the sd of a waypoint, as a share of the shorter leg beside it


def with_waypoints(model: CompiledModel, centres: np.ndarray, spreads: np.ndarray) -> CompiledModel:
    """The model with its waypoints as further fixes; itself, if it needs none."""
    steps, waypoints = model.steps, {}
    for first, last, route in _detours(model, centres, spreads):
        for share, point, sd in _corners(hard_shore(model.dynamics), route):
            time = steps.times[first] + share * (steps.times[last] - steps.times[first])
            if last - first > 1:
                waypoints[first + 1 + np.abs(steps.times[first + 1 : last] - time).argmin()] = (*point, sd)
    if not waypoints:
        return model
    at, (x, y, sds) = np.array(list(waypoints)), np.transpose(list(waypoints.values()))
    row = steps.row.copy()
    row[at] = len(model.y) + np.arange(len(at))
    components = model.noise.weight.shape[1]
    weight = np.tile(np.eye(components)[0], (len(at), 1))
    whitener = np.ones((components, 1, 1)) * np.eye(2) / sds[:, None, None, None]
    vague = Noise.centred(weight, whitener, np.full((len(at), components, 2), np.inf), np.ones(len(at), bool))
    steps = steps._replace(row=row, fixes=np.append(steps.fixes, at))
    y, noise = np.vstack([model.y, np.column_stack([x, y])]), Noise.joined([model.noise, vague])
    return CompiledModel(model.dynamics, steps, y, noise)


def _detours(model: CompiledModel, centres: np.ndarray, spreads: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """The links between fixes that land surely makes much longer: the steps of their ends, and the shorter route."""
    dynamics, steps, shore = model.dynamics, model.steps, hard_shore(model.dynamics)
    seen = steps.fixes[model.seen]
    if len(shore.edges) == 0 or len(seen) < 2:
        return
    margin = MARGIN * dynamics.nu * float(np.median(steps.h[1:]))
    points, spread = project_to_water(shore, centres[seen], margin), spreads[seen]
    durations = np.diff(steps.times[seen])
    variances = _straying(dynamics, durations)
    for link in np.flatnonzero(~are_clear(shore, points, margin)):
        ends = points[link : link + 2]
        straight = math.dist(*ends)
        notable = math.sqrt(straight**2 + 2 * WORTH_GUIDING * (variances[link] + spread[link : link + 2].sum()))
        if water_distances(shore, ends[:1], ends[1:])[0] < notable:
            continue
        route = min(routes_round(shore, ends[0], ends[1], margin), key=lambda route: lengths_along(route)[-1])
        length = lengths_along(route)[-1]
        if length > SWIMMABLE * max(dynamics.top_nu * durations[link], straight):
            continue
        before = np.vstack([ends[0] + PROBES * spread[link] ** 0.5, points[max(link - NEIGHBOURS, 0) : link]])
        after = np.vstack([ends[1] + PROBES * spread[link + 1] ** 0.5, points[link + 2 : link + 2 + NEIGHBOURS]])
        sides = zip(ends, (before, after), strict=True)
        if length >= notable and all(_are_beside(shore, *side, (length - straight) / 2, margin) for side in sides):
            yield seen[link], seen[link + 1], route


def _straying(dynamics: Dynamics, durations: np.ndarray) -> np.ndarray:
    """The variance of the displacement between fixes. Across a long gap an animal that holds its course strays less,
    for the fixes on either side show its velocity: four times the variance in the middle of an integrated Brownian
    bridge."""
    variances = displacement_variances(dynamics.tau, dynamics.top_nu, durations)
    pinned = 4 * dynamics.top_nu**2 / (math.pi * dynamics.tau) * durations**3 / 48
    return np.where(durations > LONG_GAP * np.median(durations), np.minimum(variances, pinned), variances)


def _are_beside(shore: Shore, point: np.ndarray, others: np.ndarray, most: float, margin: float) -> bool:
    """Whether land adds at most so much to the way from a point in the water to each of the others."""
    others = project_to_water(shore, others, margin)
    limits = np.hypot(*(others - point).T) + most
    unsure = np.flatnonzero(water_distances(shore, np.tile(point, (len(others), 1)), others) > limits)
    routes = (water_route(shore, np.array([point, others[i]]), margin=margin) for i in unsure)
    return all(lengths_along(route)[-1] <= limit for route, limit in zip(routes, limits[unsure], strict=True))


def _corners(shore: Shore, route: np.ndarray) -> Iterator[tuple[float, np.ndarray, float]]:
    """For each main corner (Douglas and Peucker 1973): its share of the way, a point one sd off it, and that sd."""
    tolerance = MAIN_CORNER * lengths_along(route)[-1]
    corners = shapely.get_coordinates(shapely.simplify(shapely.LineString(route), tolerance, preserve_topology=False))
    along = lengths_along(corners)
    legs = np.diff(along)
    headings = np.diff(corners, axis=0) / legs[:, None]
    for k in range(1, len(corners) - 1):
        sd, outward = VAGUENESS * min(legs[k - 1], legs[k]), headings[k - 1] - headings[k]
        point = corners[k] + sd * outward / np.hypot(*outward)
        yield along[k] / along[-1], project_to_water(shore, point[None], 0.0)[0], sd
