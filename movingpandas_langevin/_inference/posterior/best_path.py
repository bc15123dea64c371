"""The best track: one path through the smoother's clouds.

The median of each cloud is the best guess at its own time, but the medians make no path. Far from any fix they
wander by their Monte Carlo error, so only the bends that exceed it are kept. And they hop between the sides of land
where the cloud is split. So about each hop, the points are chosen among the medians and some members of the clouds:
those with the least summed distance to the clouds that can be joined by water (Viterbi 1967, IEEE Transactions on
Information Theory 13). The path follows these no faster than the animal could.

The constants were set by trial on the animals of docs/accuracy.md.
"""

import dataclasses
import math

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ..._geometry.paths import follow, step_lengths
from ..._geometry.shore import Shore, contains, water_distance
from ..._jit import kernel, scalar
from ..._model.compiled import CompiledModel
from ..._model.dynamics.state import LEVEL, Dynamics, hard_shore
from ..._model.steps import EVEN, stretch_at
from .ensemble import Ensemble
from .medians import medians
from .summary import batches

SPURT = 3.0  # the path may go so many times as fast as the fastest level in common use
LEEWAY = 2.0  # but is never further behind or ahead of the median than so many times the spread of the paths
CHANCE = 3.0  # Monte Carlo errors of a median, within which a bend is taken for chance
MEMBERS = 23  # of each cloud, that may stand in for its median
SPEED_KNOTS = 20_000  # at which their speed is looked at, to bound the memory
ABOUT = 8  # knots on each side of a hop where they may
TOLL = 3.0  # the cost of each metre that is out of reach, in metres of error at one knot


def with_best_path(ensemble: Ensemble, model: CompiledModel, breaks: np.ndarray) -> tuple[Ensemble, np.ndarray]:
    """The ensemble, rounded about its best path, and the times where that jumps. It may do so just before `breaks`."""
    dynamics, shore = model.dynamics, hard_shore(model.dynamics)
    times = np.unique(ensemble.knots)
    rows = np.searchsorted(ensemble.knots, times, "right") - 1  # of two windows, the later has seen more
    reach = SPURT * fastest_steps(dynamics, times) * max(_speed_kept_up(ensemble, dynamics) / dynamics.top_nu, 1)
    reach[np.isin(times[1:], breaks)] = np.inf

    centres, radii = _centres_and_radii(shore, ensemble, rows)
    at_fixes = np.searchsorted(times, model.times[model.seen])
    for long in np.flatnonzero(np.diff(at_fixes) > EVEN):
        gap = slice(at_fixes[long], at_fixes[long + 1] + 1)
        errors = _median_errors(ensemble.places(rows[gap]) - centres[gap, None])
        centres[gap] = _without_chance_bends(shore, times[gap], centres[gap], errors)
    chords = np.hypot(*np.diff(centres, axis=0).T)
    is_hop = np.append(step_lengths(shore, centres) > np.maximum(reach, 1.001 * chords), False)
    if is_hop.any():
        is_open = ndimage.binary_dilation(is_hop, iterations=ABOUT)
        centres = _viterbi(shore, centres, ensemble, rows, is_open, reach)
    path, jumps = _at_its_pace(shore, centres, reach, LEEWAY * radii)
    ensemble = ensemble.rounded(dynamics, path[np.searchsorted(times, ensemble.knots)])
    return dataclasses.replace(ensemble, best_path=path), np.union1d(breaks, times[1:][jumps])


