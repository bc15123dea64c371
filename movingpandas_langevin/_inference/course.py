"""The best track: one path through the smoother's clouds.

The median of each cloud is the best guess at its own time, but the medians make no path. They hop between the sides
of land where the cloud is split, and they shift by chance from one window of the smoother to the next. So about each
hop, the points are chosen among the medians and some members of the clouds: those with the least summed distance to
the clouds that can be joined by water (Viterbi 1967, IEEE Transactions on Information Theory 13). The course follows
these no faster than the animal could.
"""

import dataclasses
import math

import numpy as np
from scipy import ndimage

from .._geometry.paths import follow, strides
from .._geometry.shore import Shore, way
from .._jit import helper, kernel
from .._model.forces import Physics
from .._model.steps import stretch_at
from .posterior import BATCH, Ensemble, hard_shore

SPURT = 1.5  # the course may go so many times as fast as the fastest level, or as the paths there
MEMBERS = 23  # of each cloud, that may stand in for its median
ABOUT = 8  # knots on each side of a hop where they may
TOLL = 3.0  # the cost of each metre that is out of reach, in metres of error at one knot


def with_course(ensemble: Ensemble, physics: Physics, breaks: np.ndarray) -> tuple[Ensemble, np.ndarray]:
    """The ensemble with its course, which may jump just before the times `breaks`, and all the times where it does."""
    shore, times = hard_shore(physics), np.unique(ensemble.knots)
    rows = np.searchsorted(ensemble.knots, times, "right") - 1  # of two windows, the later has seen more
    at_speed = _strides_at(physics, times, _speeds(ensemble, physics)[rows[:-1]])
    reach = SPURT * np.maximum(at_speed, _least_strides(ensemble)[rows[:-1]])
    reach[np.isin(times[1:], breaks)] = np.inf

    centres = ensemble.medians(physics, times)
    chords = np.hypot(*np.diff(centres, axis=0).T)
    is_hop = np.append(strides(shore, centres) > np.maximum(reach, 1.001 * chords), False)
    if is_hop.any():
        is_open = ndimage.binary_dilation(is_hop, iterations=ABOUT)
        centres = _cheapest(shore, centres, ensemble.anchors, ensemble.offsets, rows, is_open, reach)
    course, jumps = follow(shore, centres, reach)
    return dataclasses.replace(ensemble, course=course), np.union1d(breaks, times[1:][jumps])


def top_strides(physics: Physics, times: np.ndarray) -> np.ndarray:
    """The ground that is covered between successive times at the mean speed of the fastest level."""
    return _strides_at(physics, times, physics.nu * physics.speeds.max())


def _strides_at(physics: Physics, times: np.ndarray, speeds: np.ndarray | float) -> np.ndarray:
    h = np.diff(times)
    return speeds * h * stretch_at(physics.spells, times[1:] - h / 2)


def _speeds(ensemble: Ensemble, physics: Physics) -> np.ndarray:
    """From each knot to the next, the speed of the paths' mean velocity, or of the fastest level if that is more."""
    speeds = np.hypot(*ensemble.offsets[..., 2:4].mean(axis=1).T)
    return np.maximum(np.maximum(speeds[:-1], speeds[1:]), physics.nu * physics.speeds.max())


def _least_strides(ensemble: Ensemble) -> np.ndarray:
    """The distance that every path covers from each knot to the next."""
    knots, least = np.arange(len(ensemble.knots) - 1), []
    for rows in np.array_split(knots, 1 + len(knots) * ensemble.offsets.shape[1] // BATCH):
        moves = ensemble.offsets[rows + 1, :, :2] - ensemble.offsets[rows, :, :2]
        moves += (ensemble.anchors[rows + 1] - ensemble.anchors[rows])[:, None, :2]
        least.append(np.hypot(moves[..., 0], moves[..., 1]).min(axis=1))
    return np.concatenate(least)


@kernel
def _cheapest(
    shore: Shore,
    centres: np.ndarray,
    anchors: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    is_open: np.ndarray,
    reach: np.ndarray,
) -> np.ndarray:
    """Viterbi's path through the centres and, where `is_open`, the first members of the clouds at `rows`."""
    most = 1 + min(MEMBERS, offsets.shape[1])
    points, came_from = np.empty((len(rows), most, 2)), np.zeros((len(rows), most), np.int8)
    costs = np.zeros(1)
    for k in range(len(rows)):
        anchor, cloud = anchors[rows[k]], offsets[rows[k]]
        earlier, costs = costs, np.zeros(most if is_open[k] else 1)
        for j in range(len(costs)):
            x = points[k, j, 0] = anchor[0] + cloud[j - 1, 0] if j else centres[k, 0]
            y = points[k, j, 1] = anchor[1] + cloud[j - 1, 1] if j else centres[k, 1]
            least = math.inf if k else 0.0
            for i in range(len(earlier) if k else 0):
                if earlier[i] < least:
                    cost = earlier[i] + _toll(shore, points[k - 1, i, 0], points[k - 1, i, 1], x, y, reach[k - 1])
                    if cost < least:
                        least, came_from[k, j] = cost, i
            costs[j] = least
            for member in cloud[: len(cloud) * is_open[k]]:
                costs[j] += math.hypot(anchor[0] + member[0] - x, anchor[1] + member[1] - y) / len(cloud)

    path, j = np.empty((len(rows), 2)), int(costs.argmin())
    for k in range(len(rows) - 1, -1, -1):
        path[k, 0], path[k, 1], j = points[k, j, 0], points[k, j, 1], int(came_from[k, j])
    return path


@helper
def _toll(shore: Shore, x: float, y: float, end_x: float, end_y: float, reach: float) -> float:
    """The cost of a link that land puts out of reach."""
    length = min(way(shore, x, y, end_x, end_y), shore.arc[-1])
    return TOLL * max(length - max(reach, math.hypot(end_x - x, end_y - y)), 0.0)
