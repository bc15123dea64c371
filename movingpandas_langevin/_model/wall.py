"""The reflecting wall. It turns the landing of a free step into an arrival that can be reached by water.

A step that meets the shore bounces there, like a ball. If it would meet the shore again, or end out of sight of its
start, the animal turns back instead. A step too long to be taken as straight has *leeway*: it may also reach a landing
behind an islet or a headland, if following the shore adds no more than that to its length.

A bounce keeps volume, a bounce and a way round can be retraced, and turning back is the rejection of Horowitz (1991,
Physics Letters B 268). So the wall leaves an even density even, however long the step.

An animal that turns back keeps a minute share of its step. That gives the arrival a density, which `particles` needs:
the sum over all the landings that lead to it, as in the method of images.
"""

import math

import numpy as np

from .._geometry.shore import Shore, crossing, detour, edges_within, is_clear, is_open, is_wet, mirror
from .._jit import helper, kernel, scalar
from .forces import Physics

X, Y, VX, VY, LEVEL = range(5)
KEPT = 1e-3  # the share of a step that is kept on turning back; or a power of it, where the shore is nearer still
MOST_POWERS = 3


@helper
def _goes_round(shore: Shore, x: float, y: float, dx: float, dy: float, leeway: float) -> bool:
    return leeway > 0 and is_wet(shore, x + dx, y + dy) and detour(shore, x, y, dx, dy) <= leeway


@helper
def _bounce(shore: Shore, x: float, y: float, dx: float, dy: float, leeway: float) -> tuple[float, int, bool]:
    """The share of a step at which the shore stops it, the edge (-1 for none), and whether it can bounce there."""
    share, edge = crossing(shore, x, y, dx, dy, 0.0, True)
    if edge < 0 or _goes_round(shore, x, y, dx, dy, leeway):
        return 1.0, -1, False
    away_x, away_y = mirror(shore, edge, dx, dy)
    hit_x, hit_y = x + share * dx, y + share * dy
    end_x, end_y = hit_x + (1 - share) * away_x, hit_y + (1 - share) * away_y
    bounces = (
        is_clear(shore, hit_x, hit_y, end_x - hit_x, end_y - hit_y)
        and is_clear(shore, x, y, end_x - x, end_y - y)
        and not _goes_round(shore, end_x, end_y, -away_x, -away_y, leeway)  # the way back must bounce too
    )
    return share, edge, bounces


@scalar
def _paces(physics: Physics, before: int, after: int) -> tuple[float, float]:
    """The speed of the faster of a step's two levels, and that of the later over the earlier."""
    return max(physics.speeds[before], physics.speeds[after]), physics.speeds[after] / physics.speeds[before]


@helper
def _kept(share: float) -> float:
    """The share that is kept of a step which turns back, and which met the shore at `share`."""
    for power in range(1, MOST_POWERS + 1):
        if KEPT**power < share:
            return KEPT**power
    return 0.0


@kernel
def arrivals(
    physics: Physics, leeway: float, before: np.ndarray, parents: np.ndarray, landings: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Where the children of `parents`, in the cloud `before`, arrive when they make for (N, 4) landings."""
    shore, out = physics.shore, landings.copy()
    for i in range(len(out)):
        start, end = before[parents[i]], out[i]
        x, y = start[X], start[Y]
        dx, dy = end[X] - x, end[Y] - y
        if is_open(shore, x, y, dx, dy):
            continue
        speed, rescale = _paces(physics, int(start[LEVEL]), levels[i])
        share, edge, bounces = _bounce(shore, x, y, dx, dy, leeway * speed)
        if bounces:
            on_x, on_y = mirror(shore, edge, (1 - share) * dx, (1 - share) * dy)
            end[X], end[Y] = x + share * dx + on_x, y + share * dy + on_y
            end[VX], end[VY] = mirror(shore, edge, end[VX], end[VY])
        elif edge >= 0:
            kept = _kept(share)
            end[X], end[Y] = x + kept * dx, y + kept * dy
            end[VX], end[VY] = kept * end[VX] - rescale * start[VX], kept * end[VY] - rescale * start[VY]
    return out


@kernel
def images(
    physics: Physics, leeway: float, starts: np.ndarray, ends: np.ndarray, levels: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """All the landings, within `reach` of its start, that lead to each of the arrivals `ends`.

    A row is the arrival's number, the landing's four columns, and the log of the factor by which its density grows.
    """
    shore, found = physics.shore, [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)][:0]
    edges = np.empty(len(shore.edges), np.int64)
    for i in range(len(ends)):
        start, end = starts[i], ends[i]
        x, y = start[X], start[Y]
        dx, dy = end[X] - x, end[Y] - y
        speed, rescale = _paces(physics, int(start[LEVEL]), levels[i])
        slack = leeway * speed
        is_in_sight = is_clear(shore, x, y, dx, dy)
        if is_in_sight or _goes_round(shore, x, y, dx, dy, slack):
            found.append((float(i), end[X], end[Y], end[VX], end[VY], 0.0))
        if not is_in_sight:
            continue

        for edge in edges[: edges_within(shore, x, y, end[X], end[Y], reach[i], edges)]:
            free_x, free_y = _image(shore, edge, x, y, end[X], end[Y])
            if not math.isnan(free_x) and _bounce(shore, x, y, free_x, free_y, slack)[1:] == (edge, True):
                vx, vy = mirror(shore, edge, end[VX], end[VY])
                found.append((float(i), x + free_x, y + free_y, vx, vy, 0.0))

        for power in range(1, MOST_POWERS + 1):
            kept = KEPT**power
            if math.hypot(dx, dy) > kept * reach[i]:
                break
            share, met, bounces = _bounce(shore, x, y, dx / kept, dy / kept, slack)
            if met >= 0 and not bounces and _kept(share) == kept:
                vx, vy = (end[VX] + rescale * start[VX]) / kept, (end[VY] + rescale * start[VY]) / kept
                found.append((float(i), x + dx / kept, y + dy / kept, vx, vy, -4 * math.log(kept)))
    rows = np.empty((len(found), 6))
    for k in range(len(found)):
        for j in range(6):
            rows[k, j] = found[k][j]
    return rows


@helper
def _image(shore: Shore, edge: int, x: float, y: float, end_x: float, end_y: float) -> tuple[float, float]:
    """The step from (x, y) to the mirror image of an end in an edge; NaN if it does not pass through that edge."""
    ax, ay = shore.edges[edge, 0] - x, shore.edges[edge, 1] - y
    bx, by = shore.edges[edge, 2] - x, shore.edges[edge, 3] - y
    dx, dy = mirror(shore, edge, end_x - x - ax, end_y - y - ay)
    dx, dy = ax + dx, ay + dy
    return (dx, dy) if dx * ay - dy * ax <= 0 < dx * by - dy * bx else (math.nan, math.nan)
