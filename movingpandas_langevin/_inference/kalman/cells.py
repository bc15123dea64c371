"""The Gaussians of the switching filter, each of which stands for the paths with one level and one history.

Merged into one, a resting animal's metres would be lost among the kilometres of a trip that it did not make. So a level
has a *cell* for each of these histories:

    HELD     the last fix was sound, and the level has held since
    GROSS    the last fix was a gross error
    else     the level has changed since; there is a cell for each level that may have been the fastest on the way

Before all these comes a cell for each site, where the animal has settled since the last fix. Most cells are empty at
any one step, and only the others have a row.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import by_reference, helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.dynamics.state import Dynamics
from .scale_mixtures import Cov

HELD, GROSS, FASTEST = range(3)  # the histories; FASTEST + m is a change of level by way of level m
WEIGHT = 0  # the first column of a packed Gaussian


@by_reference
class Gaussians(NamedTuple):
    """Weighted Gaussians for each of T steps. Memory is taken only as far as they fill it."""

    starts: np.ndarray  # (T + 1,) the first row of each step
    cells: np.ndarray  # (room,)
    levels: np.ndarray  # (room,)
    packed: np.ndarray  # (room, PACKED)
    rows: np.ndarray  # (cells,) the row that each cell was last given

    @classmethod
    def empty(cls, steps: int, dynamics: Dynamics) -> "Gaussians":
        levels, sites = len(dynamics.speeds), len(dynamics.sites.places)
        room, cells = steps * most_gaussians(dynamics), sites + levels * (FASTEST + levels)
        by_row = np.empty(room, np.int64), np.empty(room, np.int64), np.empty((room, la.PACKED))
        return cls(np.zeros(steps + 1, np.int64), *by_row, np.zeros(cells, np.int64))


@by_reference
class Links(NamedTuple):
    """For each of T steps, the parts that were merged: the row that each came from, and the row that it went to."""

    starts: np.ndarray  # (T + 1,)
    sources: np.ndarray  # (room,) in order within a step
    targets: np.ndarray  # (room,)
    weights: np.ndarray  # (room,)

    @classmethod
    def empty(cls, steps: int, most_a_step: int) -> "Links":
        sources, targets = np.empty((2, steps * most_a_step), np.int32)
        return cls(np.zeros(steps + 1, np.int64), sources, targets, np.empty(steps * most_a_step))


def most_gaussians(dynamics: Dynamics) -> int:
    """Of one step: no level is faster than the fastest on the way, and backwards in time sites add one to each."""
    levels = len(dynamics.speeds)
    return len(dynamics.sites.places) + levels * (FASTEST + 1) + levels * (levels + 1) // 2


@scalar
def cell_of(dynamics: Dynamics, level: int, history: int) -> int:
    return len(dynamics.sites.places) + level * (FASTEST + len(dynamics.speeds)) + history


@scalar
def next_cell(dynamics: Dynamics, cell: int, before: int, level: int, follows_fix: bool) -> int:
    """The cell that a Gaussian comes to if it goes on at this level."""
    if level == before:
        return cell
    history = max(cell - cell_of(dynamics, before, HELD), HELD)
    if history == GROSS:
        return cell_of(dynamics, level, GROSS)
    fastest = before if history == HELD else history - FASTEST
    is_slower = not follows_fix and dynamics.speeds[level] < dynamics.speeds[fastest]
    return cell_of(dynamics, level, FASTEST + (fastest if is_slower else level))


@scalar
def of_position(cov: Matrix) -> Cov:
    return cov[0][0], cov[0][1], cov[1][1]


@scalar
def add(gaussians: Gaussians, t: int, cell: int, level: int, weight: float, mean: Vector, cov: Matrix) -> int:
    """Add a Gaussian to a cell of the latest step, and return the cell's row."""
    row, stop = gaussians.rows[cell], gaussians.starts[t + 1]
    if gaussians.starts[t] <= row < stop and gaussians.cells[row] == cell:
        merge(gaussians.packed, row, weight, mean, cov)
        return row
    la.pack(gaussians.packed, stop, weight, mean, cov)
    gaussians.cells[stop], gaussians.levels[stop] = cell, level
    gaussians.rows[cell], gaussians.starts[t + 1] = stop, stop + 1
    return stop


@scalar
def link(links: Links, t: int, source: int, target: int, weight: float) -> None:
    n = links.starts[t + 1]
    links.sources[n], links.targets[n], links.weights[n] = source, target, weight
    links.starts[t + 1] = n + 1


@scalar
def merge(packed: np.ndarray, row: int, weight: float, mean: Vector, cov: Matrix) -> None:
    """Add a Gaussian to a row, which then has the mean and covariance of both together."""
    own_weight, own_mean, own_cov = la.unpack(packed, row)
    inverse = 1 / (weight + own_weight)
    share, own_share, apart = weight * inverse, own_weight * inverse, la.plus(mean, own_mean, -1.0)
    within = la.add(la.add(la.ZERO, own_cov, own_share), cov, share)
    between = la.plus(la.ORIGIN, apart, share * own_share)
    la.pack(packed, row, weight + own_weight, la.plus(own_mean, apart, share), la.add_outer(within, apart, between))


@helper
def begin(gaussians: Gaussians, t: int, dynamics: Dynamics, level: int, mean: Vector, cov: Matrix) -> None:
    """Add a Gaussian that has no history, with the level's stationary chance."""
    if dynamics.chain.shares[level] > 0:
        add(gaussians, t, cell_of(dynamics, level, HELD), level, dynamics.chain.shares[level], mean, cov)
