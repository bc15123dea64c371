"""The reflecting wall, which is the penalty's limit as lambda goes to 0. It turns a free step into one by water.

A step that meets the shore bounces there, like a ball. If it would meet the shore again, or end out of sight of its
start, the animal turns back instead. A step too long to be taken as straight may also end behind an islet or a
headland, if following the shore adds no more than `max_detour` to its length.

A bounce keeps volume, a bounce and a way round can be retraced, and turning back is the rejection of Horowitz (1991,
Physics Letters B 268). So the wall leaves an even density even, however long the step. A step that is turned back
is undone whole, with both of its kicks.

An animal that turns back keeps a minute share of its step. That gives its state a density, which `particles` needs:
the sum over all the free states that lead to it, as in the method of images.
"""

import math

import numpy as np

from ..._geometry.shore import (
    Shore,
    crossing,
    detour_length,
    edges_within,
    in_water,
    is_clear,
    is_open,
    mirror,
    nearest,
    step_into_water,
)
from ..._jit import helper, kernel, scalar
from ..algebra import Vector, put_vector, vector_at
from .state import LEVEL, Dynamics, max_detour

KEPT = (1e-3, 1e-6, 1e-9)  # the share of a step that is kept on turning back: the first that ends short of the shore


@helper
def _goes_round(
    shore: Shore, x: float, y: float, dx: float, dy: float, landfall: tuple[float, int], slack: float
) -> bool:
    return (
        slack > 0 and in_water(shore, x + dx, y + dy) and detour_length(shore, x, y, dx, dy, landfall, slack) <= slack
    )


@helper
def _bounce(shore: Shore, x: float, y: float, dx: float, dy: float, slack: float) -> tuple[float, int, bool]:
    """The share of a step at which the shore stops it, the edge (-1 for none), and whether it can bounce there."""
    share, edge = crossing(shore, x, y, dx, dy, 0.0, True)
    if edge < 0 or _goes_round(shore, x, y, dx, dy, (share, edge), slack):
        return 1.0, -1, False
    away_x, away_y = mirror(shore, edge, dx, dy)
    hit_x, hit_y = x + share * dx, y + share * dy
    end_x, end_y = hit_x + (1 - share) * away_x, hit_y + (1 - share) * away_y
    bounces = (
        is_clear(shore, hit_x, hit_y, end_x - hit_x, end_y - hit_y)
        and is_clear(shore, x, y, end_x - x, end_y - y)
        and not _goes_round(shore, end_x, end_y, -away_x, -away_y, (1 - share, edge), slack)  # nor does the way back
    )
    return share, edge, bounces


@scalar
def paces(dynamics: Dynamics, before: int, after: int) -> tuple[float, float]:
    """The speed of the faster of a step's two levels, and that of the later over the earlier."""
    return max(dynamics.speeds[before], dynamics.speeds[after]), dynamics.speeds[after] / dynamics.speeds[before]


@scalar
def _kept(share: float) -> float:
    """The share that is kept of a step which turns back, and which met the shore at `share`."""
    for kept in KEPT:
        if kept < share:
            return kept
    return 0.0


@helper
def reflect_step(shore: Shore, start: Vector, free: Vector, slack: float, rescale: float) -> tuple[Vector, bool]:
    """Where a step towards a free state ends, and whether it was turned back.

    `slack` is its longest detour, and `rescale` its change of speed.
    """
    x, y, start_vx, start_vy = start
    end_x, end_y, vx, vy = free
    dx, dy = end_x - x, end_y - y
    share, edge, bounces = _bounce(shore, x, y, dx, dy, slack)
    if edge < 0:
        return free, False
    if bounces:
        on_x, on_y = mirror(shore, edge, (1 - share) * dx, (1 - share) * dy)
        vx, vy = mirror(shore, edge, vx, vy)
        return (x + share * dx + on_x, y + share * dy + on_y, vx, vy), False
    kept = _kept(share)
    return (x + kept * dx, y + kept * dy, kept * vx - rescale * start_vx, kept * vy - rescale * start_vy), True


