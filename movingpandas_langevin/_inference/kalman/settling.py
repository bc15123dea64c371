"""The switching filter's step to one of the S sites, forwards and backwards in time; see `dynamics/homing.py`."""

import math

import numpy as np

from ..._jit import helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel
from ..._model.dynamics.homing import SETTLED, homing_chance, site_share
from ..._model.dynamics.linear import PRECISION
from ..._model.dynamics.state import Sites, home_in
from ..._model.exponentials import exp
from .cells import FASTEST, WEIGHT, Gaussians, cell_of, merge

OUT_OF_REACH = 60.0  # the squared distance, in variances, beyond which the chance of settling is under 1e-13


@scalar
def about(x: float, y: float, variance: float) -> tuple[Vector, Matrix]:
    """A round Gaussian, with a stationary velocity."""
    return (x, y, 0.0, 0.0), la.add_to_position(la.rescale_cov(la.IDENTITY, 0.0, 1.0), variance)


@scalar
def density_at(x: float, y: float, mean: Vector, cov: Matrix, blur: float) -> float:
    """Of a Gaussian's position, with `blur` added to its variance."""
    dx, dy, xx, xy, yy = x - mean[0], y - mean[1], cov[0][0] + blur, cov[0][1], cov[1][1] + blur
    inverse = 1 / (xx * yy - xy * xy)
    return math.sqrt(inverse) / (2 * math.pi) * exp(-(yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * inverse / 2)


@helper
def write_settling(
    model: CompiledModel, t: int, chance: float, level: int, blur: float, mean: Vector, cov: Matrix, chances: np.ndarray
) -> float:
    """Write the chance that a Gaussian settles at each site in step t, and return their sum. `chance` is the step's
    `homing_chance`, and `blur` the level's `reach2`."""
    places, area, total = model.dynamics.sites.places, 2 * math.pi * blur * chance, 0.0
    for k in range(len(places)):
        x, y, chances[k] = places[k, 0], places[k, 1], 0.0
        distance2 = (x - mean[0]) ** 2 + (y - mean[1]) ** 2
        if level != SETTLED and distance2 < OUT_OF_REACH * (cov[0][0] + cov[1][1] + blur):
            chances[k] = area * site_share(model.dynamics, model.steps, t, k) * density_at(x, y, mean, cov, blur)
            total += chances[k]
    return total


@helper
def settle_backwards(
    model: CompiledModel, t: int, reaches2: np.ndarray, by_site: np.ndarray, least: float, moved: Gaussians
) -> None:
    """Amend Gaussians that have been moved back through step t, by the paths that settled as that step began. Each
    level gets one more Gaussian for those, if they weigh over `least`.

    A backward Gaussian is a likelihood times the stationary law without sites, so that law is divided out and put back.
    """
    dynamics, places, packed = model.dynamics, model.dynamics.sites.places, moved.packed
    home, hold = home_in(dynamics, model.steps, t)
    chance, precision = homing_chance(dynamics, model.steps, t), hold * dynamics.motions[0, PRECISION]
    n = moved.starts[1]
    for row in range(n):
        (_, mean, cov), level = la.unpack(packed, row), moved.levels[row]
        packed[row, WEIGHT] *= 1 - write_settling(model, t, chance, level, reaches2[level], mean, cov, by_site)
    for k in range(len(places)):
        by_site[k] = 0.0
        for row in range(n):
            by_site[k] += _weight_at(moved, row, dynamics.sites, k)
        by_site[k] *= chance * site_share(dynamics, model.steps, t, k) / dynamics.chain.shares[SETTLED]
    for level in range(SETTLED + 1, len(dynamics.speeds)):
        variance = 1 / (1 / reaches2[level] + precision)
        pull, area = variance * precision, dynamics.chain.shares[level] * 2 * math.pi * variance
        la.pack(packed, n, 0.0, home, la.ZERO)
        for k in range(len(places)):
            dx, dy = places[k, 0] - home[0], places[k, 1] - home[1]
            weight = by_site[k] and by_site[k] * area * exp(min(pull * precision * (dx * dx + dy * dy) / 2, 50.0))
            if weight > least:
                mean, cov = about(places[k, 0] - pull * dx, places[k, 1] - pull * dy, variance)
                merge(packed, n, weight, mean, cov)
        moved.cells[n], moved.levels[n] = cell_of(dynamics, level, FASTEST + level), level
        n += packed[n, WEIGHT] > 0
    moved.starts[1] = n


@helper
def _weight_at(gaussians: Gaussians, row: int, sites: Sites, k: int) -> float:
    """A Gaussian's weight times its density at a site, if it is settled."""
    if gaussians.levels[row] != SETTLED:
        return 0.0
    weight, mean, cov = la.unpack(gaussians.packed, row)
    return weight * density_at(sites.places[k, 0], sites.places[k, 1], mean, cov, sites.variance)


@helper
def weight_at_sites(gaussians: Gaussians, row: int, sites: Sites) -> float:
    total = 0.0
    for k in range(len(sites.places) if gaussians.levels[row] == SETTLED else 0):
        total += sites.places[k, 2] * _weight_at(gaussians, row, sites, k)
    return total
