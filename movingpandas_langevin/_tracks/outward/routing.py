"""Timed waypoints that keep every segment of a track in the water."""

from collections.abc import Callable

import numpy as np
import shapely

from ..._geometry.routes import SHORE_MARGIN, are_clear, water_route
from ..._geometry.shore import project_to_water
from ..._geometry.water import Water
from ..inward.fixes import Fixes

TICK = 1e-6  # seconds between waypoints, at the least
MOST_HINTS = 200  # positions of the posterior that one route is led through, to bound its time


def waypoints(
    fixes: Fixes,
    water: Water,
    seconds: np.ndarray,
    points: np.ndarray,
    joined: np.ndarray,
    steps: np.ndarray,
    position_at: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The times and positions to add between those successive points that are `joined`.

    Where land is in the way, the route passes it on the side that `position_at` the model's `steps` does, and is
    swum at an even speed.
    """
    blocked = np.flatnonzero(joined & ~are_clear(water.shore, points))
    firsts, lasts = np.searchsorted(steps, seconds[blocked], "right"), np.searchsorted(steps, seconds[blocked + 1])
    between = [
        steps[first : last : 1 + (last - first) // MOST_HINTS] for first, last in zip(firsts, lasts, strict=True)
    ]
    wanted = np.concatenate([[], *between])
    hints = project_to_water(water.shore, position_at(wanted), SHORE_MARGIN) if len(wanted) else np.zeros((0, 2))
    pieces, done = [], 0
    for i, own in zip(blocked.tolist(), np.split(hints, np.cumsum([len(times) for times in between])), strict=False):
        path = water_route(water.shore, np.vstack([points[i], own, points[i + 1]]))
        along = np.cumsum(np.hypot(*np.diff(path, axis=0).T))
        times = seconds[i] + (seconds[i + 1] - seconds[i]) * along[:-1] / along[-1]
        pieces.append(_rows(seconds, points, joined, done, i + 1))
        pieces.append(np.column_stack([times, path[1:-1], np.ones((len(times), 2))]))
        done = i + 1
    rows = _straighten(fixes, water, np.vstack([*pieces, _rows(seconds, points, joined, done, len(points))]))
    order = np.arange(len(rows))
    ticks = np.maximum.accumulate(np.round(rows[:, 0] / TICK) - order) + order
    added = rows[:, 3] > 0
    return ticks[added] * TICK, rows[added, 1:3]


def _rows(seconds: np.ndarray, points: np.ndarray, joined: np.ndarray, first: int, last: int) -> np.ndarray:
    """Rows of time, x, y, whether it is a waypoint, and whether it is joined to the next."""
    onward = np.append(joined[first:last], False)[: last - first]
    return np.column_stack([seconds[first:last], points[first:last], np.zeros(last - first), onward])


def _straighten(fixes: Fixes, water: Water, rows: np.ndarray) -> np.ndarray:
    """Halve the segments that would touch land if drawn as geodesics, or straight in the trajectory's CRS."""
    unsure = np.flatnonzero(rows[:-1, 4])
    while len(unsure):
        starts, ends = rows[unsure, 1:3], rows[unsure + 1, 1:3]
        bow = 1.2 * fixes.bow(starts, ends)
        close = bow > 0.05 * SHORE_MARGIN
        lines = shapely.linestrings(np.stack([starts[close], ends[close]], axis=1))
        halved = unsure[close][water.is_near_shore(lines, bow[close])]
        middles = (rows[halved] + rows[halved + 1]) / 2
        middles[:, 3:] = 1
        rows = np.insert(rows, halved + 1, middles, axis=0)
        unsure = ((halved + np.arange(len(halved)))[:, None] + (0, 1)).ravel()
    return rows