def _centres_and_radii(shore: Shore, ensemble: Ensemble, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median of the cloud at each of these knots, and its root mean square distance from its mean."""
    centres, radii = np.empty((len(rows), 2)), np.empty(len(rows))
    for batch in batches(len(rows), ensemble.offsets.shape[1]):
        clouds = ensemble.places(rows[batch])
        centres[batch] = medians(shore, clouds)
        radii[batch] = np.sqrt(clouds[..., 0].var(axis=1) + clouds[..., 1].var(axis=1))
    return centres, radii


def _at_its_pace(
    shore: Shore, centres: np.ndarray, reach: np.ndarray, leeway: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """The path that follows the centres, and the links where it jumps.

    After a link that is too long, it lags behind them. If they are too sure for that, as at a haul-out, it sets out
    early instead, which is the same done backwards in time.
    """
    path, jumps = follow(shore, centres, reach, leeway)
    reach = reach.copy()
    reach[jumps] = np.inf
    backwards, more_jumps = follow(shore, path[::-1], reach[::-1], leeway[::-1])
    return backwards[::-1].copy(), jumps + [len(reach) - 1 - link for link in more_jumps]


def fastest_steps(dynamics: Dynamics, times: np.ndarray) -> np.ndarray:
    """The ground that is covered between successive times at the mean speed of the fastest level in common use."""
    h = np.diff(times)
    return dynamics.top_nu * h * stretch_at(dynamics.spells, times[1:] - h / 2)


def _speed_kept_up(ensemble: Ensemble, dynamics: Dynamics) -> float:
    """The paths' own median speed at that level. In long straight flights it exceeds what the level's nu expects."""
    members = ensemble.offsets[:: 1 + len(ensemble.knots) // SPEED_KNOTS, :MEMBERS]
    is_at_top = np.isclose(dynamics.nu * dynamics.speeds, dynamics.top_nu)[members[..., LEVEL].astype(int)]
    return float(np.median(np.hypot(*members[is_at_top][:, 2:4].T))) if is_at_top.any() else 0.0


def _median_errors(clouds: np.ndarray) -> np.ndarray:
    """About the Monte Carlo error of the medians of (n, M, 2) clouds, which are measured from these.

    Paths that share a state count as one, in the spread too: where most do, the median is that state, and least sure.
    """
    distances = np.sort(np.hypot(clouds[..., 0], clouds[..., 1]), axis=1)
    is_new, places = np.diff(distances, axis=1, prepend=-1) > 0, np.arange(clouds.shape[1])
    earlier_copies = places - np.maximum.accumulate(places * is_new, axis=1)
    effective = clouds.shape[1] ** 2 / (2 * earlier_copies + 1).sum(axis=1)
    distinct, counts = np.sort(np.where(is_new, distances, np.inf), axis=1), is_new.sum(axis=1, keepdims=True)
    middles = np.take_along_axis(distinct, np.hstack([(counts - 1) // 2, counts // 2]), axis=1)
    return middles.mean(axis=1) / np.sqrt(effective)


def _without_chance_bends(shore: Shore, times: np.ndarray, points: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Douglas and Peucker's simplification, with distances at equal times (Meratnia and de By 2004, EDBT)."""
    points, pieces = points.copy(), [(0, len(points) - 1)]
    while pieces:
        first, last = pieces.pop()
        inner = slice(first + 1, last)
        shares = (times[inner, None] - times[first]) / (times[last] - times[first])
        line = points[first] + shares * (points[last] - points[first])
        excess = np.hypot(*(points[inner] - line).T) - CHANCE * errors[inner]
        if (excess <= 0).all() and contains(shore, line).all():
            points[inner] = line
        else:
            bend = first + 1 + int(excess.argmax())
            pieces += [(first, bend), (bend, last)]
    return points


def _viterbi(
    shore: Shore, centres: np.ndarray, ensemble: Ensemble, rows: np.ndarray, is_open: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Viterbi's path through the centres and, where `is_open`, the first members of the clouds at `rows`."""
    members = min(MEMBERS, ensemble.offsets.shape[1])
    needed = np.flatnonzero(ndimage.binary_dilation(is_open))  # elsewhere there is nothing to choose
    path, centres, rows, is_open = centres.copy(), centres[needed], rows[needed], is_open[needed]
    reach = np.where(np.diff(needed) == 1, reach[needed[:-1]], np.inf)
    points, costs = np.repeat(centres[:, None], 1 + members, axis=1), np.zeros((len(rows), 1 + members))
    counts = np.where(is_open, 1 + members, 1)
    for k in np.flatnonzero(is_open).tolist():
        cloud = ensemble.anchors[rows[k], :2] + ensemble.offsets[rows[k], :, :2]
        points[k, 1:] = cloud[:members]
        costs[k] = cdist(points[k], cloud).mean(axis=1)
    came_from = np.zeros(costs.shape, np.int8)
    _accumulate(shore, points, counts, reach, costs, came_from)
    taken = [int(costs[-1, : counts[-1]].argmin())]
    for k in range(len(rows) - 1, 0, -1):
        taken.append(came_from[k, taken[-1]])
    path[needed] = points[np.arange(len(rows)), taken[::-1]]
    return path


@kernel
def _accumulate(
    shore: Shore, points: np.ndarray, counts: np.ndarray, reach: np.ndarray, costs: np.ndarray, came_from: np.ndarray
) -> None:
    """Add to the cost of each point that of the cheapest way to it, and note where that came from."""
    for k in range(1, len(points)):
        for j in range(counts[k]):
            x, y = points[k, j, 0], points[k, j, 1]
            least = math.inf
            for i in range(counts[k - 1]):
                if costs[k - 1, i] < least:
                    cost = costs[k - 1, i] + _toll(shore, points[k - 1, i, 0], points[k - 1, i, 1], x, y, reach[k - 1])
                    if cost < least:
                        least, came_from[k, j] = cost, i
            costs[k, j] += least


@scalar
def _toll(shore: Shore, x: float, y: float, end_x: float, end_y: float, reach: float) -> float:
    """The cost of a link that land puts out of reach."""
    length = min(water_distance(shore, x, y, end_x, end_y), shore.arc[-1])
    return TOLL * max(length - max(reach, math.hypot(end_x - x, end_y - y)), 0.0)
