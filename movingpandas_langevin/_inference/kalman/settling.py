"""The switching filter's step to one of the S sites, forwards and backwards in time; see `dynamics/homing.py`."""

import math

import numpy as np

from ..._jit import helper, scalar
from ..._model import algebra as la
from ..._model.algebra import Matrix, Vector
from ..._model.compiled import CompiledModel
from ..._model.dynamics.homing import SETTLED, homing_chance, reach2, site_share
from ..._model.dynamics.linear import PRECISION
from ..._model.dynamics.state import Dynamics, home_in
from ..._model.exponentials import exp
from .cells import FASTEST, VANISHING, WEIGHT, cell_of, level_of, merge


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
    model: CompiledModel, t: int, chance: float, level: int, mean: Vector, cov: Matrix, chances: np.ndarray
) -> float:
    """Write the chance that a Gaussian settles at each site in step t, and return their sum. `chance` is the step's
    `homing_chance`."""
    places, blur = model.dynamics.sites.places, reach2(model.dynamics, level, model.steps.h[t])
    area, total = 2 * math.pi * blur * chance * (level != SETTLED), 0.0
    for k in range(len(places)):
        share = site_share(model.dynamics, model.steps, t, k)
        chances[k] = area * share * density_at(places[k, 0], places[k, 1], mean, cov, blur)
        total += chances[k]
    return total


@helper
def settle(dynamics: Dynamics, weight: float, chances: np.ndarray, law: np.ndarray) -> None:
    places = dynamics.sites.places
    for k in range(len(places)):
        if weight * chances[k] > VANISHING:
            mean, cov = about(places[k, 0], places[k, 1], dynamics.sites.variance)
            merge(law, k, weight * chances[k], mean, cov)


@helper
def settle_backwards(model: CompiledModel, t: int, by_site: np.ndarray, law: np.ndarray) -> None:
    """Amend a law that has been moved back through step t, by the paths that settled as that step began.

    A backward Gaussian is a likelihood times the stationary law without sites, so that law is divided out and put back.
    """
    dynamics, places = model.dynamics, model.dynamics.sites.places
    home, hold = home_in(dynamics, model.steps, t)
    chance, precision = homing_chance(dynamics, model.steps, t), hold * dynamics.motions[0, PRECISION]
    for cell in range(len(law)):
        if law[cell, WEIGHT] > 0:
            _, mean, cov = la.unpack(law, cell)
            law[cell, WEIGHT] *= 1 - write_settling(model, t, chance, level_of(dynamics, cell), mean, cov, by_site)
    for k in range(len(places)):
        x, y, later = places[k, 0], places[k, 1], 0.0
        for cell in range(len(law)):
            if law[cell, WEIGHT] > 0 and level_of(dynamics, cell) == SETTLED:
                weight, mean, cov = la.unpack(law, cell)
                later += weight * density_at(x, y, mean, cov, dynamics.sites.variance)
        later *= chance * site_share(dynamics, model.steps, t, k) / dynamics.chain.shares[SETTLED]
        dx, dy = x - home[0], y - home[1]
        for level in range(SETTLED + 1, len(dynamics.speeds)):
            variance = 1 / (1 / reach2(dynamics, level, model.steps.h[t]) + precision)
            pull = variance * precision
            weight = later * dynamics.chain.shares[level] * 2 * math.pi * variance
            weight *= exp(min(pull * precision * (dx * dx + dy * dy) / 2, 50.0))
            if weight > VANISHING:
                mean, cov = about(x - pull * dx, y - pull * dy, variance)
                merge(law, cell_of(dynamics, level, FASTEST + level), weight, mean, cov)