@scalar
def is_unhindered(shore: Shore, start: Vector, end: Vector, slack: float) -> bool:
    """Whether the wall leaves a step between these states as it is."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    return is_open(shore, start[0], start[1], dx, dy) or _bounce(shore, start[0], start[1], dx, dy, slack)[1] < 0


@helper
def mirror_into_water(dynamics: Dynamics, state: Vector) -> Vector:
    """A state, or if it is behind the reflecting wall, its mirror image in the nearest shore."""
    x, y, vx, vy = state
    if dynamics.softness > 0 or in_water(dynamics.shore, x, y):
        return state
    shore_x, shore_y, _, _ = nearest(dynamics.shore, x, y)
    dx, dy = shore_x - x, shore_y - y
    turn = 2 * (vx * dx + vy * dy) / max(dx * dx + dy * dy, 1e-300)
    x, y = step_into_water(dynamics.shore, shore_x, shore_y, dx, dy)
    return x, y, vx - turn * dx, vy - turn * dy


def images(
    dynamics: Dynamics, h: float, stretch: float, starts: np.ndarray, ends: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the free states, within `reach` of its start, that lead to each of the states `ends`.

    These are (2, n, 5), before the closing kick: that of a step which went on, and that of one which was turned back.

    Returns the number of each one's end, the (n, 4) free states, and the log of the factor by which its density grows.
    """
    found, edges = np.empty((2 * len(starts), 6)), np.empty(len(dynamics.shore.edges), np.int64)
    while (n := _images(dynamics, h, stretch, starts, ends[0], ends[1], reach, edges, found)) > len(found):
        found = np.empty((n, 6))
    return found[:n, 4].astype(np.int64), found[:n, :4].copy(), found[:n, 5]


@scalar
def _turns_back(shore: Shore, x: float, y: float, dx: float, dy: float, slack: float) -> float:
    """The share that is kept of a step, if it turns back, and else 1."""
    share, edge, bounces = _bounce(shore, x, y, dx, dy, slack)
    return _kept(share) if edge >= 0 and not bounces else 1.0


@scalar
def _append(found: np.ndarray, n: int, free: Vector, owner: int, log_growth: float) -> int:
    if n < len(found):
        put_vector(found, n, free)
        found[n, 4], found[n, 5] = owner, log_growth
    return n + 1


@kernel
def _images(
    dynamics: Dynamics,
    h: float,
    stretch: float,
    starts: np.ndarray,
    ends: np.ndarray,
    turned: np.ndarray,
    reach: np.ndarray,
    edges: np.ndarray,
    found: np.ndarray,
) -> int:
    """Write as many of the images as fit to `found`, and return their number."""
    shore, n = dynamics.shore, 0
    for i in range(len(ends)):
        x, y, start_vx, start_vy = vector_at(starts, i)
        end_x, end_y, end_vx, end_vy = vector_at(ends, i)
        dx, dy = end_x - x, end_y - y
        speed, rescale = paces(dynamics, int(starts[i, LEVEL]), int(ends[i, LEVEL]))
        slack = max_detour(dynamics, h, stretch) * speed
        is_in_sight = is_clear(shore, x, y, dx, dy)
        if is_in_sight or _goes_round(shore, x, y, dx, dy, crossing(shore, x, y, dx, dy, 0.0, True), slack):
            n = _append(found, n, vector_at(ends, i), i, 0.0)
        if not is_in_sight:
            continue

        for edge in edges[: edges_within(shore, x, y, end_x, end_y, reach[i], edges)]:
            free_x, free_y = _image(shore, edge, x, y, end_x, end_y)
            if not math.isnan(free_x) and _bounce(shore, x, y, free_x, free_y, slack)[1:] == (edge, True):
                vx, vy = mirror(shore, edge, end_vx, end_vy)
                n = _append(found, n, (x + free_x, y + free_y, vx, vy), i, 0.0)

        for kept in KEPT:
            if math.hypot(dx, dy) <= kept * reach[i] and _turns_back(shore, x, y, dx / kept, dy / kept, slack) == kept:
                vx, vy = (turned[i, 2] + rescale * start_vx) / kept, (turned[i, 3] + rescale * start_vy) / kept
                n = _append(found, n, (x + dx / kept, y + dy / kept, vx, vy), i, -4 * math.log(kept))
    return n


@helper
def _image(shore: Shore, edge: int, x: float, y: float, end_x: float, end_y: float) -> tuple[float, float]:
    """The step from (x, y) to the mirror image of an end in an edge; NaN if it does not pass through that edge."""
    ax, ay = shore.edges[edge, 0] - x, shore.edges[edge, 1] - y
    bx, by = shore.edges[edge, 2] - x, shore.edges[edge, 3] - y
    dx, dy = mirror(shore, edge, end_x - x - ax, end_y - y - ay)
    dx, dy = ax + dx, ay + dy
    return (dx, dy) if dx * ay - dy * ax <= 0 < dx * by - dy * bx else (math.nan, math.nan)
