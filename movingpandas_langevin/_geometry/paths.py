"""Paths that could be swum: each point is wet, and within reach of the one before by water."""

import math

import numpy as np

from .._jit import kernel
from .routes import SHORE_MARGIN, are_clear, lengths_along, water_route
from .shore import (
    Shore,
    crossing,
    is_clear,
    is_far,
    is_open,
    mirror,
    nearest,
    project_to_water,
    step_into_water,
    water_distance,
)

ROOM = 0.9  # the share of the distance to the shore that a deviation may take
PATIENCE = 12  # a route that takes more links than this is not followed; by judgement
FAR_ROUND = 5.0  # unless it is under so many times the straight line


def water_distances(shore: Shore, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The length of a way by water between each pair of (n, 2) wet points. The shortest route is no longer."""
    lengths = np.empty(len(starts))
    _water_distances(shore, starts, ends, lengths)
    return lengths


@kernel
def _water_distances(shore: Shore, starts: np.ndarray, ends: np.ndarray, lengths: np.ndarray) -> None:
    for i in range(len(starts)):
        lengths[i] = water_distance(shore, starts[i, 0], starts[i, 1], ends[i, 0], ends[i, 1])


def step_lengths(shore: Shore, path: np.ndarray) -> np.ndarray:
    """The `water_distances` between the successive points of a (n, 2+) path, or of (n, M, 2+) paths."""
    points = np.ascontiguousarray(path[..., :2])
    return water_distances(shore, points[:-1].reshape(-1, 2), points[1:].reshape(-1, 2)).reshape(points[1:].shape[:-1])


def follow(
    shore: Shore, targets: np.ndarray, reach: np.ndarray, leeway: np.ndarray | None = None
) -> tuple[np.ndarray, list[int]]:
    """The path through (n, 2) wet targets that covers at most `reach` in each link, and the links where it gave up.

    Where a target is too far, the path goes as far as it may along the route there, and so on until it has caught up.
    It goes faster rather than be over `leeway` from a target, as the crow flies, and does so early and evenly. Where it
    is hopeless, it jumps.
    """
    path = np.array(targets, order="C")
    jumps, caught_up = [], 0
    for first in np.flatnonzero(step_lengths(shore, path) > reach).tolist():
        for link in range(first, len(reach) if first >= caught_up else 0):
            route, caught_up = _route(shore, path[link], path[link + 1]), link + 1
            length = lengths_along(route)[-1]
            direct = math.dist(route[0], route[-1])
            allowed = reach[link] * (1.0 if leeway is None else _least_pace(path[link:], reach[link:], leeway[link:]))
            if length <= allowed:
                break
            if length > max(reach[link : link + PATIENCE].sum(), FAR_ROUND * direct):
                jumps.append(link)
                break
            path[link + 1] = _along(route, np.array([allowed / length]))[0]
    return path, jumps


def _least_pace(points: np.ndarray, reach: np.ndarray, leeway: np.ndarray) -> float:
    """The factor of the reach, 1 or more, that brings a path from the first point near enough to the next ones."""
    ahead = slice(1, 1 + PATIENCE)
    distances = np.hypot(*(points[ahead] - points[0]).T)
    return float(np.max((distances - leeway[ahead]) / reach[:PATIENCE].cumsum(), initial=1.0))


def limit_step_lengths(shore: Shore, shifted: np.ndarray, paths: np.ndarray, slack: np.ndarray) -> None:
    """Change (n, M, 2+) paths that were `shifted`, so that no link is longer than it was in `paths` by over `slack`."""
    reach = step_lengths(shore, paths) + slack[:, None]
    for i in np.flatnonzero((step_lengths(shore, shifted) > reach).any(axis=0)):
        shifted[:, i, :2] = follow(shore, shifted[:, i, :2], reach[:, i])[0]


def interpolate_by_water(
    shore: Shore, path: np.ndarray, links: np.ndarray, shares: np.ndarray, deviations: np.ndarray
) -> np.ndarray:
    """Points at these shares of the way along a path's links, each moved by its deviation as far as there is room.

    `links` are in order. A point may deviate nearly as far as the nearest shore is. That keeps it on its side of any
    land, and close to its neighbours in time.
    """
    points = path[links] + shares[:, None] * (path[links + 1] - path[links])
    if len(shore.edges) == 0 or len(links) == 0:
        return points + deviations
    blocked = np.flatnonzero(~are_clear(shore, path))
    for link in blocked[np.searchsorted(links, blocked) < np.searchsorted(links, blocked, "right")].tolist():
        rows = slice(*links.searchsorted((link, link + 1)))
        points[rows] = _along(_route_round(shore, path[link : link + 2]), shares[rows])
    _deviate(shore, points, np.ascontiguousarray(deviations))
    return points


def up_to_shore(shore: Shore, starts: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """(n, 2) wet points after their moves, each of which ends where it meets the shore."""
    ends = starts.copy()
    if len(ends):
        _move_up_to_shore(shore, ends, moves)
    return ends


@kernel
def _move_up_to_shore(shore: Shore, points: np.ndarray, moves: np.ndarray) -> None:
    for i in range(len(points)):
        x, y, dx, dy = points[i, 0], points[i, 1], moves[i, 0], moves[i, 1]
        share = crossing(shore, x, y, dx, dy, 0.0, True)[0]
        points[i, 0], points[i, 1] = x + share * dx, y + share * dy


def reflected_walk(shore: Shore, start: np.ndarray, offsets: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """(n, 4) states of a walk that would be at these (n, 2) offsets from its wet start, but for the shore.

    Each bounce mirrors all the rest of the walk. A move that would end out of sight is not made, and turns it back.
    """
    states = np.empty((len(offsets), 4))
    _reflected_walk(shore, start[0], start[1], offsets, velocities, states)
    return states


@kernel
def _reflected_walk(
    shore: Shore, x: float, y: float, offsets: np.ndarray, velocities: np.ndarray, states: np.ndarray
) -> None:
    ex, ey, nx, ny = 1.0, 0.0, 0.0, 1.0  # what has become of east and north
    for i in range(len(offsets)):
        east, north = offsets[i, 0] - offsets[i - 1, 0] * (i > 0), offsets[i, 1] - offsets[i - 1, 1] * (i > 0)
        dx, dy = east * ex + north * nx, east * ey + north * ny
        share, edge = crossing(shore, x, y, dx, dy, 0.0, True)
        if edge >= 0:
            on_x, on_y = mirror(shore, edge, (1 - share) * dx, (1 - share) * dy)
            dx, dy = share * dx + on_x, share * dy + on_y
            if is_clear(shore, x, y, dx, dy):
                (ex, ey), (nx, ny) = mirror(shore, edge, ex, ey), mirror(shore, edge, nx, ny)
            else:
                dx, dy, ex, ey, nx, ny = 0.0, 0.0, -ex, -ey, -nx, -ny
        x, y, vx, vy = x + dx, y + dy, velocities[i, 0], velocities[i, 1]
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = x, y, vx * ex + vy * nx, vx * ey + vy * ny


@kernel
def _deviate(shore: Shore, points: np.ndarray, deviations: np.ndarray) -> None:
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        share = 1.0
        size = math.hypot(deviations[i, 0], deviations[i, 1])
        if size > 0 and not is_far(shore, x, y, 2 * size):
            shore_x, shore_y, _, _ = nearest(shore, x, y)
            share = min(ROOM * math.hypot(shore_x - x, shore_y - y) / size, 1.0)
        points[i, 0], points[i, 1] = x + share * deviations[i, 0], y + share * deviations[i, 1]


def _route(shore: Shore, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    ends = np.array([start, end])
    return ends if are_clear(shore, ends)[0] else _route_round(shore, ends)


def _route_round(shore: Shore, ends: np.ndarray) -> np.ndarray:
    return water_route(shore, project_to_water(shore, ends, SHORE_MARGIN / 2))


def _along(route: np.ndarray, shares: np.ndarray) -> np.ndarray:
    lengths = lengths_along(route)
    return np.column_stack([np.interp(shares * lengths[-1], lengths, axis) for axis in route.T])


@kernel
def shift_in_water(shore: Shore, clouds: np.ndarray, east: np.ndarray, north: np.ndarray) -> None:
    """Shift each point of (n, M, 2+) clouds in place, but never onto or over land."""
    for k in range(len(clouds)):
        for i in range(clouds.shape[1]):
            x, y, dx, dy = clouds[k, i, 0], clouds[k, i, 1], east[k, i], north[k, i]
            is_free = len(shore.edges) == 0 or is_open(shore, x, y, dx, dy)
            clouds[k, i, 0], clouds[k, i, 1] = (x + dx, y + dy) if is_free else step_into_water(shore, x, y, dx, dy)
