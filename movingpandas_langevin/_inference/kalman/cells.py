"""The Gaussians of the switching filter, each of which stands for the paths with one level and one history.

Merged into one, a resting animal's metres would be lost among the kilometres of a trip that it did not make. So a level
has a *cell* for each of these histories:

    HELD     the last fix was sound, and the level has held since
    GROSS    the last fix was a gross error
    else     the level has changed since; there is a cell for each level that may have been the fastest on the way

Before all these comes a cell for each site, where the animal has settled since the last fix. A *law* is (cells,
PACKED).
"""

import numpy as np

from ..._jit import scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.dynamics.homing import SETTLED
from ..._model.dynamics.state import Dynamics
from .scale_mixtures import Cov

HELD, GROSS, FASTEST = range(3)  # the histories; FASTEST + m is a change of level by way of level m
WEIGHT = 0  # the first column of a packed Gaussian
VANISHING = 1e-13  # the weight below which a change of level is not followed up


@scalar
def cell_of(dynamics: Dynamics, level: int, history: int) -> int:
    return len(dynamics.sites.places) + level * (FASTEST + len(dynamics.speeds)) + history


@scalar
def level_of(dynamics: Dynamics, cell: int) -> int:
    return max(cell - len(dynamics.sites.places), SETTLED) // (FASTEST + len(dynamics.speeds))


@scalar
def next_cell(dynamics: Dynamics, cell: int, level: int, follows_fix: bool) -> int:
    """The cell that a Gaussian comes to if it goes on at this level."""
    before = level_of(dynamics, cell)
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
def clear(law: np.ndarray) -> None:
    for cell in range(len(law)):
        law[cell, WEIGHT] = 0.0


@scalar
def merge(law: np.ndarray, cell: int, weight: float, mean: Vector, cov: Matrix) -> None:
    """Add a Gaussian to a cell, which then has the mean and covariance of both together."""
    if law[cell, WEIGHT] == 0:
        la.pack(law, cell, weight, mean, cov)
        return
    own_weight, own_mean, own_cov = la.unpack(law, cell)
    inverse = 1 / (weight + own_weight)
    share, own_share, apart = weight * inverse, own_weight * inverse, la.plus(mean, own_mean, -1.0)
    within = la.add(la.add(la.ZERO, own_cov, own_share), cov, share)
    between = la.plus(la.ORIGIN, apart, share * own_share)
    la.pack(law, cell, weight + own_weight, la.plus(own_mean, apart, share), la.add_outer(within, apart, between))
