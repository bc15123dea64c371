"""The slope of the posterior in the movement and the errors, corrected for the habitat and the wall.

The filter that estimates them feels neither. An animal that is held in good places, or that bounces, covers less ground
than its tau and nu would carry it, and the filter takes that for rest, or for error. So tracks are simulated with both,
and the mean slope of their likelihoods is taken off the real track's. At the root the real track looks to the filter
just as the model's own do: the indirect inference of Gallant and Tauchen (1996, Econometric Theory 12).
"""

import math

import numpy as np

from ..._geometry.shore import project_to_water
from ..._model.dynamics.splitting import Draws
from ..._model.simulation import simulate_on_steps
from ..particle.guided import PenalizedLangevin
from .bhhh import Quadratic, quadratic_at
from .search import Search

REPLICATES = 2  # simulated tracks, whose noise adds a half to the variance of an estimate


def corrected_quadratic(search: Search, model: PenalizedLangevin, seed: int) -> Quadratic:
    """Where the search stands. `model` has the same values, with its habitat and its wall."""
    gradient, information = quadratic_at(search.logliks, search.z)
    if len(gradient) == 0:
        return Quadratic(gradient, information)
    stepping, y = model.stepping(), search.y
    held = model.replace(spells=None if model.spells is None else model.spells[model.spells[:, 2] <= 1])  # no leaps
    seen = y[~np.isnan(y[:, 0])]
    starts = project_to_water(held.water.shore, seen[np.arange(REPLICATES) * len(seen) // REPLICATES], 1e-3)
    variance = 2 * model.nu**2 / math.pi
    start_cov = np.diag([1e-12, 1e-12, variance, variance])
    dynamics, steps, _, _ = held.with_stepping(stepping).compile(y)
    n = len(steps.h)
    for replicate, start in enumerate(starts):
        started = dynamics._replace(start_mean=np.append(start, (0, 0)), start_cov=start_cov)
        rng = np.random.default_rng([seed, replicate])
        draws = Draws(np.zeros(n, np.int64), rng.standard_normal((n, 4)), 1 - rng.random(n))
        fixes = simulate_on_steps(held, started, steps, draws, rng).y
        simulated = quadratic_at(search.on(np.where(np.isnan(y), np.nan, fixes)).logliks, search.z)
        gradient = gradient - (simulated.gradient - search.z) / REPLICATES  # the prior's slope, z, stays
    return Quadratic(gradient, information)
